"""Build the gates of a design."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qrare.algorithms.rare.methods.design import Design
from qrare.circuits import ProjectedUnitary, SamplerCircuit
from qrare.circuits.gate import Part
from qrare.circuits.projected import preparation
from qrare.circuits.projector import flag_unless_zeros
from qrare.circuits.registers import add_qubits
from qrare.circuits.sequences import AMPLIFICATION, amplify

Parts = dict[str, SamplerCircuit | ProjectedUnitary]


def assemble(design: Design) -> tuple[ProjectedUnitary, Parts]:
    """Return the whole post-selected state, and each block on the way to it by name."""
    problem, signal = design.problem, design.signal
    sampler = signal.sampler(problem)
    parts: Parts = {"sampler": sampler}
    if problem.proposal.source is not problem.event.source:
        sampler = parts["draw_from"] = problem.proposal.source.sampler
    block = parts[signal.part] = signal.block()
    state = None
    for number, stage in enumerate(design.stages, 1):
        suffix = "" if number == len(design.stages) else f"_{number}"
        filtered = parts[f"filter{suffix}"] = signal.filtered(block, stage.filter)
        state = parts[f"preparation{suffix}"] = (
            filtered.after(sampler) if state is None else _next_stage(state, filtered)
        )
        state = parts[f"amplified{suffix}"] = amplify(state, stage.amplification)
    assert state is not None
    return state, parts


def _next_stage(state: ProjectedUnitary, filtered: ProjectedUnitary) -> ProjectedUnitary:
    """Copy a stage's verdict to a fresh flag, zero for accepted, so that the next filter can reuse its qubits."""
    circuit, size = state.circuit(), len(state.herald_qubits)
    [flag] = add_qubits(circuit, "flag", 1)
    verdict = QuantumCircuit(size + 1)
    flag_unless_zeros(verdict, range(size), size)
    circuit.append(Part(AMPLIFICATION, verdict), [*state.herald_qubits, flag])
    circuit.compose(filtered.circuit(), range(filtered.num_qubits), inplace=True)
    return preparation(circuit, state.outcome_qubits, [*filtered.herald_qubits, flag])
