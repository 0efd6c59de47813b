"""Phase estimation of a product of two reflections, in which only the reflections need a control."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit import QuantumCircuit

from qrare._facade import inner_of
from qrare.circuits.projected import ProjectedUnitary
from qrare.circuits.registers import add_qubits, empty_like
from qrare.circuits.sequences import iterate


def controlled_powers(circuit: QuantumCircuit, block: ProjectedUnitary, controls: Sequence[int]) -> None:
    """Append ``iterate(block, 2^j)`` on the first qubits, if control ``j`` is 1."""
    wider, own = block.circuit(), range(block.num_qubits)
    [switch] = add_qubits(wider, "control", 1)
    switched = ProjectedUnitary(
        wider, inputs=[*block.input_qubits, switch], herald=[*block.herald_qubits, switch]
    )
    for power, control in enumerate(controls):
        circuit.x(control)
        circuit.compose(iterate(switched, 1 << power), [*own, control], inplace=True)
        circuit.x(control)


def phase_estimation(block: ProjectedUnitary, bits: int) -> tuple[QuantumCircuit, list[int]]:
    """Amplitude estimation (Brassard et al., arXiv:quant-ph/0005055), and its reading's qubits, lowest first.

    For a singular value ``sin(t)``, the reading is close to ``2^bits t / pi`` or to ``2^bits`` less that.
    """
    circuit = empty_like(inner_of(block))
    register = add_qubits(circuit, "phase", bits)
    circuit.h(register)
    circuit.z(register[0])  # the iterate is minus the product of the reflections
    controlled_powers(circuit, block, register)
    for low in reversed(range(bits)):
        for high in range(low + 1, bits):
            circuit.cp(-math.pi / 2 ** (high - low), register[high], register[low])
        circuit.h(register[low])
    return circuit, register[::-1]
