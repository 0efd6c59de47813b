"""The Szegedy walk of a reversible chain, and the closed-form filter that keeps its stationary state."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse.csgraph import connected_components

from qrare import _checks
from qrare._checks import Floats, shown
from qrare._display import View
from qrare._facade import inner_of
from qrare.backends.program import Program
from qrare.backends.results import labels
from qrare.circuits import ProjectedUnitary
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.projector import phase_on_zeros
from qrare.circuits.registers import blank, empty_like
from qrare.circuits.sequences import PHASES, alternate
from qrare.errors import MAX_WALK_STATES, InputError, LimitError
from qrare.models.chain import MarkovChain
from qrare.models.labels import bits_for, index_of
from qrare.qsp.amplification import chebyshev_angles, chebyshev_calls, chebyshev_leak

_BALANCE = 1e-6


class WalkProgram(Program):
    """A program over a chain's states. Where it has a start, its success comes from the chain's eigenvalues."""

    _title = "Walk"
    _shown: tuple[str, ...] = ()

    def __init__(self, circuit: QuantumCircuit, chain: MarkovChain, success: float | None = None) -> None:
        bits = bits_for(len(chain.states))
        super().__init__(circuit, outcome=range(bits), herald=range(bits, circuit.num_qubits))
        self._chain = chain
        self._inner.labels, self._inner.predicted_success = labels.of_labels(chain.states), success

    def _view(self) -> View:
        figures = self._named(*self._shown)
        return View(
            self._title, [("qubits", self.num_qubits), ("queries (walk calls)", self.queries), *figures]
        )


class Walk(WalkProgram):
    """The operator ``W = V (2 Pi - I)`` on the registers ``state`` and ``coin``, where Pi is "the coin is zero".

    Attributes:
        block_encoding: V, one walk call. Its block is ``sqrt(P[x, y] P[y, x])``.
        stationary: The stationary law.
        gap: One less the largest other eigenvalue in size, or the lower bound that was given.
        phase_gap: The least eigenphase of W that matters, but for zero.
    """

    _title, _shown = "Szegedy walk", ("gap", "phase_gap")

    def __init__(self, chain: MarkovChain, gap: float | None) -> None:
        self.stationary = _reversible_law(chain)
        self._values, self._vectors = np.linalg.eigh(np.sqrt(chain.matrix * chain.matrix.T))
        if self._values[0] < -1 + 1e-12 and not chain.matrix.diagonal().any():
            raise InputError(
                "The chain is periodic, so its eigenvalue -1 would pass the filter. Use (I + P) / 2."
            )
        true = 1 - float(np.abs(self._values[:-1]).max())
        if true < 1e-13:
            raise LimitError("The chain's gap is under 1e-13, so a walk would take millions of calls.")
        self.gap = true if gap is None else _checks.number("gap", gap, 0, 1, "(]")
        if self.gap > true * (1 + 1e-9):
            raise InputError(
                f"The gap is given as {gap:g}, but the chain's is {true:.9g}. Give that or less."
            )
        self.phase_gap = math.acos(1 - self.gap)
        bits = bits_for(len(chain.states))
        self._state, self._coin = list(range(bits)), list(range(bits, 2 * bits))
        rows = np.zeros((1 << bits, len(chain.states)))
        rows[: len(chain.states)] = np.sqrt(chain.matrix)
        rows[len(chain.states) :, 0] = 1  # a padding state that stayed put would be a second stationary state
        self._toss = blank(state=bits, coin=bits)
        load_amplitudes(self._toss, rows, self._coin, self._state)
        # V is this half and then a swap. Between two calls the swaps cancel, if the projector moves instead.
        half = empty_like(self._toss)
        half.append(
            Part(Part.QUERY, self._toss.compose(self._toss.inverse(), self._coin + self._state)), half.qubits
        )
        self._half = ProjectedUnitary(half, inputs=self._coin, herald=self._state)
        self.block_encoding = ProjectedUnitary(self._swapped(half), inputs=self._coin, herald=self._coin)
        circuit = empty_like(half)
        phase_on_zeros(circuit, math.pi, self._coin)
        circuit.global_phase += math.pi
        super().__init__(circuit.compose(inner_of(self.block_encoding)), chain)

    def _swapped(self, circuit: QuantumCircuit) -> QuantumCircuit:
        result = circuit.copy()
        result.swap(self._state, self._coin)
        return result

    def _filter(self, leak: float) -> Filtering:
        width = math.sqrt(self.gap * (2 - self.gap))
        return Filtering(self, chebyshev_calls(width, leak), width)

    def _start(self, start: Any) -> Floats:
        """The amplitudes of ``"uniform"``, of one state, or of the uniform state over some."""
        states = self._chain.states
        if isinstance(start, str) and start == "uniform":
            return np.full(len(states), len(states) ** -0.5)
        several = (
            isinstance(start, Iterable)
            and not isinstance(start, str)
            and not (isinstance(start, tuple) and start in states)
        )
        chosen = np.isin(
            range(len(states)), [index_of("state", x, states) for x in (start if several else [start])]
        )
        if not chosen.any():
            raise InputError("Name at least one state.")
        return chosen / math.sqrt(chosen.sum())

    def _passed(self, responses: Floats, amplitudes: Floats) -> Floats:
        """The chance that a state passes a filter with these responses, by eigenvector."""
        return (responses * (amplitudes @ self._vectors)) ** 2

    def _loaded(self, amplitudes: Floats) -> QuantumCircuit:
        circuit = empty_like(self._toss)
        load_amplitudes(circuit, amplitudes[None], self._state)
        return circuit


@dataclass(frozen=True)
class Filtering:
    """The filter F, whose block is ``T_d(D / (1 - gap)) / T_d(1 / (1 - gap))``. It needs no solver and no ancilla."""

    walk: Walk
    degree: int
    width: float

    @property
    def leak(self) -> float:
        return chebyshev_leak(self.degree, self.width)

    def circuit(self) -> QuantumCircuit:
        angles = partial(chebyshev_angles, self.degree, self.width)
        circuit = self.walk._swapped(
            alternate("walk_filter", self.walk._half, self.degree, angles, PHASES).circuit()
        )
        circuit.global_phase += (self.degree - 1) % 4 * math.pi / 2
        return circuit

    def responses(self) -> Floats:
        """On each eigenvector, the stationary one last."""
        scaled = np.clip(self.walk._values[:-1] / max(1 - self.walk.gap, 1e-300), -1, 1)
        return np.append(self.leak * np.cos(self.degree * np.arccos(scaled)), 1.0)


def szegedy_walk(chain: Any, *, gap: float | None = None) -> Walk:
    """The walk of an ergodic, reversible chain.

    Args:
        chain: A ``MarkovChain`` of order 1, or its matrix.
        gap: A lower bound on the spectral gap. By default the gap is computed.
    """
    chain = chain if isinstance(chain, MarkovChain) else MarkovChain(chain)
    if chain.order > 1 or len(chain.states) < 2:
        raise InputError(
            f"A walk needs a square matrix of at least two states; this one is {chain.matrix.shape}."
        )
    if len(chain.states) > MAX_WALK_STATES:
        raise LimitError(
            f"A walk over {len(chain.states):,} states is above the limit of {MAX_WALK_STATES:,}."
        )
    return Walk(chain, gap)


def as_walk(walk: Any) -> Walk:
    return walk if isinstance(walk, Walk) else szegedy_walk(walk)


def _reversible_law(chain: MarkovChain) -> Floats:
    def pair(a: int, b: int) -> str:
        return f"{shown(chain.states[a])} and {shown(chain.states[b])}"

    count, component = connected_components(chain.matrix > 0, connection="strong")
    if count > 1:
        other = int((component != component[0]).argmax())
        raise InputError(f"The chain is reducible: {pair(0, other)} do not both reach each other.")
    law = chain.stationary()
    flow = law[:, None] * chain.matrix
    uneven = (np.abs(flow - flow.T) > _BALANCE * flow + 1e-300) | ((chain.matrix > 0) != (chain.matrix.T > 0))
    if uneven.any():
        raise InputError(
            f"The chain is not reversible: the flows between {pair(*np.argwhere(uneven)[0])} differ. Its walk "
            "would not hold its stationary law."
        )
    return law
