"""Circuits in OpenQASM 2, OpenQASM 3 and QPY."""

from __future__ import annotations

import contextlib
import io
import re

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from qrare import _files
from qrare.errors import MAX_CIRCUIT_QUBITS, MAX_QASM_BYTES, InputError, LimitError
from qrare.io.containers import reading_as

FORMATS = {".qpy": "qpy", ".qasm": "qasm3", ".qasm3": "qasm3"}


def from_qpy(data: bytes, name: str) -> tuple[QuantumCircuit, str]:
    with reading_as(name, "QPY"):
        circuits = qpy.load(io.BytesIO(data))
    if len(circuits) != 1:
        raise InputError(f"{name} holds {len(circuits)} circuits. Save the sampler alone.")
    return _described(circuits[0], "QPY")


def from_qasm(text: str, name: str) -> tuple[QuantumCircuit, str]:
    if len(text) > MAX_QASM_BYTES:
        raise LimitError(f"{name} is above the limit of {MAX_QASM_BYTES >> 20} MiB for OpenQASM. Use QPY.")
    sizes = re.findall(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*(\d+)\s*\]|\$(\d+)", text)
    if sum(int(size[:12] or 0) for size, _ in sizes) > 2 * MAX_CIRCUIT_QUBITS or any(
        len(n) > 5 for _, n in sizes
    ):
        raise LimitError(f"{name} declares more than {MAX_CIRCUIT_QUBITS:,} qubits, which is the limit.")
    old = re.search(r"OPENQASM\s+2", text) or ("OPENQASM" not in text and "qelib1.inc" in text)
    form = "OpenQASM 2" if old else "OpenQASM 3"
    with reading_as(name, form), contextlib.redirect_stderr(io.StringIO()):
        legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        own = set(re.findall(r"\bgate\s+(\w+)", text))  # the file's own definition of a name wins
        known = [gate for gate in legacy if gate.name not in own]
        circuit = qasm2.loads(text, include_path=(), custom_instructions=known) if old else qasm3.loads(text)
    return _described(circuit, form)


def _described(circuit: QuantumCircuit, form: str) -> tuple[QuantumCircuit, str]:
    return (
        circuit,
        f"a circuit in {form}: {len(circuit.data):,} instructions on {circuit.num_qubits:,} qubits",
    )


def write(circuit: QuantumCircuit, path: _files.PathLike, form: str) -> None:
    with _files.replacing(path) as temporary, temporary.open("wb") as stream:
        if form == "qpy":
            qpy.dump(circuit, stream)
        else:
            stream.write(to_qasm(circuit).encode())


def to_qasm(circuit: QuantumCircuit) -> str:
    """By default the exporter writes an angle near a multiple of pi as that multiple, which loses small ones."""
    return str(qasm3.dumps(circuit, disable_constants=True))
