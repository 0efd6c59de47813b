"""The recurrent sampler of Guo et al. (2026): one isometry, repeated on a quantum memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._bits import bits_for
from qrare._checks import Floats
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import add_qubits, blank, empty_like
from qrare.circuits.sampler import SamplerCircuit
from qrare.circuits.sites import context_qubits, load_sites, padded
from qrare.circuits.synthesis import apply_isometries, completed
from qrare.models.chain import MarkovChain
from qrare.models.machine import Machine
from qrare.models.path_law import ChainLaw, HiddenLaw, PathLaw


def chain_sampler(chain: MarkovChain, paths: ChainLaw) -> SamplerCircuit:
    """Build the recurrent sampler of a chain's paths.

    A stationary start has no pure memory state. Its first symbols are drawn directly, and fix the memory.
    """
    machine = Machine.of_chain(chain.matrix)
    circuit = blank(system=paths.num_qubits)
    if paths.start_row is None and paths.length <= chain.order:
        load_sites(circuit, paths, range(paths.length))
        return SamplerCircuit(circuit)
    memory = add_qubits(circuit, "memory", machine.memory_qubits)
    if paths.start_row is None:
        first, starts = chain.order, np.flatnonzero(chain.stationary())
        load_sites(circuit, paths, range(first))
        _load_memory(circuit, paths, machine.vectors, first, memory)
    else:
        first, starts = 0, np.array([paths.start_row])
        load_amplitudes(circuit, machine.vectors[starts], memory)
    _emit_symbols(circuit, paths, machine, first, memory)
    _erase_memory(circuit, paths, machine, memory, starts, chain.order)
    return _with_junk(circuit, paths, ())


def hidden_sampler(paths: HiddenLaw) -> SamplerCircuit:
    """Build the recurrent sampler of a unifilar hidden model's paths.

    A stationary start is drawn into a register of its own, which stays as junk.
    """
    machine = Machine.of_unifilar(paths.transitions)
    circuit = blank(system=paths.num_qubits)
    memory = add_qubits(circuit, "memory", machine.memory_qubits)
    starts = np.flatnonzero(paths.initial)
    junk = add_qubits(circuit, "start", bits_for(len(starts)) if len(starts) > 1 and memory else 0)
    if junk:
        load_amplitudes(circuit, np.sqrt(paths.initial[starts])[None], junk)
    load_amplitudes(circuit, machine.vectors[starts[: 1 << len(junk)]], memory, junk)
    _emit_symbols(circuit, paths, machine, 0, memory)
    order = machine.markov_order
    if order is None or (order > paths.length and len(starts) > 1):
        return SamplerCircuit(circuit, outcome=range(paths.num_qubits))
    _erase_memory(circuit, paths, machine, memory, starts, order)
    return _with_junk(circuit, paths, junk)


def _emit_symbols(
    circuit: QuantumCircuit, paths: PathLaw, machine: Machine, first: int, memory: Sequence[int]
) -> None:
    """Append the isometry that emits a symbol and updates the memory, for each site from ``first`` on."""
    size = 1 << len(memory)
    symbols, rank, _ = machine.kraus.shape
    columns = np.zeros((1 << paths.widths[0], size, rank))
    columns[:symbols, :rank] = machine.kraus
    step = QuantumCircuit(len(memory) + paths.widths[0])
    isometry = completed(columns.reshape(-1, rank))[None, :, :size]
    apply_isometries(step, isometry, range(len(memory)), range(len(memory), step.num_qubits))
    for site in range(first, paths.length):
        circuit.compose(step, [*memory, *paths.qubits_of(site)], inplace=True, copy=False)


def _load_memory(
    circuit: QuantumCircuit, paths: PathLaw, vectors: Floats, site: int, memory: Sequence[int]
) -> None:
    """Prepare the memory in the row of ``vectors`` that the symbols before a site select."""
    controls = context_qubits(paths, site, len(vectors))
    load_amplitudes(circuit, padded(paths, site, vectors), memory, controls)


def _erase_memory(
    circuit: QuantumCircuit,
    paths: PathLaw,
    machine: Machine,
    memory: Sequence[int],
    starts: np.ndarray,
    order: int,
) -> None:
    """Return the memory to zero. The last ``order`` symbols must fix it."""
    depth = min(order, paths.length)
    origins = starts if depth < order else np.arange(len(machine.vectors))
    loading = empty_like(circuit)
    _load_memory(loading, paths, machine.vectors_after(origins, depth), paths.length, memory)
    circuit.compose(loading.inverse(), inplace=True)


def _with_junk(circuit: QuantumCircuit, paths: PathLaw, junk: Sequence[int]) -> SamplerCircuit:
    """Make the sampler of a circuit whose other qubits are known to end at zero."""
    sampler = SamplerCircuit(circuit, outcome=range(paths.num_qubits))
    sampler.junk_qubits = tuple(junk)
    return sampler
