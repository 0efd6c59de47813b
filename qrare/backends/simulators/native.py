"""Lower a circuit to what Aer applies in one pass: multiplexers, diagonals and multi-controlled gates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Operation
from qiskit.circuit.library import HGate, RZGate, UGate, UnitaryGate, XGate

from qrare.backends.compiler import rotations
from qrare.backends.compiler.lowering import Lowering
from qrare.backends.compiler.tape import Recorder, Run, Tape, unroll
from qrare.backends.compiler.tree import Mirror, Piece
from qrare.backends.simulators import merging
from qrare.circuits import parity
from qrare.circuits.alternation import unrolled_size
from qrare.circuits.foreign import is_multi_controlled
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import Multiplexer
from qrare.circuits.projector import ProjectorPhase
from qrare.circuits.steps import Slot, Step
from qrare.circuits.summed import SummedRotation

_STANDARD = {
    *("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "p", "r", "rx", "ry", "rz", "u"),
    *("cx", "cy", "cz", "cp", "crx", "cry", "crz", "swap", "rxx", "ryy", "rzz", "rzx", "ecr", "cswap"),
}
_FUSED_QUBITS, _FUSED_GATES = 7, 1 << 22
_MULTI = {"x": "mcx", "y": "mcy", "z": "mcz", "p": "mcp", "rx": "mcrx", "ry": "mcry", "rz": "mcrz"}


class _AerGate(Gate):
    """An instruction that Aer knows by name. Its parameters are passed on unchecked."""

    def validate_parameter(self, parameter: Any) -> Any:
        return parameter


def _turn(name: str, width: int, angle: float) -> Gate:
    return RZGate(angle) if name == "rz" else _AerGate(name, width, [angle])


def _dense(matrix: np.ndarray) -> Gate:
    """One qubit goes by its angles, because Aer 0.18 applies ``diag(i, 1)`` and ``diag(-i, 1)`` wrongly."""
    if len(matrix) == 2:
        return UGate(*rotations.euler_angles(rotations.of_matrix(matrix)))
    return UnitaryGate(matrix.copy(), check_input=False)


def _fused(body: QuantumCircuit) -> Gate:
    """The product of a part's gates, read from what Aer makes of half of a maximally entangled state."""
    from qiskit_aer import AerSimulator
    from qiskit_aer.library import SaveStatevector

    width = body.num_qubits
    circuit = QuantumCircuit(2 * width)
    circuit.h(range(width))
    circuit.cx(range(width), range(width, 2 * width))
    unroll(native_tape(body), circuit).append(SaveStatevector(2 * width), circuit.qubits)
    result = AerSimulator(method="statevector", fusion_enable=False).run(circuit, shots=1).result()
    columns = np.asarray(result.get_statevector()).reshape(1 << width, -1) * 2 ** (width / 2)
    return _dense(columns.T)


class _Natives(Lowering):
    def takes_whole(self, gate: Part) -> bool:
        """A narrow part with many gates is quicker as one matrix, as in Aer's own fusion."""
        width = gate.num_qubits
        return width <= _FUSED_QUBITS and 40 + (1 << width) < unrolled_size(gate.body) < _FUSED_GATES >> width

    def leaf(self, piece: Piece, gate: Operation, qubits: Sequence[int], part: str, uses: int) -> None:
        if isinstance(gate, ProjectorPhase):
            [mirror] = self.phase(qubits[: gate.size], qubits[-1] if gate.signed else None, part)
            centre = [op._replace(angle=op.angle.factor * gate.params[0]) for op in mirror.centre.steps]
            piece.steps += mirror.compute.steps + centre + mirror.compute.steps
        elif isinstance(gate, Part):
            piece.steps.append(Step.of_gate(_fused(gate.body), qubits, part))
        elif (
            isinstance(gate, Multiplexer | SummedRotation)
            or gate.name in _STANDARD
            or (is_multi_controlled(gate) and gate.base_gate.name in _MULTI)
        ):
            piece.steps.append(Step.of_gate(gate, qubits, part))
        elif gate.name not in ("global_phase", "id"):
            index = dict(zip(gate.definition.qubits, qubits))
            for instruction in gate.definition.data:
                self.leaf(piece, instruction.operation, [index[q] for q in instruction.qubits], part, 1)

    def phase(self, zeros: Sequence[int], signal: int | None, part: str) -> list[Mirror]:
        if signal is None and len(zeros) == 1:
            return [Mirror(Piece(), Piece([Step("rz", (zeros[0],), Slot(-2.0), part)]))]
        flips = Piece([Step.of_gate(XGate(), (qubit,), part) for qubit in zeros])
        if signal is None:
            return [Mirror(flips, Piece([Step("mcp", tuple(zeros), Slot(2.0), part)]))]
        turns = [Step("rz", (signal,), Slot(2.0), part), Step("mcrz", (*zeros, signal), Slot(-4.0), part)]
        return [Mirror(flips, Piece(turns))]


def _finish(ops: list[Step]) -> Run:
    """Aer's gates. X gates are carried forward through whatever can absorb them, and mostly cancel."""
    run: Run = []
    flipped: set[int] = set()

    def emit(gate: Gate, qubits: Sequence[int], part: str) -> None:
        run.append(Step.of_gate(gate, qubits, part))

    def flush(qubits: Sequence[int], part: str) -> None:
        for qubit in sorted(flipped.intersection(qubits)):
            emit(XGate(), [qubit], part)
        flipped.difference_update(qubits)

    def permuted(table: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
        return table[np.arange(len(table)) ^ sum(1 << bit for bit, q in enumerate(qubits) if q in flipped)]

    for name, qubits, angle, part, gate in ops:
        if gate is None:
            flush(qubits, part)
            make = partial(_turn, name, len(qubits))
            slot = angle if isinstance(angle, Slot) else None
            run.append(Step(name, qubits, slot, part, make if slot else make(angle)))
        elif gate.name == "x":
            flipped.symmetric_difference_update(qubits)
        elif gate.name == "cx":
            flipped.symmetric_difference_update(qubits[1:] if qubits[0] in flipped else ())
            emit(gate, qubits, part)
        elif len(qubits) == 1 and qubits[0] in flipped:
            emit(_dense(gate.to_matrix()[::-1, ::-1]), qubits, part)
        elif isinstance(gate, Multiplexer):
            matrices = permuted(gate.matrices(), qubits[1:])
            matrices = np.ascontiguousarray(matrices[:, ::-1, ::-1] if qubits[0] in flipped else matrices)
            emit(_AerGate("multiplexer", len(qubits), list(matrices)), qubits, part)
        elif isinstance(gate, SummedRotation):
            emit(HGate(), qubits[:1], part)
            flush(qubits[1:], part)  # an X on the target commutes with the whole rotation
            for local, terms in gate.locals:
                phases = np.exp(0.5j * np.outer(parity.hadamard(terms), [-1, 1])).ravel().tolist()
                emit(
                    _AerGate("diagonal", len(local) + 1, phases),
                    [qubits[0], *(qubits[q + 1] for q in local)],
                    part,
                )
            emit(HGate(), qubits[:1], part)
        else:
            flush(qubits, part)
            multi = is_multi_controlled(gate)
            emit(
                _AerGate(_MULTI[gate.base_gate.name], len(qubits), gate.params) if multi else gate,
                qubits,
                part,
            )
    flush(list(flipped), ops[-1].part if ops else "")
    return [entry for group in merging.groups(run) for entry in _merged(group)]


def _merged(group: Run) -> Run:
    if sum(entry.name == "multiplexer" for entry in group) < 2:
        return group
    matrices, qubits = merging.product(group)
    gate = _AerGate("multiplexer", len(qubits), list(matrices))
    gate = gate if len(matrices) > 1 else _dense(matrices[0])
    return [Step.of_gate(gate, qubits, group[0].part)]


def native_tape(circuit: QuantumCircuit) -> Tape:
    """The same gates, up to a global phase, in Aer's own instructions."""
    return Recorder(_finish).record(_Natives().lower(circuit))
