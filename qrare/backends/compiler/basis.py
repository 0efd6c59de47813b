"""Translate rotations, CX and CZ into a backend's own gates, merging one-qubit gates exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit import library as lib
from qiskit.exceptions import QiskitError
from qiskit.synthesis import OneQubitEulerDecomposer

from qrare._qiskit_internals import euler_gates
from qrare.backends.compiler import rotations
from qrare.backends.compiler.rotations import HADAMARD, STILL, Turn, then
from qrare.backends.compiler.tape import Run
from qrare.circuits.steps import Slot, Step
from qrare.errors import InputError

ENTANGLERS = ("cx", "cz", "ecr", "rzz", "rxx", "rzx", "ryy", "cy", "cp", "iswap")
_EULER_BASES = {
    "U": {"u"},
    "U3": {"u3"},
    "ZSXX": {"rz", "sx", "x"},
    "ZSX": {"rz", "sx"},
    "PSX": {"p", "sx"},
    "U1X": {"u1", "rx"},
    "ZYZ": {"rz", "ry"},
    "ZXZ": {"rz", "rx"},
    "XYX": {"rx", "ry"},
    "RR": {"r"},
}
# A gate with a free angle, and the axis that it turns about.
_FREE_GATES: dict[str, tuple[Callable[[Any], Gate], str]] = {
    "rz": (lib.RZGate, "rz"),
    "p": (lib.PhaseGate, "rz"),
    "u1": (lib.U1Gate, "rz"),
    "u": (lambda angle: lib.UGate(0, 0, angle), "rz"),
    "u3": (lambda angle: lib.U3Gate(0, 0, angle), "rz"),
    "rx": (lib.RXGate, "rx"),
    "r": (lambda angle: lib.RGate(angle, 0), "rx"),
}
_TO_Z = {"rz": STILL, "rx": HADAMARD, "ry": rotations.rotation("rx", math.pi / 2)}


class Basis:
    """The gates of a backend.

    Args:
        names: Its one-qubit gates.
        entangler: The name of the two-qubit gate that it has on an ordered pair of qubits, if any.
    """

    def __init__(self, names: Collection[str], entangler: Callable[[tuple[int, ...]], str | None]) -> None:
        euler = next((name for name, needs in _EULER_BASES.items() if needs <= set(names)), None)
        if euler is None:
            raise InputError(
                f"The backend's one-qubit gates ({', '.join(sorted(names))}) cannot make every rotation."
            )
        self._decomposer = None if euler == "U" else OneQubitEulerDecomposer(euler)
        self._free = next(name for name in _FREE_GATES if name in names)
        self._entangler = entangler
        self._gates: dict[tuple[float, ...], list[Gate]] = {}
        self._templates: dict[str, list[tuple[tuple[int, ...], Any]]] = {}

    def _one_qubit(self, turn: Turn) -> list[Gate]:
        key = tuple(round(x * 2e15) for z in turn for x in (z.real, z.imag))
        if key not in self._gates:
            if rotations.is_still(turn):
                self._gates[key] = []
            elif self._decomposer is None:
                self._gates[key] = [lib.UGate(*rotations.euler_angles(turn))]
            else:
                self._gates[key] = euler_gates(
                    self._decomposer, rotations.to_matrix(turn), rotations.ROUND_OFF
                )
        return self._gates[key]

    def _template(self, entangler: str) -> list[tuple[tuple[int, ...], Any]]:
        """A CX on qubits (0, 1), as turns and entanglers that all face one way."""
        if entangler not in self._templates:
            circuit = QuantumCircuit(2)
            circuit.cx(0, 1)
            try:
                circuit = transpile(circuit, basis_gates=["u", entangler], optimization_level=0)
            except QiskitError as error:
                raise InputError(f"No CX can be made from the backend's {entangler} gate.") from error
            self._templates[entangler] = [
                (
                    tuple(circuit.find_bit(qubit).index for qubit in step.qubits),
                    step.operation if len(step.qubits) == 2 else rotations.of_matrix(step.matrix),
                )
                for step in circuit.data
            ]
        return self._templates[entangler]

    def finish(self, ops: list[Step]) -> Run:
        run: Run = []
        pending: dict[int, tuple[Turn, str]] = {}

        def turn(qubit: int, by: Turn, part: str) -> None:
            pending[qubit] = (then(pending[qubit][0], by) if qubit in pending else by), part

        def flush(qubit: int) -> None:
            if qubit in pending:
                held, part = pending.pop(qubit)
                run.extend(Step.of_gate(gate, (qubit,), part) for gate in self._one_qubit(held))

        for name, qubits, angle, part, _ in ops:
            if isinstance(angle, float | int):
                turn(qubits[0], rotations.rotation(name, angle), part)
            elif angle is not None:
                make, axis = _FREE_GATES[self._free]
                frame = then(_TO_Z[name], rotations.inverse(_TO_Z[axis]))
                turn(qubits[0], frame, part)
                flush(qubits[0])
                slot = angle if isinstance(angle, Slot) else None
                run.append(Step(self._free, qubits, slot, part, make if slot else make(angle)))
                turn(qubits[0], rotations.inverse(frame), part)
            else:
                turned: tuple[int, ...] = ()
                if self._entangler(qubits) is None:
                    qubits, turned = qubits[::-1], qubits if name == "cx" else ()
                turned = qubits[1:] if name == "cz" else turned
                for qubit in turned:
                    turn(qubit, HADAMARD, part)
                for wires, step in self._template(self._entangler(qubits) or ""):
                    if len(wires) == 1:
                        turn(qubits[wires[0]], step, part)
                        continue
                    flush(qubits[0])
                    flush(qubits[1])
                    run.append(Step.of_gate(step, qubits, part))
                for qubit in turned:
                    turn(qubit, HADAMARD, part)
        for qubit in list(pending):
            flush(qubit)
        return run


def all_to_all() -> Basis:
    return Basis(("u", "rz"), lambda _: "cx")
