"""Lower a circuit to rotations, CX and CZ, with the fewest two-qubit gates that we know."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Operation
from qiskit.circuit.library import MCXGate
from scipy import linalg

from qrare.backends.compiler.conjunction import Shape, flip, fold
from qrare.backends.compiler.lowering import Lowering
from qrare.backends.compiler.rotations import euler_steps
from qrare.backends.compiler.tree import Mirror, Node, Piece, Repeat
from qrare.circuits.foreign import is_multi_controlled
from qrare.circuits.multiplexer import Multiplexer, apply_phases
from qrare.circuits.projector import ProjectorPhase
from qrare.circuits.steps import Slot, Step, inverted
from qrare.circuits.summed import SummedRotation

_PRIMITIVES = ("rx", "ry", "rz", "cx", "cz")


class Networks(Lowering):
    """Spare qubits are numbered after the circuit's own, and are back at zero after every gate.

    Args:
        width: The circuit's own qubits.
        shape: How conjunctions are laid out. With no spare qubit they cost far more.
        few_rotations: Spend two more CX in a projector phase to save three rotations.

    Attributes:
        qubits: The width with the spare qubits used so far.
    """

    def __init__(self, width: int, shape: Shape | None = None, few_rotations: bool = False) -> None:
        super().__init__()
        self.qubits = self._width = width
        self._shape = shape or Shape()
        self._few_rotations = few_rotations
        self._steps: dict[int, tuple[Operation, list[Step]]] = {}

    def leaf(self, piece: Piece, gate: Operation, qubits: Sequence[int], part: str, uses: int) -> None:
        if isinstance(gate, Multiplexer | SummedRotation):
            if id(gate) not in self._steps:
                self._steps[id(gate)] = (
                    gate,
                    gate.steps() if isinstance(gate, Multiplexer) else gate.steps(uses),
                )
            _extend(piece, self._steps[id(gate)][1], part, qubits)
        elif isinstance(gate, ProjectorPhase):
            signal = qubits[-1] if gate.signed else None
            for mirror in self.phase(qubits[: gate.size], signal, part):
                angle = gate.params[0]
                centre = [
                    op._replace(angle=op.angle and op.angle.factor * angle) for op in mirror.centre.steps
                ]
                piece.steps += mirror.compute.steps + centre + inverted(mirror.compute.steps)
                piece.toffolis += 2 * mirror.compute.toffolis
        elif is_multi_controlled(gate) and (self._shape.spares or gate.num_qubits == 3):
            self._controlled(piece, gate, qubits, part)
        elif is_multi_controlled(gate):
            self._inline(piece, _without_spares(gate), qubits, part)
        elif gate.name in _PRIMITIVES:
            _extend(piece, [Step(gate.name, tuple(qubits), *gate.params)], part)
        elif gate.name == "u":
            theta, phi, lam = gate.params
            turns = (("rz", lam), ("ry", theta), ("rz", phi))
            _extend(piece, [Step(name, (0,), angle) for name, angle in turns if angle != 0], part, qubits)
        elif gate.name not in ("global_phase", "id"):
            self._inline(piece, gate.definition, qubits, part)

    def _inline(self, piece: Piece, circuit: QuantumCircuit, qubits: Sequence[int], part: str) -> None:
        index = dict(zip(circuit.qubits, qubits))
        for instruction in circuit.data:
            self.leaf(piece, instruction.operation, [index[q] for q in instruction.qubits], part, 1)

    def _fold(self, wires: Sequence[int], part: str) -> tuple[Piece, tuple[int, ...]]:
        spares = range(self._width, self._width + self._shape.spares_for(len(wires)))
        self.qubits = max(self.qubits, spares.stop)
        steps, ends = fold(wires, spares, self._shape)
        piece = Piece(toffolis=len(wires) - len(ends))
        _extend(piece, steps, part)
        return piece, ends

    def _controlled(self, piece: Piece, gate: Operation, qubits: Sequence[int], part: str) -> None:
        """Fold the controls to two; in the target's eigenbasis the rest is a diagonal on three qubits."""
        compute, controls = self._fold(qubits[:-1], part)
        values, basis = linalg.schur(gate.base_gate.to_matrix(), output="complex")
        order = np.argsort(np.abs(np.angle(np.diag(values))))
        phases, basis = np.angle(np.diag(values))[order], basis[:, order]
        diagonal = QuantumCircuit(3)
        apply_phases(diagonal, np.concatenate([np.zeros(6), phases]), range(3))
        piece.steps += compute.steps
        _extend(piece, euler_steps(basis.conj().T), part, qubits[-1:])
        self._inline(piece, diagonal, [qubits[-1], *controls], part)
        _extend(piece, euler_steps(basis), part, qubits[-1:])
        piece.steps += inverted(compute.steps)
        piece.toffolis += 2 * compute.toffolis + (gate.base_gate.name in ("x", "y", "z", "h"))

    def phase(self, zeros: Sequence[int], signal: int | None, part: str) -> list[Mirror]:
        if len(zeros) > 2 and not self._shape.spares:
            return self._phase_without_spares(zeros, signal, part)
        compute, centre = Piece(), Piece()
        _extend(compute, map(flip, zeros), part)
        folded, ends = self._fold(zeros, part)
        compute.steps += folded.steps
        compute.toffolis = folded.toffolis
        if signal is not None and len(ends) == 2 and self._few_rotations:
            last, _ = fold([*ends, signal], [signal], Shape(1))
            _extend(compute, last, part)
            compute.toffolis += 1
            _extend(centre, [Step("rz", (signal,), Slot(2.0))], part)
        else:
            _extend(centre, _centre(ends, signal), part)
        return [Mirror(compute, centre)]

    def _phase_without_spares(self, zeros: Sequence[int], signal: int | None, part: str) -> list[Mirror]:
        """An unsigned phase is a signed one on each qubit in turn, given those before it."""

        def signed(controls: Sequence[int], target: int, flipped: float, always: float) -> list[Mirror]:
            compute = Piece()
            _extend(compute, map(flip, controls), part)
            self._inline(compute, _without_spares(MCXGate(len(controls))), [*controls, target], part)
            turns = [(compute, flipped), (Piece(), always)]
            return [Mirror(c, Piece([Step("rz", (target,), Slot(f), part)])) for c, f in turns if f]

        if signal is not None:
            return signed(zeros, signal, 2.0, 0.0)
        mirrors = [Mirror(Piece(), Piece([Step("rz", (zeros[0],), Slot(-(2.0 ** (2 - len(zeros)))), part)]))]
        for count in range(1, len(zeros)):
            size = 2.0 ** (count + 1 - len(zeros))
            mirrors += signed(zeros[:count], zeros[count], size, -size)
        return mirrors

    def repeat(self, node: Repeat, inputs: Sequence[int], outputs: Sequence[int]) -> list[Node]:
        """Gates at a block's ends that commute with the phase there cancel, so they move outside."""
        first, last = node.block[0], node.block[-1]
        assert isinstance(first, Piece) and isinstance(last, Piece)
        before, first.steps = self._peel(first.steps, inputs)
        after, kept = self._peel(last.steps[::-1], outputs)
        last.steps = kept[::-1]
        return [Piece(before), node, Piece(after[::-1] if node.schedule.steps % 2 else inverted(before))]

    def _peel(self, ops: Sequence[Step], zeros: Sequence[int]) -> tuple[list[Step], list[Step]]:
        peeled, kept, watched = [], [], set(zeros)
        blocked = set(range(self._width, self._width + 2))
        for op in ops:
            diagonal = op.name in ("rz", "cz") or op.qubits[-1] not in watched
            if diagonal and blocked.isdisjoint(op.qubits):
                peeled.append(op)
            else:
                blocked.update(op.qubits)
                kept.append(op)
        return peeled, kept


def _centre(ends: Sequence[int], signal: int | None) -> list[Step]:
    """``exp(i angle (2 P - 1))``, times Z on the signal, where P is "the ends are all 1"."""

    def turn(qubit: int, factor: float) -> Step:
        return Step("rz", (qubit,), Slot(factor))

    if signal is None and len(ends) == 1:
        return [turn(ends[0], 2)]
    if signal is None:
        link = Step("cx", tuple(ends))
        return [turn(ends[0], 1), turn(ends[1], 1), link, turn(ends[1], -1), link]
    links = [Step("cx", (end, signal)) for end in ends]
    if len(ends) == 1:
        return [links[0], turn(signal, 2), links[0]]
    return [step for factor, link in zip((1, 1, -1, 1), links * 2) for step in (turn(signal, factor), link)]


def _extend(piece: Piece, steps: Iterable[Step], part: str, wires: Sequence[int] | None = None) -> None:
    ops = piece.steps
    for name, qubits, angle, _, _ in steps:
        op = Step(name, qubits if wires is None else tuple([wires[q] for q in qubits]), angle, part)
        if angle is None and ops and ops[-1][:2] == op[:2]:
            ops.pop()
        else:
            ops.append(op)


def _without_spares(gate: Operation) -> QuantumCircuit:
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)
