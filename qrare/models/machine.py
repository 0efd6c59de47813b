"""The quantum memory of a unifilar process, in which a state and a symbol fix the next state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qrare._checks import Floats
from qrare.errors import LimitError

_MAX_STATES = 256
_MAX_WORDS = 1 << 14
_MAX_ITERATIONS = 2000


@dataclass(frozen=True)
class Machine:
    """``emits[i, x]`` is the chance of symbol ``x`` in state ``i``, and ``follows[i, x]`` the next state."""

    emits: Floats
    follows: np.ndarray

    @classmethod
    def of_chain(cls, matrix: Floats) -> Machine:
        return cls(matrix, np.arange(matrix.size).reshape(matrix.shape) % len(matrix))

    @classmethod
    def of_unifilar(cls, transitions: Floats) -> Machine:
        return cls(transitions.sum(axis=2).T, transitions.argmax(axis=2).T)

    def _stepped(self, vectors: Floats) -> Floats:
        """Row ``i`` is ``sum_x sqrt(Pr(x|i)) |x> |vectors[next]>``."""
        return (np.sqrt(self.emits)[:, :, None] * vectors[self.follows]).reshape(len(vectors), -1)

    @cached_property
    def vectors(self) -> Floats:
        """The memory state of each classical state, as rows in the fewest dimensions.

        Their overlaps are those of the futures that they give. The iteration works on the vectors
        rather than on the overlaps, whose round-off would be amplified by a square root.
        """
        if len(self.emits) > _MAX_STATES:
            raise LimitError(
                f"A recurrent sampler over {len(self.emits):,} states is above the limit of {_MAX_STATES}."
            )
        vectors = np.ones((len(self.emits), 1))
        for _ in range(_MAX_ITERATIONS):
            left, sizes, _ = np.linalg.svd(self._stepped(vectors), full_matrices=False)
            previous, vectors = vectors, (left * sizes)[:, sizes > 1e-12]
            vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
            if (
                vectors.shape == previous.shape
                and np.abs(vectors @ vectors.T - previous @ previous.T).max() < 1e-14
            ):
                return vectors if vectors.shape[1] > 1 else np.abs(vectors)
        values, directions = np.linalg.eigh(self._overlaps())
        return (directions * np.sqrt(np.abs(values)))[:, values > 1e-13]

    def _overlaps(self) -> Floats:
        """By one linear solve, for states whose futures part too slowly to iterate."""
        states, symbols = self.emits.shape
        roots, pairs = np.sqrt(self.emits), states * states
        following = (self.follows[:, None] * states + self.follows).ravel()
        shared = (roots[:, None] * roots).ravel()
        moves = sparse.csc_array(
            (shared, (np.repeat(np.arange(pairs), symbols), following)), shape=(pairs, pairs)
        )
        lost = ((roots[:, None] - roots) ** 2).sum(axis=2).ravel() / 2
        # Two states with the same future lose nothing, which the small shift keeps from being 0 / 0.
        return 1 - spsolve((1 + 1e-15) * sparse.eye_array(pairs, format="csc") - moves, lost).reshape(
            states, states
        )

    @property
    def memory_qubits(self) -> int:
        return (self.vectors.shape[1] - 1).bit_length()

    @cached_property
    def kraus(self) -> Floats:
        """``kraus[x]`` takes the memory through one step that emits ``x``."""
        rank = self.vectors.shape[1]
        return np.linalg.lstsq(self.vectors, self._stepped(self.vectors), rcond=0)[0].T.reshape(
            -1, rank, rank
        )

    def _possible_after(self, origins: np.ndarray, depth: int) -> np.ndarray:
        """For each word of this length, oldest symbol most significant: the states that it can end in."""
        states, symbols = self.emits.shape
        moves = np.zeros((states, symbols, states), np.float32)
        moves[(*np.indices(self.emits.shape), self.follows)] = self.emits > 0
        possible = np.isin(np.arange(states), origins)[None]
        for _ in range(depth):
            possible = (possible @ moves.reshape(states, -1)).reshape(-1, states) > 0
        return possible

    def vectors_after(self, origins: np.ndarray, depth: int) -> Floats:
        """The memory after each word that fixes it; zero for a word that cannot occur."""
        possible = self._possible_after(origins, depth)
        return self.vectors[possible.argmax(axis=1)] * np.any(possible, axis=1, keepdims=True)

    @cached_property
    def markov_order(self) -> int | None:
        """How many of the last symbols fix the memory; ``None`` if no table within the limit does."""
        states, symbols = self.emits.shape
        differ = np.abs(self.vectors[:, None] - self.vectors).max(axis=2) > 1e-10
        # Two different states that can emit the same word and still differ after it.
        confused, alike = differ, (self.emits[:, None] > 0) & (self.emits > 0)
        for order in range(_MAX_WORDS.bit_length()):
            if not confused.any():
                return order if symbols**order <= _MAX_WORDS else None
            first, second, symbol = np.nonzero(confused[:, :, None] & alike)
            confused = np.zeros((states, states), bool)
            confused[self.follows[first, symbol], self.follows[second, symbol]] = True
            confused &= differ
        return None
