"""Lay a chain's conditional probabilities onto qubits. A *site* is a position in a path."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit

from qrare.circuits.multiplexer import load_amplitudes
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.path_law import ChainLaw, PathLaw

_MOST_PADDED_ENTRIES = 4 * MAX_TABLE  # leaves room to pad the alphabet to a power of two


def symbol_qubits(paths: PathLaw, site: int) -> list[int]:
    """Return the qubits of the symbol at a site, least significant first."""
    return list(range(site * paths.bits, (site + 1) * paths.bits))


def context_qubits(paths: PathLaw, site: int, depth: int) -> list[int]:
    """Return the qubits of the ``depth`` symbols before a site. The newest come first, as in a row's number."""
    return [qubit for back in range(1, depth + 1) for qubit in symbol_qubits(paths, site - back)]


def depth_of(paths: PathLaw, rows: int) -> int:
    """Return the number of symbols in the context of a table with this many rows."""
    return next(depth for depth in range(rows + 1) if paths.size**depth >= rows)


def padded(paths: PathLaw, table: np.ndarray) -> np.ndarray:
    """Renumber a table's rows from contexts in base k to their codes on qubits. Unused codes get zeros."""
    size = paths.size
    depth = depth_of(paths, len(table))
    if 1 << paths.bits * (depth + 1) > _MOST_PADDED_ENTRIES:
        raise LimitError(f"A step would be controlled on {paths.bits * depth} qubits. Lower the order.")
    result = np.zeros((1 << paths.bits,) * depth + table.shape[1:], table.dtype)
    result[(slice(size),) * depth] = table.reshape((size,) * depth + table.shape[1:])
    return result.reshape(-1, *table.shape[1:])


def load_sites(circuit: QuantumCircuit, paths: ChainLaw, count: int) -> None:
    """Append the gates that draw the first ``count`` symbols, each controlled on its context."""
    built: dict[tuple[int, int], QuantumCircuit] = {}
    reachable = paths.reachable()
    for site, (table, used) in enumerate(zip(paths.tables[:count], reachable)):
        qubits = symbol_qubits(paths, site) + context_qubits(paths, site, depth_of(paths, len(table)))
        key = (id(table), id(used))
        if key not in built:
            built[key] = QuantumCircuit(len(qubits))
            targets, controls = range(paths.bits), range(paths.bits, len(qubits))
            load_amplitudes(built[key], np.sqrt(padded(paths, table)), targets, controls, padded(paths, used))
        circuit.compose(built[key], qubits, inplace=True, copy=False)
