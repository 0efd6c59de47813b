"""Resample one copy of a state, given a reflection about it and only the ratios of the amplitudes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare.algorithms.running import check_calls
from qrare.backends.program import Program
from qrare.circuits.foreign import require_unitary, unitary_part
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import keep_amplitudes
from qrare.circuits.projector import phase_on_zeros
from qrare.circuits.registers import add_qubits, blank, empty_like
from qrare.errors import InputError
from qrare.qsp.amplification import Amplification

Reflector = Callable[[float], QuantumCircuit]
_ADAPTIVE_SCALE, _GROWTH = math.sqrt(3) / 2, 8 / 7


class _Builder:
    def __init__(
        self,
        reflection: Reflector,
        index: Iterable[int],
        ratios: Any,
        scale: float,
        state: QuantumCircuit | None,
    ) -> None:
        if not callable(reflection):
            raise InputError("reflection must be a function from an angle to a circuit.")
        self._reflection, self.coin = (
            reflection,
            require_unitary("reflection", reflection(math.pi)).num_qubits - 1,
        )
        self.index = _checks.qubit_list("index_qubits", index, self.coin)
        kept = _checks.array("ratios", ratios, 1, nonnegative=True)
        if not kept.any() or (len(kept) - 1) >> len(self.index):
            raise InputError(
                f"ratios must be at most {2 ** len(self.index)} numbers, one for each index, and not all zero."
            )
        self._toss = blank(data=self.coin, coin=1)
        keep_amplitudes(self._toss, scale * kept / kept.max(), self.coin, self.index)
        self.circuit = empty_like(self._toss)
        if state is not None:
            prepared = unitary_part(state)
            if prepared.num_qubits != self.coin:
                raise InputError(
                    f"state has {state.num_qubits} qubits, so the reflection needs one more: the coin."
                )
            self.circuit.compose(prepared, range(self.coin), inplace=True)
        self.circuit.compose(self._toss, inplace=True)

    def program(self) -> Program:
        return Program(self.circuit, outcome=self.index, herald=range(self.coin, self.circuit.num_qubits))

    def turn(self, on_coin: float, on_state: float) -> None:
        own = range(self.coin + 1)
        phase_on_zeros(self.circuit, on_coin, [self.coin])
        self.circuit.compose(self._toss.inverse(), own, inplace=True)
        self.circuit.append(Part(Part.QUERY, unitary_part(self._reflection(on_state), zeros=False)), own)
        self.circuit.compose(self._toss, own, inplace=True)


def resample_single_copy(
    reflection: Reflector,
    index_qubits: Iterable[int],
    ratios: Any,
    min_acceptance: float,
    *,
    success: float = 0.99,
    state: QuantumCircuit | None = None,
) -> Program:
    """Reweight one copy of a state, as one static circuit with fixed-point phases.

    An accepted shot holds exactly the target state. Its queries are the calls of the reflection.

    Args:
        reflection: Given an angle, a circuit that puts that phase on the state with a zero coin. The
            coin is its last qubit.
        index_qubits: Hold ``k``, least significant first.
        ratios: Proportional to the target's amplitude over the state's, for each ``k``.
        min_acceptance: A floor on the mean of ``(ratio / largest ratio)^2`` under the state.
        success: The least chance of the herald, if that floor holds.
        state: Makes the copy. Without it, the circuit is to follow one of your own.
    """
    floor = _checks.number("min_acceptance", min_acceptance, 0, 1, "(]")
    amplification = Amplification.fixed_point(floor, _checks.number("success", success, 0, 1))
    check_calls(amplification.calls // 2, "reflections")
    builder = _Builder(reflection, index_qubits, ratios, 1.0, state)
    for on_coin, on_state in amplification.angles().reshape(-1, 2).tolist():
        builder.turn(on_coin, on_state)
    return builder.program()


def single_copy_round(
    reflection: Reflector,
    index_qubits: Iterable[int],
    ratios: Any,
    *,
    rounds: int,
    state: QuantumCircuit | None = None,
) -> Program:
    """One round of the paper's adaptive form, which needs no floor and only reflections by pi.

    With ``rounds=0`` it is the first toss of the coin. Otherwise one more herald qubit records that
    the first toss failed, and that many Grover rounds follow. Every failure leaves the same state,
    so this is also any later round. The other arguments are those of ``resample_single_copy``.
    """
    rounds = check_calls(_checks.integer("rounds", rounds, low=0), "reflections")
    builder = _Builder(reflection, index_qubits, ratios, _ADAPTIVE_SCALE, state)
    for failed in add_qubits(builder.circuit, "failed", min(rounds, 1)):
        builder.circuit.x(failed)
        builder.circuit.cx(builder.coin, failed)
    for _ in range(rounds):
        builder.turn(math.pi, math.pi)
    return builder.program()


def mean_reflections(acceptance: float) -> float:
    """What the adaptive form spends on average, by formula, when try ``l`` draws its rounds from 1 to ``(8/7)^l``.

    Args:
        acceptance: The mean of ``(ratio / largest ratio)^2`` under the state.
    """
    angle = math.asin(_ADAPTIVE_SCALE * math.sqrt(_checks.number("acceptance", acceptance, 1e-24, 1, "[]")))
    alive, total, tries = math.cos(angle) ** 2, 0.0, 0
    while alive * (most := math.ceil(_GROWTH**tries)) > 1e-14:
        total += alive * (most + 1) / 2
        alive *= 0.5 + (np.sin((4 * most + 2) * angle) / np.sin(2 * angle) - 1) / (4 * most)
        tries += 1
    return float(total)
