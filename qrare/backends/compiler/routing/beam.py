"""A beam search for placement and swaps, priced as they are really paid.

A swap costs three two-qubit gates, two if one side is an empty qubit, and one if it follows a gate
on the same pair. A gate can also bridge one qubit in between, for three more, or two if that qubit
is empty. General routers count swaps and so miss most of the cheap moves. Qubits are placed when
they are first used, so the search finds the layout too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrare.backends.compiler.device import Graph

PLACE, SWAP, FUSE, BRIDGE = range(4)
_WINDOW = 28
_PLACES = 5


class Demand(NamedTuple):
    """Pairs of qubits that must be neighbours at one moment. ``gate`` says that a swap may fuse with it."""

    pairs: tuple[tuple[int, ...], ...]
    weight: float
    gate: bool = True


class Move(NamedTuple):
    """``PLACE`` qubit ``a`` on node ``b``; ``SWAP`` nodes ``a`` and ``b`` before the demand, or ``FUSE`` after.

    ``BRIDGE`` applies the demand's gate across node ``a``.
    """

    demand: int
    kind: int
    a: int
    b: int


@dataclass(frozen=True)
class Route:
    cost: float
    start: np.ndarray
    end: np.ndarray
    moves: list[Move]


@dataclass(frozen=True)
class Tuning:
    """How many layouts are kept, and how far and how strongly the search looks ahead."""

    width: int
    decay: float = 0.88
    pull: float = 1.4


def search(
    graph: Graph, demands: Sequence[Demand], starts: np.ndarray, tuning: Tuning, seed: int
) -> list[Route]:
    """The best few routes, cheapest first. A row of ``starts`` gives each qubit's node, or ``graph.size``."""
    return _Beam(graph, demands, starts, tuning, seed).run()


class _Beam:
    def __init__(
        self, graph: Graph, demands: Sequence[Demand], starts: np.ndarray, tuning: Tuning, seed: int
    ) -> None:
        self.graph, self.demands, self.starts, self.tuning = graph, demands, starts, tuning
        self.rng = np.random.default_rng(seed)
        self.layouts = starts.astype(np.int16)
        self.costs = np.zeros(len(starts))
        self.salt = self.rng.integers(1, 1 << 50, starts.shape[1])
        self.history: list[tuple[int, int, np.ndarray, np.ndarray, np.ndarray]] = []
        flat = [(*pair, demand.weight) for demand in demands for pair in demand.pairs]
        self.first, self.second = (np.array([pair[side] for pair in flat], np.intp) for side in (0, 1))
        self.weights = np.array([pair[2] for pair in flat]) * tuning.pull
        last: dict[frozenset[int], int] = {}
        self.previous = np.empty(len(flat), np.intp)
        for index, pair in enumerate(flat):
            self.previous[index] = last.get(frozenset(pair[:2]), -1)  # type: ignore[arg-type]
            last[frozenset(pair[:2])] = index  # type: ignore[arg-type]
        self.fading = tuning.decay ** np.arange(_WINDOW)
        self.ahead = (self.first[:0], self.second[:0], self.weights[:0])

    def run(self) -> list[Route]:
        size, done = self.graph.size, 0
        placed = set(np.flatnonzero(self.starts[0] < size).tolist())
        recent = min(placed, default=None)
        for index, demand in enumerate(self.demands):
            done += len(demand.pairs)
            window = slice(done, done + _WINDOW)
            # A pair that comes again counts less: by then it has been brought together once.
            fading = self.fading[: len(self.weights[window])] * np.where(
                self.previous[window] < done, 1.0, 0.3
            )
            self.ahead = (self.first[window], self.second[window], self.weights[window] * fading)
            for pair in demand.pairs:
                for qubit in sorted(set(pair) - placed):
                    partner = pair[0] + pair[1] - qubit
                    self._place(index, demand, qubit, partner if partner in placed else recent)
                    placed.add(qubit)
                recent = pair[0]
            bridged = np.zeros(len(self.layouts), bool)
            while (gaps := self._gaps(self.layouts, demand) * ~bridged).any():
                bridged = self._swap(index, demand, gaps, bridged)
            if demand.gate:
                self._fuse(index, demand, bridged)
        return [self._trace(int(state)) for state in np.argsort(self.costs, kind="stable")[:4]]

    def _gaps(self, layouts: np.ndarray, demand: Demand) -> np.ndarray:
        (a, b), *others = demand.pairs
        gaps = self.graph.gap[layouts[:, a], layouts[:, b]]
        for a, b in others:
            gaps = gaps + self.graph.gap[layouts[:, a], layouts[:, b]]
        return gaps

    def _keep(
        self,
        step: tuple[int, int],
        layouts: np.ndarray,
        costs: np.ndarray,
        gaps: np.ndarray,
        trail: tuple[np.ndarray, np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """Keep the most promising distinct layouts, and say which. ``trail`` is each one's parent and move."""
        first, second, weights = self.ahead
        owed = 2.5 * self.demands[step[0]].weight * gaps
        scores = costs + owed + self.graph.gap[layouts[:, first], layouts[:, second]] @ weights
        order = np.argsort(scores, kind="stable")[: 2 * self.tuning.width]
        distinct = np.unique(layouts[order] @ self.salt + gaps[order], return_index=True)[1]
        distinct.sort()
        order = order[distinct[: self.tuning.width]]
        self.layouts, self.costs = layouts[order], costs[order]
        parents, a, b = (column[order].astype(np.int16) for column in trail)
        self.history.append((*step, parents, a, b))
        return order

    def _place(self, index: int, demand: Demand, qubit: int, near: int | None) -> None:
        size, count = self.graph.size, len(self.layouts)
        if near is None:
            nodes = self.rng.permutation(size)[: max(2, self.tuning.width // 16)]
            parents = np.zeros(len(nodes), np.intp)
        else:
            taken = np.zeros((count, size + 1), bool)
            taken[np.arange(count)[:, None], self.layouts] = True
            ranked = self.graph.nearest[self.layouts[:, near]]
            free = ~np.take_along_axis(taken, ranked, axis=1)
            parents, rank = np.nonzero(free & (free.cumsum(axis=1) <= _PLACES))
            nodes = ranked[parents, rank]
        layouts = self.layouts[parents]
        layouts[:, qubit] = nodes
        trail = (parents, np.full(len(nodes), qubit), nodes)
        self._keep((index, PLACE), layouts, self.costs[parents], self._gaps(layouts, demand), trail)

    def _swap(self, index: int, demand: Demand, gaps: np.ndarray, bridged: np.ndarray) -> np.ndarray:
        """Every swap that brings the demand closer, and every bridge. Layouts that already meet it wait."""
        waiting, moving = np.flatnonzero(gaps == 0), np.flatnonzero(gaps)
        here = self.layouts[moving][:, sorted({qubit for pair in demand.pairs for qubit in pair})]
        there = self.graph.neighbours[here]
        parents = np.repeat(moving, there[0].size)
        a, b = np.repeat(here, there.shape[2]), there.ravel()
        before = self.layouts[parents]
        displaced = before == b[:, None]
        layouts = np.where(before == a[:, None], b[:, None], np.where(displaced, a[:, None], before))
        left = self._gaps(layouts, demand)
        closer = np.flatnonzero(left < gaps[parents])
        costs = self.costs[parents[closer]] + demand.weight * (2 + displaced[closer].any(axis=1))
        # A last swap and a bridge across the same node cost the same.
        last = (left[closer] == 0) & demand.gate
        spans = closer[last]
        none = np.full(len(waiting), -1)
        order = self._keep(
            (index, SWAP),
            np.concatenate([self.layouts[waiting], layouts[closer], before[spans]]),
            np.concatenate([self.costs[waiting], costs, costs[last]]),
            np.concatenate([gaps[waiting], left[closer], left[spans]]),
            (
                np.concatenate([waiting, parents[closer], parents[spans]]),
                np.concatenate([none, a[closer], b[spans]]),
                np.concatenate([none, b[closer], b[spans]]),
            ),
        )
        return np.concatenate([bridged[waiting], np.zeros(len(closer), bool), np.ones(len(spans), bool)])[
            order
        ]

    def _fuse(self, index: int, demand: Demand, bridged: np.ndarray) -> None:
        [(a, b)], count = demand.pairs, len(self.layouts)
        parents = np.concatenate([np.arange(count), np.flatnonzero(~bridged)])
        layouts, costs = self.layouts[parents], self.costs[parents]
        nodes = layouts[:, [a, b]]
        layouts[count:, a], layouts[count:, b] = nodes[count:, 1], nodes[count:, 0]
        nodes[:count] = -1
        costs[count:] += demand.weight
        self._keep(
            (index, FUSE), layouts, costs, np.zeros(len(costs), int), (parents, nodes[:, 0], nodes[:, 1])
        )

    def _trace(self, state: int) -> Route:
        cost, end, moves = float(self.costs[state]), self.layouts[state], []
        for index, kind, parents, a, b in reversed(self.history):
            if a[state] >= 0:
                spanning = kind == SWAP and a[state] == b[state]
                moves.append(Move(index, BRIDGE if spanning else kind, int(a[state]), int(b[state])))
            state = parents[state]
        return Route(cost, self.starts[state], end, moves[::-1])
