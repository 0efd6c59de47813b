"""Reflect about the stationary state, and measure it: by the filter, or by the paper's phase detection."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import Floats
from qrare._facade import inner_of
from qrare.algorithms.running import check_calls
from qrare.algorithms.walks.walk import Filtering, Walk, WalkProgram, as_walk
from qrare.circuits.gate import Part
from qrare.circuits.phase_estimation import controlled_powers
from qrare.circuits.projector import flag_unless_zeros, phase_on_zeros
from qrare.circuits.registers import add_qubits, empty_like


@dataclass(frozen=True)
class _Detection:
    """``rounds`` registers of ``bits`` qubits, which all stay zero only if the walk's phase is zero."""

    walk: Walk
    bits: int
    rounds: int
    leak: float

    @classmethod
    def cheapest(cls, walk: Walk, leak: float) -> _Detection:
        options = []
        first = max(1, math.floor(math.log2(math.pi / walk.phase_gap)))
        for bits in range(first, first + 6):
            phases = np.linspace(walk.phase_gap, min(math.pi, walk.phase_gap + 2 * math.tau / 2**bits), 4001)
            once = max(float(np.abs(_kernel(phases, bits)).max()), 1e-300)
            rounds = max(1, math.ceil(math.log(leak) / math.log(once) - 1e-9))
            options.append(cls(walk, bits, rounds, once**rounds))
        return min(options, key=lambda option: option.degree)

    @property
    def degree(self) -> int:
        return self.rounds * (2**self.bits - 1)

    def circuit(self) -> QuantumCircuit:
        walk = self.walk
        once = empty_like(walk._toss)
        [control] = add_qubits(once, "control", 1)
        once.compose(walk._toss, range(control), inplace=True)
        for pair in zip(walk._state, walk._coin):
            once.cswap(control, *pair)
        once.compose(walk._toss.inverse(), range(control), inplace=True)
        once.z(control)
        once.x(control)
        phase_on_zeros(once, math.pi, [*walk._coin, control])
        once.x(control)
        circuit = empty_like(walk._toss)
        for _ in range(self.rounds):
            register = add_qubits(circuit, "phase", self.bits)
            circuit.h(register)
            circuit.append(Part(Part.QUERY, once), [*range(control), register[0]])
            controlled_powers(circuit, walk._half, register[1:])  # an iterate is two steps
            circuit.h(register)
        return circuit

    def responses(self) -> Floats:
        return np.append(_kernel(np.arccos(self.walk._values[:-1]), self.bits) ** self.rounds, 1.0)


def _kernel(phases: Floats, bits: int) -> Floats:
    return np.sin(2**bits * phases / 2) / (2**bits * np.sin(phases / 2))


def _detector(
    walk: Walk, leak: float, method: str, uses: int
) -> tuple[Filtering | _Detection, QuantumCircuit, list[int]]:
    """It, its circuit, and the qubits that it leaves at zero for the stationary state alone."""
    leak = _checks.number("leak", leak, 0, 1)
    filtered = _checks.choice("method", method, ("filter", "phase_detection")) == "filter"
    found = walk._filter(leak) if filtered else _Detection.cheapest(walk, leak)
    check_calls(uses * found.degree, "walk calls")
    circuit = found.circuit()
    return found, circuit, walk._coin if filtered else list(range(walk.num_qubits, circuit.num_qubits))


class Reflection(WalkProgram):
    """``I + (exp(i angle) - 1) |pi><pi|`` on the state qubits, when all others start at zero.

    Attributes:
        leak: The most amplitude of any other eigenvector that is taken for the stationary state.
        error_bound: Twice that, which bounds the error in norm.
    """

    _title, _shown = "Reflection about the stationary state", ("leak", "error_bound")
    leak: float
    error_bound: float


class Measurement(WalkProgram):
    """A herald of zeros says that the state is the stationary one.

    Attributes:
        leak: As for a reflection.
    """

    _title, _shown = "Measurement of the stationary state", ("leak", "success")
    leak: float


def stationary_reflection(
    walk: Any, *, angle: float = math.pi, leak: float = 0.01, method: str = "filter"
) -> Reflection:
    """Put a phase on the stationary state.

    Args:
        walk: What ``szegedy_walk`` gives, or a chain.
        angle: The phase.
        leak: Allowed to the other eigenvectors.
        method: ``"filter"``, or the paper's ``"phase_detection"``, which takes more calls and qubits.
    """
    walk = as_walk(walk)
    found, detect, zeros = _detector(walk, leak, method, 2)
    circuit = detect.copy()
    phase_on_zeros(circuit, _checks.number("angle", angle), zeros)
    result = Reflection(circuit.compose(detect.inverse()), walk._chain)
    result.leak, result.error_bound = found.leak, 2 * found.leak
    return result


def measure_stationary(
    walk: Any,
    *,
    start: Any = "uniform",
    leak: float = 0.01,
    method: str = "filter",
    keep_rejected: bool = False,
) -> Measurement:
    """Ask whether a state is the stationary one.

    Args:
        walk: As for ``stationary_reflection``; so are ``leak`` and ``method``.
        start: The state to measure: ``"uniform"``, a state, or a list of states for their uniform state.
            ``None`` prepares nothing, so that the circuit can follow one of your own.
        keep_rejected: Write the answer on one more qubit, the herald, and undo the rest. A rejected
            state then survives. It takes twice the calls.
    """
    walk = as_walk(walk)
    found, detect, zeros = _detector(walk, leak, method, 1 + _checks.flag("keep_rejected", keep_rejected))
    circuit, chance = detect.copy(), None
    if keep_rejected:
        [flag] = add_qubits(circuit, "flag", 1)
        flag_unless_zeros(circuit, zeros, flag)
        circuit.compose(detect.inverse(), range(flag), inplace=True)
        zeros = [flag]
    if start is not None:
        amplitudes = walk._start(start)
        circuit.compose(walk._loaded(amplitudes), range(walk.num_qubits), front=True, inplace=True)
        chance = float(walk._passed(found.responses(), amplitudes).sum())
    result = Measurement(circuit, walk._chain, chance)
    inner_of(result).herald, result.leak = tuple(zeros), found.leak
    return result
