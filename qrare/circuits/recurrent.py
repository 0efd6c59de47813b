"""The recurrent sampler of Guo et al. (2026): one isometry, repeated on a quantum memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import add_qubits, blank, empty_like
from qrare.circuits.sampler import SamplerCircuit
from qrare.circuits.sites import context_qubits, depth_of, load_sites, padded, symbol_qubits
from qrare.circuits.synthesis import apply_isometries, completed
from qrare.models.hidden import HiddenPaths
from qrare.models.labels import bits_for
from qrare.models.machine import Machine
from qrare.models.paths import ChainPaths, Paths


def chain_sampler(paths: ChainPaths) -> SamplerCircuit:
    """A stationary start has no pure memory state, so its first symbols are drawn directly."""
    chain = paths._chain
    machine = Machine.of_chain(chain.matrix)
    circuit = blank(system=paths.num_qubits)
    if paths.start is None and paths.length <= chain.order:
        load_sites(circuit, paths, paths.length)
        return SamplerCircuit(circuit)
    memory = add_qubits(circuit, "memory", machine.memory_qubits)
    if paths.start is None:
        first, starts = chain.order, np.flatnonzero(chain.stationary())
        load_sites(circuit, paths, first)
        _load_memory(circuit, paths, machine.vectors, first, memory)
    else:
        first, starts = 0, np.array([chain._row_of(paths.start)])
        load_amplitudes(circuit, machine.vectors[starts], memory)
    _run(circuit, paths, machine, first, memory)
    return _finish(circuit, paths, machine, memory, starts, chain.order, junk=())


def hidden_sampler(paths: HiddenPaths) -> SamplerCircuit:
    """A stationary start is drawn into a register of its own, which stays as junk."""
    machine = paths._model._machine
    circuit = blank(system=paths.num_qubits)
    memory = add_qubits(circuit, "memory", machine.memory_qubits)
    starts = np.flatnonzero(paths._initial)
    junk = add_qubits(circuit, "start", bits_for(len(starts)) if len(starts) > 1 and memory else 0)
    if junk:
        load_amplitudes(circuit, np.sqrt(paths._initial[starts])[None], junk)
    load_amplitudes(circuit, machine.vectors[starts[: 1 << len(junk)]], memory, junk)
    _run(circuit, paths, machine, 0, memory)
    order = machine.markov_order
    known = order is not None and (order <= paths.length or len(starts) == 1)
    return _finish(circuit, paths, machine, memory, starts, order if known else None, junk)


def _run(circuit: QuantumCircuit, paths: Paths, machine: Machine, first: int, memory: Sequence[int]) -> None:
    size, (symbols, rank, _) = 1 << len(memory), machine.kraus.shape
    columns = np.zeros((1 << paths._bits, size, rank))
    columns[:symbols, :rank] = machine.kraus
    step = QuantumCircuit(len(memory) + paths._bits)
    isometry = completed(columns.reshape(-1, rank))[None, :, :size]
    apply_isometries(step, isometry, range(len(memory)), range(len(memory), step.num_qubits))
    for site in range(first, paths.length):
        circuit.compose(step, [*memory, *symbol_qubits(paths, site)], inplace=True, copy=False)


def _load_memory(
    circuit: QuantumCircuit, paths: Paths, vectors: Floats, site: int, memory: Sequence[int]
) -> None:
    """Load the row of ``vectors`` that the symbols before a site pick."""
    controls = context_qubits(paths, site, depth_of(paths, len(vectors)))
    load_amplitudes(circuit, padded(paths, vectors), memory, controls)


def _finish(
    circuit: QuantumCircuit,
    paths: Paths,
    machine: Machine,
    memory: Sequence[int],
    starts: np.ndarray,
    order: int | None,
    junk: Sequence[int],
) -> SamplerCircuit:
    """Return the memory to zero if the last ``order`` symbols fix it."""
    if order is not None:
        depth = min(order, paths.length)
        origins = starts if depth < order else np.arange(len(machine.vectors))
        loading = empty_like(circuit)
        _load_memory(loading, paths, machine.vectors_after(origins, depth), paths.length, memory)
        circuit.compose(loading.inverse(), inplace=True)
    sampler = SamplerCircuit(circuit, outcome=range(paths.num_qubits))
    if order is not None:
        sampler.junk_qubits = tuple(junk)
    return sampler
