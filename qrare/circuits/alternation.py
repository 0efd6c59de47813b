"""The alternating sequence: V, phase, V^-1, phase, ... as one lazy gate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.circuits.gate import Composite, Part
from qrare.circuits.projector import ProjectorPhase
from qrare.errors import MAX_GATES, LimitError


@dataclass(frozen=True)
class Schedule:
    """Everything about a sequence but its block.

    Attributes:
        steps: Calls of the block and its inverse, the block first.
        solve: Gives the ``steps + 1`` angles when they are needed. Angle ``k`` follows call ``k``,
            as a ``ProjectorPhase`` on ``outputs`` after the block and on ``inputs`` after its inverse.
        signed: The phases take their sign from one more qubit, after those of the block.
        ends: The first and last angles need no projector, since it is known to hold there. They
            are ``exp(i angle Z)`` on this qubit, or left out if it is ``None``.
        part: The name under which the phases are counted.
    """

    steps: int
    solve: Callable[[], Floats]
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    part: str
    signed: bool = False
    ends: int | None = None
    backwards: bool = False

    def angles(self) -> Floats:
        return -self.solve()[::-1] if self.backwards else self.solve()

    def inverse(self) -> Schedule:
        inputs, outputs = (self.outputs, self.inputs) if self.steps % 2 else (self.inputs, self.outputs)
        return replace(self, inputs=inputs, outputs=outputs, backwards=not self.backwards)


class Alternation(Composite):
    """QSVT, Grover's and fixed-point amplification alike. It nests, and its size costs nothing."""

    def __init__(self, name: str, block: QuantumCircuit, schedule: Schedule) -> None:
        shown = name + "_dg" * schedule.backwards
        super().__init__(shown, block.num_qubits + schedule.signed, block, f"{shown} x{schedule.steps}")
        self.schedule, self._stem = schedule, name

    def _define(self) -> None:
        schedule, circuit = self.schedule, QuantumCircuit(self.num_qubits)
        check_unrollable(schedule.steps * (unrolled_size(self.body) + 1))
        angles = schedule.angles().tolist()
        forward = Part("block", self.body)
        calls = (forward.inverse(), forward)
        for call in calls:
            _ = call.definition  # read once here, or the transpiler builds it again for each use
        signal = [self.num_qubits - 1] * schedule.signed
        if schedule.ends is not None:
            circuit.rz(-2 * angles[0], schedule.ends)
        for k in range(1, schedule.steps + 1):
            circuit.append(calls[k % 2], range(forward.num_qubits), copy=False)
            if k < schedule.steps:
                zeros = schedule.outputs if k % 2 else schedule.inputs
                circuit.append(ProjectorPhase(len(zeros), angles[k], schedule.signed), [*zeros, *signal])
        if schedule.ends is not None:
            circuit.rz(-2 * angles[-1], schedule.ends)
        self.definition = circuit

    def _inverted(self) -> Alternation:
        block = self.body.inverse() if self.schedule.steps % 2 else self.body
        return Alternation(self._stem, block, self.schedule.inverse())

    def _identity(self) -> tuple[Any, ...]:
        return (self.name, self.schedule, self.body)


def part_uses(circuit: QuantumCircuit) -> Counter[str]:
    """How often each outermost named part is used, from the structure alone."""
    uses: Counter[str] = Counter()
    for instruction in circuit.data:
        if instruction.is_standard_gate():
            continue
        gate = instruction.operation
        if isinstance(gate, Part):
            uses[gate.part] += 1
        elif isinstance(gate, Alternation):
            uses.update({part: n * gate.schedule.steps for part, n in part_uses(gate.body).items()})
    return uses


def unrolled_size(circuit: QuantumCircuit) -> int:
    """The number of gates once every sequence is written out, with multiplexers left whole."""
    size = 0
    for instruction in circuit.data:
        gate = None if instruction.is_standard_gate() else instruction.operation
        if isinstance(gate, Alternation):
            size += gate.schedule.steps * (unrolled_size(gate.body) + 1)
        else:
            size += unrolled_size(gate.body) if isinstance(gate, Part) else 1
    return size


def check_unrollable(gates: int) -> None:
    if gates > MAX_GATES:
        raise LimitError(
            f"Unrolled, this circuit has at least {gates:,} gates, above the limit of {MAX_GATES:,}. "
            "Its resources can still be counted. For a shorter circuit, raise the threshold or the tolerance."
        )
