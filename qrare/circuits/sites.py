"""Lay a chain's conditional tables onto qubits."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit

from qrare.circuits.multiplexer import load_amplitudes
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.path_law import ChainLaw, PathLaw


def symbol_qubits(paths: PathLaw, site: int) -> list[int]:
    return list(range(site * paths.bits, (site + 1) * paths.bits))


def context_qubits(paths: PathLaw, site: int, depth: int) -> list[int]:
    """The qubits of the ``depth`` symbols before a site, the newest lowest, as the rows of a table count."""
    return [qubit for back in range(1, depth + 1) for qubit in symbol_qubits(paths, site - back)]


def depth_of(paths: PathLaw, rows: int) -> int:
    """How many symbols a table with this many rows looks back."""
    return next(depth for depth in range(rows + 1) if paths.size**depth >= rows)


def padded(paths: PathLaw, table: np.ndarray) -> np.ndarray:
    """A table whose rows count contexts in base k, with its rows moved to their codes on qubits."""
    depth, size = depth_of(paths, len(table)), paths.size
    if 1 << paths.bits * (depth + 1) > 4 * MAX_TABLE:
        raise LimitError(f"A step would be controlled on {paths.bits * depth} qubits. Lower the order.")
    result = np.zeros((1 << paths.bits,) * depth + table.shape[1:], table.dtype)
    result[(slice(size),) * depth] = table.reshape((size,) * depth + table.shape[1:])
    return result.reshape(-1, *table.shape[1:])


def load_sites(circuit: QuantumCircuit, paths: ChainLaw, count: int) -> None:
    """Draw the first ``count`` symbols, each controlled on those before it."""
    made: dict[tuple[int, int], QuantumCircuit] = {}
    reachable = paths.reachable()
    for site, (table, used) in enumerate(zip(paths.tables[:count], reachable)):
        qubits = symbol_qubits(paths, site) + context_qubits(paths, site, depth_of(paths, len(table)))
        key = (id(table), id(used))
        if key not in made:
            made[key] = QuantumCircuit(len(qubits))
            targets, controls = range(paths.bits), range(paths.bits, len(qubits))
            load_amplitudes(made[key], np.sqrt(padded(paths, table)), targets, controls, padded(paths, used))
        circuit.compose(made[key], qubits, inplace=True, copy=False)
