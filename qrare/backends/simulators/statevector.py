"""Simulate a circuit's whole state vector, in the gates that Aer applies fastest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.backends.compiler.tape import unroll
from qrare.backends.executable import Executable
from qrare.backends.results.counts import RawCounts
from qrare.backends.simulators import aer, limits
from qrare.backends.simulators.native import native_tape

OPTIONS = {"method": "statevector", "fusion_enable": False, "enable_truncation": False}
"""Aer 0.18 does not renumber a multiplexer when it drops idle qubits, and then writes out of bounds."""


class StatevectorRun:
    """One simulation of an executable. With ``force`` it starts even if it would take hours."""

    def __init__(self, executable: Executable, force: bool = False) -> None:
        self.executable, self.force = executable, force
        self.tape = native_tape(executable.circuit)

    def seconds(self, shots: int) -> float:
        return limits.estimated_seconds(self.tape, self.executable.num_qubits, _passes(shots))

    def sample(self, shots: int, rng: np.random.Generator) -> RawCounts:
        return self._simulation(shots).sample(
            self.executable.measured, len(self.executable.outcome), shots, rng
        )

    def accepted_amplitudes(self, kept: Sequence[int]) -> np.ndarray:
        """Return the amplitudes of these qubits, least significant first, with all others at zero."""
        from qiskit_aer.library import SaveStatevector

        simulation, width = self._simulation(1), self.executable.num_qubits
        simulation.circuit.append(SaveStatevector(width), range(width))
        whole = np.asarray(simulation.execute()["statevector"]).reshape((2,) * width)
        others = [qubit for qubit in range(width) if qubit not in kept]
        axes = [width - 1 - qubit for qubit in reversed([*kept, *others])]
        return whole.transpose(axes)[(0,) * len(others)].ravel()

    def probabilities(self) -> Floats:
        """Return the chance of each outcome together with a herald of zeros."""
        from qiskit_aer.library import SaveProbabilities

        simulation, measured = self._simulation(1), self.executable.measured
        simulation.circuit.append(SaveProbabilities(len(measured)), measured)
        return np.array(simulation.execute()["probabilities"][: 1 << len(self.executable.outcome)])

    def _simulation(self, shots: int) -> aer.Simulation:
        width = self.executable.num_qubits
        seconds = limits.check_run(self.tape, width, self.force, _passes(shots))
        return aer.Simulation(unroll(self.tape, QuantumCircuit(width)), seconds, OPTIONS)


def _passes(shots: int) -> int:
    return -(-shots // aer.SHOTS_AT_ONCE)


def exact_probabilities(
    circuit: QuantumCircuit, outcome: Sequence[int], herald: Sequence[int] = ()
) -> Floats:
    """Return the chance of each outcome together with a herald of zeros, from the state vector."""
    return StatevectorRun(Executable(circuit, outcome, herald)).probabilities()
