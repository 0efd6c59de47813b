"""Samplers for the paths of a process."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import shown
from qrare._facade import inner_of
from qrare.circuits import recurrent as memory
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import blank
from qrare.circuits.sampler import SamplerCircuit
from qrare.circuits.sites import load_sites, symbol_qubits
from qrare.errors import InputError
from qrare.models.labels import bits_for
from qrare.models.path_law import HiddenLaw
from qrare.models.paths import ChainPaths, HiddenPaths, Paths


def markov_sampler(paths: Paths, *, recurrent: bool = False) -> SamplerCircuit:
    """The sampler ``U_L`` of a process's paths, whose outcome qubits come first.

    A chain draws each symbol by a tree of rotations controlled on the symbols before it, and needs
    no other qubit. A unifilar hidden model always gets the recurrent sampler. Any other hidden
    model keeps its hidden path as junk.

    Args:
        paths: What ``process.paths(length, start)`` gives.
        recurrent: Use the sampler of Guo et al. (2026): one step, repeated on the smallest quantum
            memory. Where the last few symbols fix that memory, it is returned to zero.
    """
    recurrent = _checks.flag("recurrent", recurrent)
    if isinstance(paths, ChainPaths):
        if recurrent:
            return memory.chain_sampler(paths.process, inner_of(paths))
        circuit = blank(system=paths.num_qubits)
        load_sites(circuit, inner_of(paths), paths.length)
        return SamplerCircuit(circuit)
    if not isinstance(paths, HiddenPaths):
        raise InputError(f"Expected paths, as chain.paths(length) gives, not {shown(paths)}.")
    if paths.process.unifilar:
        return memory.hidden_sampler(inner_of(paths))
    if recurrent:
        raise InputError(
            "The recurrent sampler needs a unifilar model, in which a state and a symbol fix the next state."
        )
    return _with_hidden_path(inner_of(paths))


def _with_hidden_path(paths: HiddenLaw) -> SamplerCircuit:
    """Draw each symbol together with the state after it. The state after the last is never needed."""
    transitions = paths.transitions
    symbols, states, _ = transitions.shape
    width = bits_for(states)
    circuit: QuantumCircuit = blank(system=paths.num_qubits, hidden=width * (paths.length - 1))
    joint = np.zeros((states, 1 << paths.bits, 1 << width))
    joint[:, :symbols, :states] = transitions.transpose(1, 0, 2)
    before: list[int] = []
    for site in range(paths.length):
        table = joint if site else np.tensordot(paths.initial, joint, 1)[None]
        first = paths.num_qubits + width * site
        after = list(range(first, first + width)) if site < paths.length - 1 else []
        table = table.reshape(len(table), -1) if after else table.sum(axis=2)
        load_amplitudes(circuit, np.sqrt(table), [*after, *symbol_qubits(paths, site)], before)
        before = after
    return SamplerCircuit(circuit, outcome=range(paths.num_qubits))
