"""A circuit as a tree of straight pieces and repeats, in which every block stands once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from qrare.circuits.alternation import Schedule
from qrare.circuits.steps import Step


@dataclass(eq=False)
class Piece:
    """Gates in a row, and how many Toffoli gates they were made from."""

    steps: list[Step] = field(default_factory=list)
    toffolis: int = 0

    def pairs(self) -> list[tuple[int, ...]]:
        return [op.qubits for op in self.steps if len(op.qubits) == 2]


@dataclass(eq=False)
class Mirror:
    """``compute``, then a diagonal ``centre`` with slots, then ``compute`` undone."""

    compute: Piece
    centre: Piece


@dataclass(eq=False)
class Repeat:
    """An alternating sequence. Each of its two phases is one or more mirrors."""

    schedule: Schedule
    block: list[Node]
    inputs: list[Mirror]
    outputs: list[Mirror]
    opening: Piece
    closing: Piece

    def phases(self) -> Iterator[tuple[list[Mirror], int]]:
        """The input and the output phase, each with the number of times that it is applied."""
        yield self.inputs, (self.schedule.steps - 1) // 2
        yield self.outputs, self.schedule.steps // 2


Node = Piece | Repeat


def uses(nodes: Sequence[Node], times: int = 1) -> Iterator[tuple[Piece, int]]:
    """Every piece, with the number of times that it or its inverse is applied."""
    for node in nodes:
        if isinstance(node, Piece):
            yield node, times
            continue
        yield from uses([node.opening, node.closing], times)
        yield from uses(node.block, times * node.schedule.steps)
        for mirrors, count in node.phases():
            for mirror in mirrors:
                yield mirror.compute, 2 * count * times
                yield mirror.centre, count * times


def two_qubit_gates(nodes: Sequence[Node]) -> int:
    return sum(len(piece.pairs()) * times for piece, times in uses(nodes))
