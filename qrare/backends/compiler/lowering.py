"""Walk a circuit's structure and turn it into pieces. Subclasses say what each gate becomes."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Operation

from qrare.backends.compiler.tree import Mirror, Node, Piece, Repeat
from qrare.circuits.alternation import Alternation
from qrare.circuits.gate import Part
from qrare.circuits.steps import Slot, Step
from qrare.errors import MAX_BLOCK_GATES, LimitError

OTHER = "other"


class Lowering:
    """Each block is visited once, however often it is applied."""

    def __init__(self) -> None:
        self._size = 0

    def leaf(self, piece: Piece, gate: Operation, qubits: Sequence[int], part: str, uses: int) -> None:
        """Add a gate to a piece. ``uses`` is the length of the sequence whose whole block it is, or 1."""
        raise NotImplementedError

    def phase(self, zeros: Sequence[int], signal: int | None, part: str) -> list[Mirror]:
        """A projector phase, with slots for its angle."""
        raise NotImplementedError

    def takes_whole(self, gate: Part) -> bool:
        """Whether ``leaf`` gets this part as one gate."""
        return False

    def repeat(self, node: Repeat, inputs: Sequence[int], outputs: Sequence[int]) -> list[Node]:
        """A chance to rewrite a finished sequence."""
        return [node]

    def lower(self, circuit: QuantumCircuit) -> list[Node]:
        nodes: list[Node] = [Piece()]
        self._read(nodes, circuit, range(circuit.num_qubits), None, 1)
        return nodes

    def _read(
        self, nodes: list[Node], circuit: QuantumCircuit, wires: Sequence[int], part: str | None, uses: int
    ) -> None:
        """Extend ``nodes``, which always ends in a piece."""
        index = dict(zip(circuit.qubits, wires))
        uses = uses if len(circuit.data) == 1 else 1
        for instruction in circuit.data:
            gate, qubits = instruction.operation, [index[qubit] for qubit in instruction.qubits]
            if isinstance(gate, Part) and not self.takes_whole(gate):
                self._read(nodes, gate.body, qubits, part or gate.part, uses)
            elif isinstance(gate, Alternation):
                nodes += [*self._alternation(gate, qubits, part), Piece()]
            else:
                piece = nodes[-1]
                assert isinstance(piece, Piece)
                self._size -= len(piece.steps)
                self.leaf(piece, gate, qubits, part or OTHER, uses)
                self._size += len(piece.steps)
                if self._size > MAX_BLOCK_GATES:
                    raise LimitError(
                        f"The distinct blocks of this circuit hold more than {MAX_BLOCK_GATES:,} gates, which is "
                        "the limit. Use fewer outcomes, a lower order or shorter paths."
                    )

    def _alternation(self, gate: Alternation, qubits: Sequence[int], part: str | None) -> list[Node]:
        schedule = gate.schedule
        block: list[Node] = [Piece()]
        self._read(block, gate.body, qubits, part, schedule.steps)
        part = part or schedule.part
        signal = qubits[-1] if schedule.signed else None
        inputs, outputs = ([qubits[q] for q in zeros] for zeros in (schedule.inputs, schedule.outputs))
        ends = [] if schedule.ends is None else [Step("rz", (qubits[schedule.ends],), Slot(-2.0), part)]
        node = Repeat(
            schedule,
            block,
            self.phase(inputs, signal, part) if schedule.steps > 2 else [],
            self.phase(outputs, signal, part) if schedule.steps > 1 else [],
            Piece(list(ends)),
            Piece(list(ends)),
        )
        return self.repeat(node, inputs, outputs)
