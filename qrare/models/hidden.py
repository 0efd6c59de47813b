"""Hidden Markov models that emit on their transitions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import entr

from qrare import _checks
from qrare._checks import Floats, listed
from qrare._display import Printable, View
from qrare.errors import MAX_LENGTH, InputError
from qrare.models.labels import Label, bits_for, clean_labels, index_of
from qrare.models.machine import Machine
from qrare.models.path_law import HiddenLaw
from qrare.models.paths import HiddenPaths
from qrare.models.stationary import stationary_law
from qrare.models.stochastic import rows_sum_to


@dataclass(frozen=True, repr=False)
class Memory(Printable):
    """What a generator of a unifilar process must remember, classically and quantumly.

    Attributes:
        classical_states: States with different futures.
        quantum_dimension: Dimensions that their quantum memory states span.
        classical_bits: Bits that hold a classical state.
        quantum_qubits: Qubits that hold a memory state.
        classical_entropy: The entropy of the stationary classical state, in bits.
        quantum_entropy: The von Neumann entropy of the stationary memory, in bits.
    """

    classical_states: int
    quantum_dimension: int
    classical_bits: int
    quantum_qubits: int
    classical_entropy: float
    quantum_entropy: float

    def _view(self) -> View:
        return View("Memory", self._named(*vars(self)))


class HiddenMarkovModel(Printable):
    """A process given by ``transitions[x, i, j]``: the chance to emit ``x`` and go to ``j`` from ``i``.

    Args:
        transitions: For each ``i``, the entries sum to one; rounding is rescaled.
        symbols: The name of each ``x``. The default is 0 to k-1.

    Attributes:
        unifilar: Whether a state and a symbol always fix the next state.
    """

    def __init__(self, transitions: Any, symbols: Iterable[object] | None = None) -> None:
        table = _checks.array("transitions", transitions, 3, nonnegative=True)
        if table.shape[1] != table.shape[2]:
            raise InputError(f"transitions must have the shape (symbols, states, states), not {table.shape}.")
        leaving = table.transpose(1, 0, 2).reshape(table.shape[1], -1)
        if not (good := rows_sum_to(leaving)).all():
            state = int(good.argmin())
            raise InputError(
                f"The transitions from hidden state {state} sum to {leaving[state].sum():.10g}, not 1. "
                "transitions[x, i, j] is the chance to emit x and go to j, given i."
            )
        self.transitions: Floats = table / leaving.sum(axis=1)[:, None]
        self.transitions.flags.writeable = False
        self.symbols: tuple[Label, ...] = tuple(clean_labels("symbols", symbols, len(table)))
        self.unifilar = bool((np.count_nonzero(table, axis=2) <= 1).all())

    def stationary(self) -> Floats:
        """The stationary probability of each hidden state."""
        return stationary_law(sparse.csr_array(self.transitions.sum(axis=0)), "hidden state {}".format)

    def entropy_rate(self) -> float:
        """Bits per symbol. It has a closed form, and is given, only for a unifilar model."""
        return float(self.stationary() @ entr(self._machine.emits).sum(axis=1) / np.log(2))

    def memory(self) -> Memory:
        """Classical against quantum memory, for a unifilar model."""
        vectors, law = self._machine.vectors, self.stationary()
        same = np.abs(vectors[:, None] - vectors).max(axis=2) <= 1e-10
        states = np.bincount(same.argmax(axis=1), law)
        count = len(np.unique(same.argmax(axis=1)))
        weights = np.linalg.svd(vectors * np.sqrt(law)[:, None], compute_uv=False) ** 2
        classical, quantum = (max(0.0, float(entr(p).sum() / np.log(2))) for p in (states, weights))
        qubits = self._machine.memory_qubits
        return Memory(count, vectors.shape[1], (count - 1).bit_length(), qubits, classical, quantum)

    def paths(self, length: int, start: int | None = None) -> HiddenPaths:
        """The distribution of the next ``length`` symbols, from a hidden state or the stationary law."""
        length, states = _checks.integer("length", length, high=MAX_LENGTH), range(self.transitions.shape[1])
        initial = (
            self.stationary()
            if start is None
            else np.eye(1, len(states), index_of("start", start, states))[0]
        )
        return HiddenPaths(self, self.symbols, start, HiddenLaw(self.transitions, initial, length))

    @cached_property
    def _machine(self) -> Machine:
        if not self.unifilar:
            raise InputError(
                "This needs a unifilar model, in which a state and a symbol fix the next state. For other "
                "models there is no closed form of the entropy rate; give a threshold or a mass, not a rarity."
            )
        return Machine.of_unifilar(self.transitions)

    def _view(self) -> View:
        states = self.transitions.shape[1]
        facts = [("symbols", listed(self.symbols)), ("hidden states", states), ("unifilar", self.unifilar)]
        return View("Hidden Markov model", [*facts, ("qubits for a state", bits_for(states))])
