"""Grow circuits by named registers."""

from __future__ import annotations

from qiskit import QuantumCircuit, QuantumRegister


def blank(**sizes: int) -> QuantumCircuit:
    """An empty circuit with a register for each size that is not zero."""
    return QuantumCircuit(*(QuantumRegister(size, name) for name, size in sizes.items() if size))


def add_qubits(circuit: QuantumCircuit, name: str, size: int) -> list[int]:
    """Add a register under a name that is still free, and give its indices."""
    first, taken = circuit.num_qubits, {register.name for register in circuit.qregs}
    if size:
        free = next(n for n in (name, *(f"{name}{i}" for i in range(2, len(taken) + 3))) if n not in taken)
        circuit.add_register(QuantumRegister(size, free))
    return list(range(first, first + size))


def empty_like(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same qubits, with no gate and no phase."""
    return QuantumCircuit(list(circuit.qubits), *circuit.qregs)
