"""A compiled circuit as runs of finished gates inside loops. It is counted as it is, or unrolled."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qrare._checks import Floats
from qrare._qiskit_internals import append_unchecked
from qrare.backends.compiler.tree import Mirror, Node, Piece, Repeat
from qrare.circuits.alternation import Schedule, check_unrollable
from qrare.circuits.steps import Slot, Step, inverted

Run = list[Step]


@dataclass(eq=False)
class Loop:
    """A body repeated ``times``. Its slots read one row of ``angles()`` each time."""

    body: list[Run | Loop]
    times: int
    schedule: Schedule
    columns: range
    backwards: bool

    def angles(self) -> Floats:
        rows = self.schedule.angles()[self.columns.start : self.columns.stop].reshape(self.times, -1)
        return rows[::-1] if self.backwards else rows


Tape = list[Run | Loop]
_Item = list[Step] | Loop


class Recorder:
    """Lays pieces out in time. Neighbouring pieces are finished together, so that their gates merge.

    Args:
        finish: Turns operations into a backend's gates.
        placed: The operations of each piece after routing, if there was any.
    """

    def __init__(
        self, finish: Callable[[list[Step]], Run], placed: Mapping[Piece, list[Step]] | None = None
    ) -> None:
        self._finish, self._placed = finish, placed
        self._loops: dict[tuple[Repeat, bool], list[Loop]] = {}

    def record(self, nodes: Sequence[Node]) -> Tape:
        return self._finished(self._items(nodes, False))

    def _finished(self, items: Sequence[_Item]) -> Tape:
        tape: Tape = []
        ops: list[Step] = []
        for item in items:
            if isinstance(item, Loop):
                tape += [self._finish(ops), item]
                ops = []
            else:
                ops += item
        return [item for item in (*tape, self._finish(ops)) if item]

    def _ops(self, piece: Piece, backwards: bool, index: int | None = None) -> list[Step]:
        ops = piece.steps if self._placed is None else self._placed[piece]
        if index is not None:
            ops = [op._replace(angle=Slot(op.angle.factor, index)) if op.angle else op for op in ops]
        return inverted(ops) if backwards else ops

    def _items(self, nodes: Sequence[Node], backwards: bool) -> list[_Item]:
        items: list[_Item] = []
        for node in reversed(nodes) if backwards else nodes:
            if isinstance(node, Piece):
                items.append(self._ops(node, backwards))
                continue
            if (node, backwards) not in self._loops:
                self._loops[node, backwards] = self._repeat(node, backwards)
            items += self._loops[node, backwards]
        return items

    def _repeat(self, node: Repeat, backwards: bool) -> list[Loop]:
        """A head, a period that starts and ends in the middle of the output phase, and a tail."""
        steps = node.schedule.steps

        def piece(source: Piece, index: int | None = None, undo: bool = False) -> list[list[_Item]]:
            return [[self._ops(source, backwards != undo, index)]]

        def phase(mirrors: Sequence[Mirror], index: int) -> list[list[_Item]]:
            parts = [piece(m.compute) + piece(m.centre, index) + piece(m.compute, undo=True) for m in mirrors]
            return [segment for part in parts for segment in part]

        def loop(segments: list[list[_Item]], times: int, columns: range) -> Loop:
            items = [item for segment in (segments[::-1] if backwards else segments) for item in segment]
            return Loop(self._finished(items), times, node.schedule, columns, backwards)

        call, undo = [self._items(node.block, backwards)], [self._items(node.block, not backwards)]
        head = piece(node.opening, 0) + call
        if steps == 1:
            return [loop(head + piece(node.closing, 1), 1, range(2))]
        enter, *rest = phase(node.outputs, 0)
        back, period = rest + undo, rest + undo + phase(node.inputs, 1) + call
        periods = (steps - 2) // 2
        tail = period + piece(node.closing, 2) if steps % 2 else back + piece(node.closing, 1)
        loops = [loop([*head, enter], 1, range(1)), loop(tail, 1, range(2 * periods + 1, steps + 1))]
        if periods:
            loops.insert(1, loop([*period, enter], periods, range(1, 2 * periods + 1)))
        return loops[::-1] if backwards else loops


def loops(tape: Tape) -> list[Loop]:
    """Each distinct loop, after those inside it."""
    order: dict[Loop, None] = {}

    def visit(items: Tape) -> None:
        for item in items:
            if isinstance(item, Loop) and item not in order:
                visit(item.body)
                order[item] = None

    visit(tape)
    return list(order)


def runs(tape: Tape) -> Iterator[tuple[Run, int]]:
    """Each distinct run, with the number of times that it is applied."""
    order = loops(tape)
    entered = dict.fromkeys(order, 0)
    for loop in (None, *reversed(order)):
        body, times = (tape, 1) if loop is None else (loop.body, entered[loop] * loop.times)
        for item in body:
            if isinstance(item, Loop):
                entered[item] += times
            else:
                yield item, times


def mapped(tape: Tape, change: Callable[[Step], Step]) -> Tape:
    """The same loops, with every entry changed."""
    done: dict[Loop, Loop] = {}

    def copied(items: Tape) -> Tape:
        return [done[item] if isinstance(item, Loop) else list(map(change, item)) for item in items]

    for loop in loops(tape):
        done[loop] = replace(loop, body=copied(loop.body))
    return copied(tape)


def size(tape: Tape) -> int:
    return sum(len(run) * times for run, times in runs(tape))


def unroll(tape: Tape, circuit: QuantumCircuit) -> QuantumCircuit:
    """Append every gate of a tape to a circuit."""
    check_unrollable(size(tape))
    stitcher = _Stitcher(circuit)
    for item in tape:  # an outermost loop is used once, so it is written in place
        if isinstance(item, Loop):
            stitcher.write(circuit, item.body, item.angles().tolist())
        else:
            stitcher.write(circuit, [item], [()])
    return circuit


class _Stitcher:
    """Composes each stretch between two slots as a whole, and writes a nested loop out only once."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._qubits = list(circuit.qubits)
        self._written: dict[Loop, QuantumCircuit] = {}

    def write(self, circuit: QuantumCircuit, body: Tape, rows: Sequence[Sequence[float]]) -> None:
        parts = [part for item in body for part in self._parts(item)]
        for row in rows:
            for part in parts:
                if isinstance(part, QuantumCircuit):
                    circuit.compose(part, inplace=True, copy=False)
                else:
                    make, qubits, slot = part
                    append_unchecked(circuit, CircuitInstruction(make(slot.factor * row[slot.index]), qubits))

    def _parts(self, item: Run | Loop) -> Iterator[Any]:
        if isinstance(item, Loop):
            if item not in self._written:
                self._written[item] = QuantumCircuit(self._qubits)
                self.write(self._written[item], item.body, item.angles().tolist())
            yield self._written[item]
            return
        stretch: list[CircuitInstruction] = []
        for entry in (*item, None):
            if entry is not None and entry.slot is None:
                stretch.append(CircuitInstruction(entry.gate, [self._qubits[q] for q in entry.qubits]))
                continue
            if stretch:
                yield QuantumCircuit.from_instructions(stretch, qubits=self._qubits)
                stretch = []
            if entry is not None:
                yield entry.gate, [self._qubits[q] for q in entry.qubits], entry.slot
