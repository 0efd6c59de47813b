"""Every use of a private name of Qiskit or of IBM's client.

A release of either may change these without notice. ``tests/test_qiskit_internals.py`` checks each
against the public route to the same result, so such a change fails there first.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import TranspileLayout


def append_unchecked(circuit: QuantumCircuit, instruction: CircuitInstruction) -> None:
    """Append an instruction that is known to be valid. This is ten times quicker than ``append``."""
    circuit._append(instruction)


def set_layout(circuit: QuantumCircuit, layout: TranspileLayout) -> None:
    """Give a circuit the ``layout`` that ``transpile`` would leave on it. The property has no setter."""
    circuit._layout = layout


def euler_gates(decomposer: OneQubitEulerDecomposer, matrix: np.ndarray, tolerance: float) -> list[Gate]:
    """Decompose a one-qubit unitary, without the slow check that the matrix is unitary."""
    return [instruction.operation for instruction in decomposer._decompose(matrix, atol=tolerance).data]


def instance_of(backend: Any) -> str | None:
    """Return the IBM instance through which a device was found, or ``None`` for any other backend."""
    return getattr(backend, "_instance", None)


def token_of(client: Any) -> str | None:
    """Return the token of IBM's client, so that it can be removed from messages."""
    return getattr(getattr(client, "_account", None), "token", None)
