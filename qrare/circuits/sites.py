"""Lay a chain's conditional probabilities onto qubits. A *site* is a position in a path."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qiskit import QuantumCircuit

from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import blank
from qrare.circuits.sampler import SamplerCircuit
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.path_law import ChainLaw, PathLaw, is_certain

_MOST_PADDED_ENTRIES = 4 * MAX_TABLE  # leaves room to pad the alphabet to a power of two


def context_qubits(paths: PathLaw, site: int, rows: int) -> list[int]:
    """Return the qubits that choose among the rows of a site's table. The newest come first."""
    return [
        qubit for before in reversed(paths.context_sites(site, rows)) for qubit in paths.qubits_of(before)
    ]


def padded(paths: PathLaw, site: int, table: np.ndarray) -> np.ndarray:
    """Renumber the rows of a site's table by the integer on their context's qubits. Unused codes get zeros."""
    sites = paths.context_sites(site, len(table))
    controls = sum(paths.widths[before] for before in sites)
    if 1 << controls + max(paths.widths[site - 1 : site + 1], default=0) > _MOST_PADDED_ENTRIES:
        raise LimitError(f"A step would be controlled on {controls} qubits. Lower the order.")
    sizes = tuple(paths.sizes[before] for before in sites)
    result = np.zeros(tuple(1 << paths.widths[before] for before in sites) + table.shape[1:], table.dtype)
    result[tuple(map(slice, sizes))] = table.reshape(sizes + table.shape[1:])
    return result.reshape(-1, *table.shape[1:])


def load_sites(circuit: QuantumCircuit, paths: ChainLaw, sites: Iterable[int]) -> None:
    """Append the gates that draw the symbols at these sites, each controlled on its context."""
    built: dict[tuple[int, int], QuantumCircuit] = {}
    reachable = paths.reachable()
    for site in sites:
        table, used = paths.tables[site], reachable[site]
        qubits = paths.qubits_of(site) + context_qubits(paths, site, len(table))
        if (key := (id(table), id(used))) not in built:
            built[key] = step = QuantumCircuit(len(qubits))
            targets, controls = range(paths.widths[site]), range(paths.widths[site], len(qubits))
            amplitudes, used = np.sqrt(padded(paths, site, table)), padded(paths, site, used)
            if site in paths.junk and is_certain(table):  # each bit is a function of the context alone
                for bit in targets:
                    load_amplitudes(
                        step, np.eye(2)[amplitudes.argmax(axis=1) >> bit & 1], [bit], controls, used
                    )
            else:
                load_amplitudes(step, amplitudes, targets, controls, used)
        circuit.compose(built[key], qubits, inplace=True, copy=False)


def chain_sampler(paths: ChainLaw) -> SamplerCircuit:
    """Build the sampler that draws each site by rotations controlled on its context. All sites are its outcome."""
    circuit = blank(system=paths.num_qubits, memory=paths.all_qubits - paths.num_qubits)
    load_sites(circuit, paths, range(len(paths.tables)))
    return SamplerCircuit(circuit)


def erase_memory(paths: ChainLaw) -> QuantumCircuit | None:
    """Return the gates that take a chain's junk back to zero, or ``None`` if the path does not fix the junk."""
    if not all(is_certain(paths.tables[site]) for site in paths.junk):
        return None
    circuit = QuantumCircuit(paths.all_qubits)
    load_sites(circuit, paths, sorted(paths.junk))
    return circuit.inverse()


def add_up_differences(paths: PathLaw) -> QuantumCircuit:
    """Return the CX gates that turn the differences ``x[t] XOR x[t-1]`` back into the symbols ``x[t]``."""
    circuit = QuantumCircuit(paths.num_qubits)
    for site in range(1, paths.length):
        circuit.cx(paths.qubits_of(site - 1), paths.qubits_of(site))
    return circuit
