"""Route each piece of a circuit once.

A piece takes the qubits from one layout to another, and its inverse takes them back. So the
layouts of a whole nested circuit form a tree, with a piece on each edge. The path through that
tree that is applied most is searched hard, and the other edges are routed outwards from it.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qrare.backends.compiler.device import Graph
from qrare.backends.compiler.routing.beam import (
    BRIDGE,
    FUSE,
    PLACE,
    SWAP,
    Demand,
    Move,
    Route,
    Tuning,
    search,
)
from qrare.backends.compiler.tree import Node, Piece
from qrare.circuits.steps import Step, inverted


@dataclass(eq=False)
class _Station:
    """A moment with one layout. ``tokens[node]`` says what sits on each node."""

    centre: Piece | None = None
    edges: list[_Edge] = field(default_factory=list)
    tokens: list[int] | None = None


@dataclass(eq=False)
class _Edge:
    piece: Piece
    uses: int
    start: _Station
    end: _Station

    def other(self, station: _Station) -> _Station:
        return self.end if station is self.start else self.start


@dataclass(frozen=True)
class Routed:
    """Operations on the nodes of a graph, and the node of each qubit at the start and at the end."""

    placed: dict[Piece, list[Step]]
    initial: list[int]
    final: list[int]


_Leg = tuple[_Edge, _Station]
"""An edge, and the end of it that is left."""


class Router:
    """Routes one lowered circuit. ``improve`` searches the busiest path, and ``finish`` does the rest."""

    def __init__(self, nodes: Sequence[Node], qubits: int, graph: Graph, rng: np.random.Generator) -> None:
        self._qubits, self._graph, self._rng = qubits, graph, rng
        self._first = _Station()
        self._last = _lay(nodes, self._first, 1)
        path = _heaviest(_heaviest_end(self._first))
        self._paths = (path, [(edge, edge.other(origin)) for edge, origin in reversed(path)])
        self._scale = max(edge.uses for edge, _ in path)
        self._demands = [self._demands_of(path) for path in self._paths]
        self._best: tuple[Route, int] | None = None
        self.size = len(self._demands[0][0])

    @property
    def cost(self) -> float:
        return self._best[0].cost if self._best else np.inf

    def improve(self, width: int, passes: int, fresh: bool) -> None:
        """Search back and forth, each pass starting from the layouts in which the last one ended."""
        if fresh or self._best is None:
            starts, side = np.full((1, self._qubits), self._graph.size), int(self._rng.integers(2))
        else:
            starts, side = self._best[0].end[None], 1 - self._best[1]
        for _ in range(passes):
            tuning = Tuning(width, self._rng.uniform(0.8, 0.95), self._rng.uniform(0.7, 1.6))
            routes = search(self._graph, self._demands[side][0], starts, tuning, self._seed())
            if routes[0].cost < self.cost:
                self._best = routes[0], side
            starts, side = np.stack([route.end for route in routes]), 1 - side

    def _seed(self) -> int:
        return int(self._rng.integers(1 << 62))

    def _demands_of(self, legs: Sequence[_Leg]) -> tuple[list[Demand], list[int]]:
        """The demands along some legs, and the leg of each; -1 for one that comes before them all."""
        found = [(demand, -1) for demand in _gathering(legs[0][1], 0.0)]
        for index, (edge, origin) in enumerate(legs):
            pairs, weight = edge.piece.pairs(), edge.uses / self._scale
            found += [
                (Demand((pair,), weight), index) for pair in (pairs if origin is edge.start else pairs[::-1])
            ]
            found += [(demand, index) for demand in _gathering(edge.other(origin), weight)]
        return [demand for demand, _ in found], [leg for _, leg in found]

    def finish(self, width: int) -> Routed:
        assert self._best is not None
        route, side = self._best
        size, path = self._graph.size, self._paths[side]
        self._token_of = {qubit: int(node) for qubit, node in enumerate(route.start) if node < size}
        self._moves: dict[_Edge, tuple[_Station, list[Move]]] = {}
        self._moved: set[int] = set()
        self._replay(path, self._demands[side][1], route.moves, list(range(size)))
        # Empty qubits that the busy path swaps through are cheap only while they stay empty.
        kept_empty = sorted(self._moved - set(self._token_of.values()))[: size - self._qubits]
        frontier = [path[0][1], *(edge.other(origin) for edge, origin in path)]
        for station in frontier:
            for edge in sorted(station.edges, key=lambda edge: -edge.uses):
                if edge not in self._moves:
                    self._branch(edge, station, kept_empty, width)
                    frontier.append(edge.other(station))
        unused = [token for token in range(size) if token not in self._token_of.values()]
        unused.sort(key=self._moved.__contains__)
        self._token_of.update(zip([q for q in range(self._qubits) if q not in self._token_of], unused))
        placed = {edge.piece: self._emit(edge) for edge in self._moves}
        for station in frontier:
            if station.centre is not None:
                layout = self._layout(station)
                placed[station.centre] = [op.relabelled(layout) for op in station.centre.steps]
        return Routed(placed, self._layout(self._first), self._layout(self._last))

    def _branch(self, edge: _Edge, origin: _Station, kept_empty: Sequence[int], width: int) -> None:
        assert origin.tokens is not None
        demands, legs = self._demands_of([(edge, origin)])
        start = self._layout(origin) + [origin.tokens.index(token) for token in kept_empty]
        moves = (
            search(self._graph, demands, np.array([start]), Tuning(width), self._seed())[0].moves
            if demands
            else []
        )
        self._replay([(edge, origin)], legs, moves, origin.tokens)

    def _layout(self, station: _Station) -> list[int]:
        assert station.tokens is not None
        node_of = {token: node for node, token in enumerate(station.tokens)}
        return [node_of.get(self._token_of.get(qubit, -1), self._graph.size) for qubit in range(self._qubits)]

    def _replay(
        self, path: Sequence[_Leg], legs: Sequence[int], moves: Sequence[Move], tokens: list[int]
    ) -> None:
        """Give each station on a path its layout, and each edge its swaps, counted from its own start."""
        tokens = list(tokens)
        by_leg, sizes, offset = defaultdict(list), Counter(legs), 0
        for move in moves:
            by_leg[legs[move.demand]].append(move)
        for leg in range(-1, len(path)):
            swaps = []
            for move in by_leg[leg]:
                if move.kind == PLACE:
                    self._token_of[move.a] = tokens[move.b]
                    continue
                tokens[move.a], tokens[move.b] = tokens[move.b], tokens[move.a]
                swaps.append(move._replace(demand=move.demand - offset))
                self._moved.update((tokens[move.a], tokens[move.b]) if leg >= 0 else ())
            offset += sizes[leg]
            if leg < 0:
                path[0][1].tokens = list(tokens)
            else:
                edge, origin = path[leg]
                edge.other(origin).tokens = list(tokens)
                self._moves[edge] = origin, swaps

    def _emit(self, edge: _Edge) -> list[Step]:
        origin, moves = self._moves[edge]
        ops = edge.piece.steps if origin is edge.start else inverted(edge.piece.steps)
        layout = self._layout(origin)
        out: list[Step] = []
        holder = {node: qubit for qubit, node in enumerate(layout)}
        waiting = list(reversed(moves))

        def exchange(a: int, b: int) -> None:
            for node, qubit in ((b, holder.pop(a, None)), (a, holder.pop(b, None))):
                if qubit is not None:
                    holder[node], layout[qubit] = qubit, node

        def swap_before(demand: int, part: str) -> None:
            while waiting and waiting[-1].kind == SWAP and waiting[-1].demand == demand:
                _, _, a, b = waiting.pop()
                a, b = (a, b) if a in holder else (b, a)
                links = [(a, b), (b, a), (a, b)][: 2 + (b in holder)]
                out.extend(Step("cx", link, None, part) for link in links)
                exchange(a, b)

        demand = 0
        for op in ops:
            if len(op.qubits) == 1:
                out.append(op.relabelled(layout))
                continue
            swap_before(demand, op.part)
            if waiting and waiting[-1][:2] == (demand, FUSE):
                waiting.pop()
                a, b = (layout[qubit] for qubit in op.qubits)
                out += _gate_and_swap(op, a, b)
                exchange(a, b)
            elif waiting and waiting[-1][:2] == (demand, BRIDGE):
                middle = waiting.pop().a
                a, b = (layout[qubit] for qubit in op.qubits)
                out += [Step("cx", (a, middle), None, op.part), op._replace(qubits=(middle, b))] * 2
                if middle not in holder:
                    out.pop()
            else:
                out.append(op.relabelled(layout))
            demand += 1
        centre = edge.other(origin).centre
        swap_before(demand, centre.steps[0].part if centre else "")
        return out if origin is edge.start else inverted(out)


def _gate_and_swap(op: Step, a: int, b: int) -> list[Step]:
    """A CX or CZ from node ``a`` to node ``b`` and then a swap, in two CX."""
    links = [Step("cx", (b, a), None, op.part), Step("cx", (a, b), None, op.part)]
    if op.name == "cx":
        return links
    return [Step("ry", (b,), np.pi / 2, op.part), *links, Step("ry", (a,), -np.pi / 2, op.part)]


def _gathering(station: _Station, weight: float) -> list[Demand]:
    """A centre is applied with no swap inside, so its qubits are brought together before it."""
    pairs = tuple(dict.fromkeys(station.centre.pairs())) if station.centre else ()
    return [Demand(pairs, weight, gate=False)] if pairs else []


def _join(piece: Piece, uses: int, start: _Station, centre: Piece | None = None) -> _Station:
    edge = _Edge(piece, uses, start, _Station(centre))
    start.edges.append(edge)
    edge.end.edges.append(edge)
    return edge.end


def _lay(nodes: Sequence[Node], station: _Station, uses: int) -> _Station:
    for node in nodes:
        if isinstance(node, Piece):
            station = _join(node, uses, station)
            continue
        before = _join(node.opening, uses, station)
        after = _lay(node.block, before, uses * node.schedule.steps)
        for (mirrors, count), origin in zip(node.phases(), (before, after)):
            for mirror in mirrors:
                _join(mirror.compute, 2 * count * uses, origin, mirror.centre)
        station = _join(node.closing, uses, after if node.schedule.steps % 2 else before)
    return station


def _heaviest(start: _Station) -> list[_Leg]:
    """The path from a station along which the most two-qubit gates are applied."""
    reached: dict[_Station, tuple[int, _Leg | None]] = {start: (0, None)}
    frontier = [start]
    for station in frontier:
        for edge in station.edges:
            if (other := edge.other(station)) not in reached:
                gates = len(edge.piece.pairs()) + (len(other.centre.pairs()) if other.centre else 0)
                reached[other] = reached[station][0] + edge.uses * gates, (edge, station)
                frontier.append(other)
    path = []
    leg = reached[max(frontier[1:], key=lambda station: reached[station][0])][1]
    while leg is not None:
        path.append(leg)
        leg = reached[leg[1]][1]
    return path[::-1]


def _heaviest_end(start: _Station) -> _Station:
    edge, origin = _heaviest(start)[-1]
    return edge.other(origin)
