"""A light record of one gate, used from the parity networks down to the compiled circuit.

Qiskit's own instructions are too slow to make and to compare by the million.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit import QuantumCircuit


@dataclass(frozen=True)
class Slot:
    """An angle that is not solved yet: ``factor`` times the phase at ``index`` in an alternating sequence."""

    factor: float
    index: int = 0

    def __neg__(self) -> Slot:
        return Slot(-self.factor, self.index)


class Step(NamedTuple):
    """One gate on numbered qubits.

    Attributes:
        name: Before translation, usually ``rx``, ``ry``, ``rz``, ``cx`` or ``cz``. After it, the name
            of one of the backend's own gates.
        qubits: Controls first, as in Qiskit.
        angle: Of a rotation: a number, a Qiskit parameter or a ``Slot``.
        part: The part of the circuit under which the gate is counted, such as ``"sampler"``.
        gate: The Qiskit gate, where the name and the angle do not say it all. If the angle is a
            ``Slot``, this is a function that makes the gate from the solved angle.
    """

    name: str
    qubits: tuple[int, ...]
    angle: Any = None
    part: str = ""
    gate: Any = None

    @classmethod
    def of_gate(cls, gate: Any, qubits: Iterable[int], part: str) -> Step:
        """Make the step that applies a whole Qiskit gate."""
        return cls(gate.name, tuple(qubits), None, part, gate)

    @property
    def slot(self) -> Slot | None:
        """The angle if it still has to be solved, and otherwise ``None``."""
        return self.angle if isinstance(self.angle, Slot) else None

    def inverse(self) -> Step:
        if self.angle is not None:
            return Step(self.name, self.qubits, -self.angle, self.part, self.gate)
        return self if self.gate is None else Step.of_gate(self.gate.inverse(), self.qubits, self.part)

    def relabelled(self, places: Any) -> Step:
        """Return the same gate with each qubit ``q`` moved to ``places[q]``."""
        return Step(self.name, tuple([places[q] for q in self.qubits]), self.angle, self.part, self.gate)


def inverted(steps: Sequence[Step]) -> list[Step]:
    """Return the steps that undo these."""
    return [step.inverse() for step in reversed(steps)]


def append_steps(circuit: QuantumCircuit, steps: Iterable[Step]) -> QuantumCircuit:
    """Append rotations, CX and CZ to a circuit, and return that circuit."""
    for step in steps:
        arguments = step.qubits if step.angle is None else (step.angle, *step.qubits)
        getattr(circuit, step.name)(*arguments)
    return circuit
