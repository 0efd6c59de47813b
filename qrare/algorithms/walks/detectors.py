"""Two circuits that tell the stationary state from the chain's other eigenvectors.

Both leave some ancillas at zero if the input is the stationary state. For any other eigenvector, the
amplitude with which those ancillas stay at zero is at most the *leak*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.algorithms.walks.operators import Start, WalkOperator
from qrare.circuits.gate import Part
from qrare.circuits.phase_estimation import controlled_powers
from qrare.circuits.registers import add_qubits
from qrare.circuits.sequences import PHASES, alternate
from qrare.qsp.amplification import chebyshev_angles, chebyshev_calls, chebyshev_leak

_TINY = 1e-300  # stands in for zero under a division or a logarithm
_ROUNDING = 1e-9  # keeps a whole number of rounds from being rounded up
_REGISTER_SIZES_TRIED = 6  # each further qubit doubles the calls of a round, so more never pay
_LEAK_POINTS = 4001  # phases at which the largest leak is looked for


@dataclass(frozen=True)
class ChebyshevFilter:
    """Applies ``T_d(D / (1 - gap)) / T_d(1 / (1 - gap))`` to the state, where D is the discriminant.

    Its phases have a closed form (Yoder, Low and Chuang, arXiv:1409.3305), and its only ancillas are
    the walk's coin.

    Attributes:
        calls: Calls of the walk, which is the degree d.
        width: The sine of the walk's phase gap.
    """

    walk: WalkOperator
    calls: int
    width: float

    @classmethod
    def cheapest(cls, walk: WalkOperator, leak: float) -> ChebyshevFilter:
        """Return the filter with the fewest calls that leaks at most this much."""
        width = math.sqrt(walk.gap * (2 - walk.gap))
        return cls(walk, chebyshev_calls(width, leak), width)

    @property
    def leak(self) -> float:
        return chebyshev_leak(self.calls, self.width)

    @property
    def ancillas(self) -> list[int]:
        """The qubits that end at zero for the stationary state."""
        return self.walk.coin_qubits

    def circuit(self) -> QuantumCircuit:
        angles = partial(chebyshev_angles, self.calls, self.width)
        sequence = alternate("walk_filter", self.walk.call, self.calls, angles, PHASES)
        circuit = self.walk.finished(sequence.circuit())
        circuit.global_phase += (self.calls - 1) % 4 * math.pi / 2  # leaves the stationary state no phase
        return circuit

    def responses(self, eigenvalues: Floats) -> Floats:
        """Return the amplitude that passes for each eigenvalue of the chain other than 1."""
        scaled = np.clip(eigenvalues / max(1 - self.walk.gap, _TINY), -1, 1)
        return self.leak * np.cos(self.calls * np.arccos(scaled))


@dataclass(frozen=True)
class PhaseDetection:
    """Repeated phase estimation of the walk, which only asks whether the phase is zero.

    Attributes:
        bits: The qubits of each phase register.
        rounds: The number of such registers. The leak falls exponentially with it.
    """

    walk: WalkOperator
    bits: int
    rounds: int
    leak: float

    @classmethod
    def cheapest(cls, walk: WalkOperator, leak: float) -> PhaseDetection:
        """Return the register size and rounds with the fewest calls that leak at most this much."""
        options = []
        fewest_bits = max(1, math.floor(math.log2(math.pi / walk.phase_gap)))
        for bits in range(fewest_bits, fewest_bits + _REGISTER_SIZES_TRIED):
            # The side lobes fall with the phase, so the highest is one of the first two beyond the gap.
            two_lobes_on = min(math.pi, walk.phase_gap + 2 * math.tau / 2**bits)
            phases = np.linspace(walk.phase_gap, two_lobes_on, _LEAK_POINTS)
            leak_per_round = max(float(np.abs(_amplitude_of_zero(phases, bits)).max()), _TINY)
            rounds = max(1, math.ceil(math.log(leak) / math.log(leak_per_round) - _ROUNDING))
            options.append(cls(walk, bits, rounds, leak_per_round**rounds))
        return min(options, key=lambda option: option.calls)

    @property
    def calls(self) -> int:
        return self.rounds * (2**self.bits - 1)

    @property
    def ancillas(self) -> list[int]:
        """The qubits that end at zero for the stationary state: all phase registers."""
        first = self.walk.num_qubits
        return list(range(first, first + self.rounds * self.bits))

    def circuit(self) -> QuantumCircuit:
        controlled_step = self.walk.controlled_step()
        circuit = self.walk.empty_circuit()
        for _ in range(self.rounds):
            register = add_qubits(circuit, "phase", self.bits)
            circuit.h(register)
            circuit.append(Part(Part.QUERY, controlled_step), [*range(self.walk.num_qubits), register[0]])
            # One Grover iterate of the call is two steps of the walk, so this gives the powers 2, 4, 8, ...
            controlled_powers(circuit, self.walk.call, register[1:])
            circuit.h(register)
        return circuit

    def responses(self, eigenvalues: Floats) -> Floats:
        """Return the amplitude that passes for each eigenvalue of the chain other than 1."""
        return _amplitude_of_zero(np.arccos(eigenvalues), self.bits) ** self.rounds


Detector = ChebyshevFilter | PhaseDetection


def _amplitude_of_zero(phases: Floats, bits: int) -> Floats:
    """Return the amplitude with which phase estimation reads zero, for each true phase."""
    return np.sin(2**bits * phases / 2) / (2**bits * np.sin(phases / 2))


def pass_probabilities(detector: Detector, start: Start) -> Floats | None:
    """Predict the probability that a start state passes, split by eigenvector, with the stationary one last.

    That needs the walk's table.
    """
    table = detector.walk.table
    if table is None:
        return None
    return table.pass_probabilities(
        detector.responses(table.other_eigenvalues), detector.walk.amplitudes(start)
    )
