"""A matrix product state, as Aer saves it, and what can be read from it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qrare._checks import Floats

_ENTRIES_AT_ONCE = 1 << 21  # shots times the bond dimension


@dataclass
class ProductState:
    """A state in Vidal's form.

    Attributes:
        tensors: For each position, the matrix for the qubit's value 0 and the one for 1.
        weights: The Schmidt coefficients between neighbouring positions. Their number is the *bond dimension*.
    """

    tensors: list[tuple[np.ndarray, np.ndarray]]
    weights: list[Floats]

    @classmethod
    def zeros(cls, width: int) -> ProductState:
        zero = (np.ones((1, 1), complex), np.zeros((1, 1), complex))
        return cls([zero] * width, [np.ones(1)] * (width - 1))

    @property
    def bonds(self) -> list[int]:
        """The bond dimension to the left of each position, and after the last."""
        return [1, *map(len, self.weights), 1]

    def insert_zero(self, position: int) -> None:
        """Insert a qubit in state zero before a position, which must not be the first."""
        weights = self.weights[position - 1]
        passing = np.diag(1 / weights).astype(complex)
        self.tensors.insert(position, (passing, np.zeros_like(passing)))
        self.weights.insert(position, weights)

    def remove_zero(self, position: int) -> None:
        """Remove a qubit that is in state zero. It must not be the last."""
        passing = self.tensors.pop(position)[0] * self.weights.pop(position)
        zero, one = self.tensors[position]
        self.tensors[position] = passing @ zero, passing @ one

    def _matrices(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the matrices whose product, in order, is an amplitude. The rest of the line is then orthonormal."""
        for (zero, one), weights in zip(self.tensors, [*self.weights, 1.0]):
            yield zero * weights, one * weights

    def sample(self, shots: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Measure every qubit. Yield batches with a row of bits for each shot."""
        at_once = max(1, _ENTRIES_AT_ONCE // max(*self.bonds, len(self.tensors) // 8))
        for done in range(0, shots, at_once):
            count = min(at_once, shots - done)
            rows, bits = np.ones((count, 1), complex), np.empty((count, len(self.tensors)), bool)
            for position, matrices in enumerate(self._matrices()):
                zero, one = (rows @ matrix for matrix in matrices)
                low, high = ((branch.view(float) ** 2).sum(axis=1) for branch in (zero, one))
                bits[:, position] = chosen = rng.random(count) * (low + high) >= low
                rows = np.where(chosen[:, None], one, zero) / np.sqrt(np.where(chosen, high, low))[:, None]
            yield bits

    def chance_of_zeros(self, positions: Collection[int]) -> float:
        """Return the probability that these positions all read zero."""
        density = np.ones((1, 1), complex)
        for position, matrices in enumerate(self._matrices()):
            density = np.sum(
                [m.conj().T @ density @ m for m in matrices[: 1 if position in positions else 2]], axis=0
            )
        return float(density[0, 0].real)

    def amplitudes(self, zeros: Collection[int], kept: Sequence[int]) -> np.ndarray:
        """Return the amplitudes with ``zeros`` at zero. ``kept`` lists all other positions, least significant first."""
        matrices = [m[: 1 if position in zeros else 2] for position, m in enumerate(self._matrices())]
        middle = sorted(kept)[len(kept) // 2]  # growing from both ends keeps the intermediate arrays small
        left, right = np.ones((1, 1), complex), np.ones((1, 1), complex)
        for choices in matrices[:middle]:
            left = np.stack([left @ matrix for matrix in choices], axis=1).reshape(-1, choices[0].shape[1])
        for choices in reversed(matrices[middle:]):
            right = np.stack([matrix @ right for matrix in choices], axis=1).reshape(choices[0].shape[0], -1)
        axis = {position: index for index, position in enumerate(sorted(kept))}
        return (left @ right).reshape((2,) * len(kept)).transpose([axis[p] for p in reversed(kept)]).ravel()
