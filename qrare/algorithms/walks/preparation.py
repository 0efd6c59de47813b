"""Prepare a stationary state by post-selection, move it to a neighbouring chain, or restrict it to some states."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._facade import inner_of
from qrare.algorithms.running import check_calls
from qrare.algorithms.walks.detectors import ChebyshevFilter, pass_probabilities
from qrare.algorithms.walks.szegedy import WalkOperator
from qrare.algorithms.walks.walk import WalkCircuit, WalkProgram, as_operator
from qrare.circuits import ProjectedUnitary
from qrare.circuits.multiplexer import keep_amplitudes
from qrare.circuits.projected import preparation
from qrare.circuits.registers import add_qubits
from qrare.circuits.sequences import amplify, amplify_from
from qrare.errors import InputError
from qrare.qsp.amplification import Amplification

_OVERLAP_ROUNDING = 1e-12


class StationaryState(WalkProgram):
    """A program whose accepted shots follow a stationary distribution. ``qrare.plan`` takes it as a source.

    Attributes:
        degree: The walk calls in one filter.
        length: The number of calls in the fixed-point amplification around that filter.
        infidelity: The predicted ``1 - |<pi|state>|^2`` of the accepted state. It exceeds what was asked
            for if ``min_overlap`` was too high. After ``step_stationary`` or ``prepare_marked`` it is
            ``None``, and ``success`` assumes that the reflections are exact.
    """

    _title = "Stationary state"
    _printed = ("degree", "length", "success", "infidelity")

    def __init__(self, inner: WalkCircuit, degree: int, length: int, infidelity: float | None = None) -> None:
        super().__init__(inner)
        self.degree = degree
        self.length = length
        self.infidelity = infidelity


def prepare_stationary(
    walk: Any,
    *,
    start: Any = "uniform",
    min_overlap: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
) -> StationaryState:
    """Prepare the stationary state ``|pi> = sum_x sqrt(pi(x)) |x>`` of a chain.

    A filter removes all other eigenvectors from a start state, and fixed-point amplification raises
    the probability that post-selection succeeds. The state register comes first, and then the coin.

    Args:
        walk: The result of ``szegedy_walk``, or a chain or its matrix.
        start: ``"uniform"``, one state of the chain (a sample of ``pi`` is a good one), or a list of
            states for their uniform superposition.
        min_overlap: A lower bound on ``|<pi|start>|^2``, which may be a guess. From the uniform state of
            N states the default is ``1 / N``, which always holds. Otherwise it is the true value.
        infidelity: The largest ``1 - |<pi|state>|^2`` of the accepted state, if ``min_overlap`` holds.
        success: The least probability that a shot is accepted, if ``min_overlap`` holds.

    Returns:
        A program whose accepted shots are states drawn from ``pi``.

    Raises:
        InputError: An argument is wrong, or the chain has no walk.
        LimitError: One shot would take too many walk calls.

    Example:
        >>> from qrare.algorithms.walks import prepare_stationary
        >>> weather = qrare.MarkovChain([[0.9, 0.1], [0.3, 0.7]], states=["dry", "wet"])
        >>> samples = prepare_stationary(weather).run(shots=4000, seed=1)
        >>> abs(samples.counts["dry"] / samples.accepted - 0.75) < 0.03
        True
    """
    operator = as_operator(walk)
    amplitudes = operator.start_amplitudes(start)
    if min_overlap is None and amplitudes.all():
        min_overlap = 1 / len(amplitudes)
    elif min_overlap is None:
        min_overlap = min(1.0, float(amplitudes @ operator.table.stationary_amplitudes) ** 2)
    _checks.number("infidelity", infidelity, 0, 1)
    amplification = _fixed_point("min_overlap", min_overlap, success)
    walk_filter = ChebyshevFilter.cheapest(operator, math.sqrt(min_overlap * infidelity))
    check_calls(amplification.calls * walk_filter.calls, "walk calls")

    filtered = operator.state_preparation(amplitudes).compose(walk_filter.circuit())
    amplified = amplify(preparation(filtered, operator.state_qubits, operator.coin_qubits), amplification)
    passed = pass_probabilities(walk_filter, amplitudes)
    inner = WalkCircuit(amplified.circuit(), operator, amplification.success(float(passed.sum())))
    true_infidelity = float(passed[:-1].sum() / passed.sum())
    return StationaryState(inner, walk_filter.calls, amplification.calls, true_infidelity)


def step_stationary(
    state: Any,
    walk: Any,
    *,
    min_overlap: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
) -> StationaryState:
    """Turn one copy of a chain's stationary state into the stationary state of a similar chain.

    This is fixed-point amplification with reflections about the two stationary states.

    Args:
        state: A prepared stationary state. A walk or a chain stands for its exact stationary state,
            which is then loaded from a table.
        walk: The next chain, or its walk. It must have the same states in the same order.
        min_overlap: A lower bound on the squared overlap of the two stationary states. By default the
            overlap is computed.
        infidelity: The largest ``1 - |<pi|state>|^2`` of the accepted state, given an exact input.
        success: The least probability that this step's post-selection succeeds.

    Returns:
        A program that prepares ``state`` and then takes the step.

    Raises:
        InputError: The chains have different states, or their overlap is under ``min_overlap``.
        LimitError: One shot would take too many walk calls.

    Example:
        >>> from qrare.algorithms.walks import metropolis_chain, prepare_stationary, step_stationary
        >>> warm, cold = (metropolis_chain([0, 1], beta) for beta in (0.5, 1.0))
        >>> step_stationary(prepare_stationary(warm), cold).success > 0.98
        True
    """
    given = _InputState.of(state)
    before, after = given.walk, as_operator(walk)
    floor = overlap_floor(before, after, min_overlap)
    _checks.number("infidelity", infidelity, 0, 1)
    amplification = _fixed_point("min_overlap", floor, success)
    leak = _leak_per_reflection(infidelity, amplification)
    old_filter = ChebyshevFilter.cheapest(before, leak)
    new_filter = ChebyshevFilter.cheapest(after, leak)
    length = amplification.calls
    check_calls(length * new_filter.calls + (length - 1) * old_filter.calls, "walk calls")

    # The input already is the old stationary state, so the block's first call needs the new filter only.
    circuit = new_filter.circuit()
    old_to_new = old_filter.circuit().inverse().compose(circuit)
    block = ProjectedUnitary(old_to_new, inputs=after.coin_qubits, herald=after.coin_qubits)
    amplify_from(circuit, block, amplification)
    passed = float(pass_probabilities(new_filter, before.table.stationary_amplitudes).sum())
    inner = WalkCircuit(given.followed_by(circuit), after, amplification.success(passed) * given.success)
    return StationaryState(inner, new_filter.calls, length)


def prepare_marked(
    state: Any,
    marked: Iterable[Any],
    *,
    min_mass: float | None = None,
    infidelity: float = 1e-3,
    success: float = 0.99,
) -> StationaryState:
    """Restrict one copy of a stationary state to some of the chain's states.

    Args:
        state: A prepared stationary state. A walk or a chain stands for its exact stationary state,
            which is then loaded from a table.
        marked: The states to keep.
        min_mass: A lower bound on their total stationary probability. By default that is computed.
        infidelity: The largest ``1 - |<wanted|state>|^2`` of the accepted state, given an exact input.
        success: The least probability that this step's post-selection succeeds.

    Returns:
        A program whose accepted shots are the marked states, in their stationary proportions.

    Raises:
        InputError: An argument is wrong, such as a marked state that the chain does not have.
        LimitError: One shot would take too many walk calls.

    Example:
        >>> from qrare.algorithms.walks import prepare_marked
        >>> list(prepare_marked([[0.9, 0.1], [0.3, 0.7]], [1]).run(seed=1).counts)
        [1]
    """
    given = _InputState.of(state)
    walk = given.walk
    named = list(marked) if isinstance(marked, Iterable) else marked
    is_marked = (walk.start_amplitudes(named) > 0).astype(float)
    mass = min(1.0, float(walk.table.stationary @ is_marked))
    _checks.number("infidelity", infidelity, 0, 1)
    amplification = _fixed_point("min_mass", mass if min_mass is None else min_mass, success)
    walk_filter = ChebyshevFilter.cheapest(walk, _leak_per_reflection(infidelity, amplification))
    check_calls((amplification.calls - 1) * walk_filter.calls, "walk calls")

    # The input already is the stationary state, so the block's first call needs the marking only.
    circuit = walk.empty_circuit()
    [flag] = add_qubits(circuit, "flag", 1)
    keep_amplitudes(circuit, is_marked, flag, walk.state_qubits)
    marking = circuit.compose(walk_filter.circuit().inverse(), range(walk.num_qubits), front=True)
    amplify_from(circuit, ProjectedUnitary(marking, inputs=walk.coin_qubits, herald=[flag]), amplification)
    inner = WalkCircuit(given.followed_by(circuit), walk, amplification.success(mass) * given.success)
    return StationaryState(inner, walk_filter.calls, amplification.calls)


def overlap_floor(before: WalkOperator, after: WalkOperator, floor: float | None, where: str = "") -> float:
    """Return a lower bound on the squared overlap of two stationary states.

    That is the user's ``floor``, once it is checked, or else the true value. ``where`` names the pair
    in a message, as in ``" of step 2"``.
    """
    if before.states != after.states:
        sizes = f"{len(before.states)} and {len(after.states)}"
        raise InputError(
            f"The chains{where} must have the same states in the same order; their sizes are {sizes}."
        )
    overlap = min(1.0, float(np.sqrt(before.table.stationary * after.table.stationary).sum()) ** 2)
    if floor is None:
        return overlap
    if _checks.number("min_overlap", floor, 0, 1, "(]") > overlap + _OVERLAP_ROUNDING:
        raise InputError(
            f"The stationary states{where} overlap by {overlap:.6g}, under min_overlap = {floor:g}."
        )
    return floor


@dataclass(frozen=True)
class _InputState:
    """The one copy of a stationary state that a step starts from.

    Attributes:
        prepared: The circuit that prepares it, or ``None`` to load it exactly from the chain's table.
    """

    walk: WalkOperator
    prepared: WalkCircuit | None

    @classmethod
    def of(cls, state: Any) -> _InputState:
        if isinstance(state, StationaryState):
            prepared = inner_of(state)
            return cls(prepared.walk, prepared)
        return cls(as_operator(state), None)

    @property
    def success(self) -> float:
        """The probability that its own post-selection succeeds."""
        if self.prepared is None or self.prepared.success is None:
            return 1.0
        return self.prepared.success

    def followed_by(self, step: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit that prepares the state, and then applies a step to it."""
        walk = self.walk
        if self.prepared is None:
            exact = walk.state_preparation(walk.table.stationary_amplitudes)
            return step.compose(exact, range(walk.num_qubits), front=True)
        # Heralds are only measured at the end, so the step needs a coin register of its own.
        circuit = self.prepared.circuit.copy()
        ancillas = add_qubits(circuit, "coin", step.num_qubits - len(walk.state_qubits))
        return circuit.compose(step, walk.state_qubits + ancillas)


def _fixed_point(floor_name: str, floor: float, success: float) -> Amplification:
    """Check the user's lower bound and success probability, and return the amplification for them."""
    floor = _checks.number(floor_name, floor, 0, 1, "(]")
    return Amplification.fixed_point(floor, _checks.number("success", success, 0, 1))


def _leak_per_reflection(infidelity: float, amplification: Amplification) -> float:
    """Share the allowed error among the reflections. Each is off by at most twice its filter's leak."""
    return math.sqrt(infidelity) / (2 * amplification.calls)
