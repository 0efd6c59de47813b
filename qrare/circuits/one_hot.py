"""A *one-hot* register, in which exactly one qubit is set. It chooses among n terms with a few gates for each."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit import QuantumCircuit

from qrare._checks import Floats


def spread(circuit: QuantumCircuit, weights: Floats, qubits: Sequence[int]) -> None:
    """From all zeros, set qubit ``j`` alone with a probability proportional to ``weights[j]``.

    The first qubit is set, and a tree of Givens rotations, at two CX each, then shares it out. Those
    rotations keep the number of ones. So if the register is still one-hot when the gates are undone, it is
    all zeros whenever its first qubit is zero, and a projector needs to look at that qubit only.
    """
    circuit.x(qubits[0])
    ranges = [(0, len(qubits))]
    for start, stop in ranges:
        if stop - start > 1:
            middle = (start + stop) // 2
            angle = math.atan2(math.sqrt(weights[middle:stop].sum()), math.sqrt(weights[start:middle].sum()))
            _givens(circuit, angle, qubits[start], qubits[middle])
            ranges += [(start, middle), (middle, stop)]


def _givens(circuit: QuantumCircuit, angle: float, source: int, target: int) -> None:
    """Move a one from ``source`` to ``target`` with the amplitude ``sin(angle)``. Equal bits stay as they are."""
    circuit.h(target)
    circuit.cx(target, source)
    circuit.ry(angle, [source, target])
    circuit.cx(target, source)
    circuit.h(target)
