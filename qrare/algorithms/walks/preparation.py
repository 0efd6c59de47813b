"""Heralded stationary states: from a start, from a neighbouring chain's state, and restricted to a marked set."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare.algorithms.running import check_calls
from qrare.algorithms.walks.walk import Filtering, Walk, WalkProgram, as_walk
from qrare.circuits import ProjectedUnitary
from qrare.circuits.multiplexer import keep_amplitudes
from qrare.circuits.projected import preparation
from qrare.circuits.registers import add_qubits, empty_like
from qrare.circuits.sequences import amplify, amplify_from
from qrare.errors import InputError
from qrare.qsp.amplification import Amplification


class StationaryState(WalkProgram):
    """A program whose accepted shots are draws from a stationary law. ``qrare.plan`` takes it as a source.

    Attributes:
        degree: Walk calls in one filter.
        length: Calls of that filter, by fixed-point amplification.
        infidelity: Of the heralded state, predicted. It exceeds what was asked if ``min_overlap`` was
            false. After a step or a marking it is ``None``, and ``success`` is that of ideal reflections.
    """

    _title, _shown = "Stationary state", ("degree", "length", "success", "infidelity")

    def __init__(
        self,
        circuit: QuantumCircuit,
        found: Filtering,
        length: int,
        chance: float,
        infidelity: float | None = None,
    ) -> None:
        super().__init__(circuit, found.walk._chain, chance)
        self.degree, self.length, self.infidelity, self._walk = found.degree, length, infidelity, found.walk


def _amplification(name: str, floor: float, infidelity: float, success: float) -> Amplification:
    _checks.number("infidelity", infidelity, 0, 1)
    return Amplification.fixed_point(
        _checks.number(name, floor, 0, 1, "(]"), _checks.number("success", success, 0, 1)
    )


def prepare_stationary(
    walk: Any,
    *,
    start: Any = "uniform",
    min_overlap: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
) -> StationaryState:
    """Filter a start state down to the stationary state, and amplify the herald.

    Args:
        walk: What ``szegedy_walk`` gives, or a chain.
        start: ``"uniform"``, a state such as a sample of the law, or a list of states.
        min_overlap: A guess at a floor on the start's squared overlap with the stationary state. The
            default is ``1 / N`` from uniform, which always holds, and otherwise the true overlap.
        infidelity: Allowed to the heralded state, if that floor holds.
        success: The least chance of the herald, likewise.
    """
    walk = as_walk(walk)
    amplitudes, root = walk._start(start), np.sqrt(walk.stationary)
    if min_overlap is None:
        min_overlap = 1 / len(root) if amplitudes.all() else min(1.0, float(amplitudes @ root) ** 2)
    amplification = _amplification("min_overlap", min_overlap, infidelity, success)
    found = walk._filter(math.sqrt(min_overlap * infidelity))
    check_calls(amplification.calls * found.degree, "walk calls")
    state = preparation(walk._loaded(amplitudes).compose(found.circuit()), walk._state, walk._coin)
    passed = walk._passed(found.responses(), amplitudes)
    chance, missed = amplification.success(float(passed.sum())), float(passed[:-1].sum() / passed.sum())
    return StationaryState(
        amplify(state, amplification).circuit(), found, amplification.calls, chance, missed
    )


def _held(state: Any) -> tuple[Walk, StationaryState | None]:
    return (state._walk, state) if isinstance(state, StationaryState) else (as_walk(state), None)


def _following(walk: Walk, state: StationaryState | None, rest: QuantumCircuit) -> QuantumCircuit:
    """A herald is kept until the end, so what follows gets a fresh coin."""
    if state is None:
        return rest.compose(walk._loaded(np.sqrt(walk.stationary)), range(walk.num_qubits), front=True)
    circuit = state.circuit(measure=False)
    return circuit.compose(
        rest, walk._state + add_qubits(circuit, "coin", rest.num_qubits - len(walk._state))
    )


def overlap(before: Walk, after: Walk, floor: float | None, where: str = "") -> float:
    """The floor to use for a step: the given one if it holds, or else the true squared overlap."""
    if before._chain.states != after._chain.states:
        sizes = f"{len(before.stationary)} and {len(after.stationary)}"
        raise InputError(
            f"The chains{where} must have the same states in the same order; their sizes are {sizes}."
        )
    true = min(1.0, float(np.sqrt(before.stationary * after.stationary).sum()) ** 2)
    if floor is not None and _checks.number("min_overlap", floor, 0, 1, "(]") > true + 1e-12:
        raise InputError(
            f"The stationary states{where} overlap by {true:.6g}, under min_overlap = {floor:g}."
        )
    return floor or true


def step_stationary(
    state: Any,
    walk: Any,
    *,
    min_overlap: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
) -> StationaryState:
    """Turn one chain's stationary state into a neighbouring chain's, using one copy of it.

    Args:
        state: A prepared stationary state. A walk or a chain stands for its exact state, loaded from a table.
        walk: The next chain.
        min_overlap: A floor on the squared overlap of the two states. By default it is computed.
        infidelity: Allowed to the step.
        success: The least chance of the step's herald.
    """
    (before, held), after = _held(state), as_walk(walk)
    amplification = _amplification("min_overlap", overlap(before, after, min_overlap), infidelity, success)
    length = amplification.calls
    old, new = (each._filter(math.sqrt(infidelity) / (2 * length)) for each in (before, after))
    check_calls(length * new.degree + (length - 1) * old.degree, "walk calls")
    circuit = new.circuit()
    block = ProjectedUnitary(old.circuit().inverse().compose(circuit), inputs=after._coin, herald=after._coin)
    amplify_from(circuit, block, amplification)
    chance = amplification.success(float(new.walk._passed(new.responses(), np.sqrt(before.stationary)).sum()))
    return StationaryState(_following(before, held, circuit), new, length, chance * _chance(held))


def prepare_marked(
    state: Any,
    marked: Iterable[Any],
    *,
    min_mass: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
) -> StationaryState:
    """Restrict a stationary state to some states, using one copy of it.

    Args:
        state: As for ``step_stationary``; so are ``infidelity`` and ``success``.
        marked: The states to keep.
        min_mass: A floor on their stationary mass. By default it is computed.
    """
    walk, held = _held(state)
    kept = (walk._start(list(marked) if isinstance(marked, Iterable) else marked) > 0).astype(float)
    mass = min(1.0, float(walk.stationary @ kept))
    amplification = _amplification("min_mass", mass if min_mass is None else min_mass, infidelity, success)
    found = walk._filter(math.sqrt(infidelity) / (2 * amplification.calls))
    check_calls((amplification.calls - 1) * found.degree, "walk calls")
    circuit = empty_like(walk._toss)
    [flag] = add_qubits(circuit, "flag", 1)
    keep_amplitudes(circuit, kept, flag, walk._state)
    marking = circuit.compose(found.circuit().inverse(), range(flag), front=True)
    amplify_from(circuit, ProjectedUnitary(marking, inputs=walk._coin, herald=[flag]), amplification)
    chance = amplification.success(mass) * _chance(held)
    return StationaryState(_following(walk, held, circuit), found, amplification.calls, chance)


def _chance(state: StationaryState | None) -> float:
    return 1.0 if state is None or state.success is None else state.success
