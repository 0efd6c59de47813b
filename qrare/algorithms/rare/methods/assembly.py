"""Build the circuit of a design from the public builders."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qrare.algorithms.rare.methods.amplitude import paper_sampler
from qrare.algorithms.rare.methods.design import Design
from qrare.circuits import ProjectedUnitary, SamplerCircuit, block_encoding, qsvt
from qrare.circuits.gate import Part
from qrare.circuits.projected import preparation
from qrare.circuits.projector import flag_unless_zeros
from qrare.circuits.registers import add_qubits
from qrare.circuits.sequences import AMPLIFICATION, amplify
from qrare.circuits.signal import signal_filter
from qrare.circuits.surprisal import surprisal_signal

Parts = dict[str, SamplerCircuit | ProjectedUnitary]


def assemble(design: Design) -> tuple[ProjectedUnitary, Parts]:
    """The whole preparation, and each stage on the way to it."""
    problem, circle = design.problem, design.circle
    paper = design.method == "paper"
    sampler = paper_sampler(problem.source) if paper else problem.source.sampler
    drawn = sampler if problem.drawn is problem.source else problem.drawn.sampler
    parts: Parts = {"sampler": sampler} if drawn is sampler else {"sampler": sampler, "draw_from": drawn}
    if circle is None:
        block = parts["block_encoding"] = block_encoding(sampler, hermitian=paper)
    else:
        assert problem.source.chain_paths is not None
        block = parts["signal"] = surprisal_signal(
            problem.source.chain_paths, circle.sums, circle.centre, circle.scale
        )
    state = None
    for number, stage in enumerate(design.stages, 1):
        suffix = "" if number == len(design.stages) else f"_{number}"
        filtered = parts[f"filter{suffix}"] = (signal_filter if circle else qsvt)(block, stage.filter)
        state = parts[f"preparation{suffix}"] = (
            filtered.after(drawn) if state is None else _continued(state, filtered)
        )
        state = parts[f"amplified{suffix}"] = amplify(state, stage.amplification)
    assert state is not None
    return state, parts


def _continued(state: ProjectedUnitary, filtered: ProjectedUnitary) -> ProjectedUnitary:
    """Copy a stage's verdict to a fresh flag, zero for accepted, so that the next filter can reuse its qubits."""
    circuit, size = state.circuit(), len(state.herald_qubits)
    [flag] = add_qubits(circuit, "flag", 1)
    verdict = QuantumCircuit(size + 1)
    flag_unless_zeros(verdict, range(size), size)
    circuit.append(Part(AMPLIFICATION, verdict), [*state.herald_qubits, flag])
    circuit.compose(filtered._circuit, range(filtered.num_qubits), inplace=True)
    return preparation(circuit, state.outcome_qubits, [*filtered.herald_qubits, flag])
