"""Simulate a circuit's whole state vector, in the gates that Aer applies fastest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.backends.compiler.tape import unroll
from qrare.backends.executor import Request
from qrare.backends.results.counts import RawCounts
from qrare.backends.simulators import aer, limits
from qrare.backends.simulators.native import native_tape

# Aer 0.18 does not renumber a multiplexer when it drops idle qubits, and then writes out of bounds.
_OPTIONS = {"method": "statevector", "fusion_enable": False, "enable_truncation": False}


def sample(request: Request, rng: np.random.Generator) -> RawCounts:
    """Run a request without noise."""
    executable = request.executable
    batches = math.ceil(request.shots / aer.SHOTS_AT_ONCE)
    simulation = _prepared(executable.circuit, request.force, batches)
    return simulation.sample(executable.measured, len(executable.outcome), request.shots, rng)


def exact_probabilities(
    circuit: QuantumCircuit, outcome: Sequence[int], herald: Sequence[int] = ()
) -> Floats:
    """Return the chance of each outcome together with a herald of zeros, from the state vector."""
    from qiskit_aer.library import SaveProbabilities

    simulation = _prepared(circuit, force=False)
    simulation.circuit.append(SaveProbabilities(len(outcome) + len(herald)), [*outcome, *herald])
    return np.array(simulation.execute()["probabilities"][: 1 << len(outcome)])


def _prepared(circuit: QuantumCircuit, force: bool, passes: int = 1) -> aer.Simulation:
    """Check that a circuit can be simulated ``passes`` times, and write it out in Aer's instructions."""
    limits.check_width(circuit.num_qubits)
    tape = native_tape(circuit)
    seconds = limits.check_run(tape, circuit.num_qubits, force, passes)
    return aer.Simulation(unroll(tape, QuantumCircuit(circuit.num_qubits)), seconds, _OPTIONS)
