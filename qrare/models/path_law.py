"""The probabilities behind ``Paths``, for Markov chains and for hidden models.

A path is stored as its *code*: the integer on its qubits. Each symbol takes ``bits`` bits, and the
first symbol the lowest.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from qrare._checks import Floats
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.labels import bits_for

_INT64_BITS = 63  # wider codes are Python integers, in arrays of objects


def code_array(codes: Sequence[int], bits: int) -> np.ndarray:
    """Put codes of this many bits in an array of a type that holds them."""
    return np.array(codes, np.int64 if bits < _INT64_BITS else object)


class PathLaw(ABC):
    """A distribution over the paths of ``length`` symbols from an alphabet of ``size``."""

    def __init__(self, size: int, length: int) -> None:
        self.size, self.length = size, length
        self.bits = bits_for(size)

    @property
    def num_qubits(self) -> int:
        return self.bits * self.length

    @abstractmethod
    def support(self) -> tuple[np.ndarray, Floats]:
        """Return the code and the probability of every path that can occur."""

    def symbols(self, code: int) -> list[int]:
        """Return the symbols of the path with this code, first to last."""
        return [code >> (site * self.bits) & ((1 << self.bits) - 1) for site in range(self.length)]

    def _check_listable(self, entries: float) -> None:
        if entries > MAX_TABLE:
            raise LimitError(
                f"Listing the paths of length {self.length} takes a table of more than {MAX_TABLE:,} "
                "entries, which is the limit. Use shorter paths."
            )


class ChainLaw(PathLaw):
    """The paths of a Markov chain, as one table of conditional probabilities for each *site* (position).

    A table's row is the *context*: the symbols before the site that matter, oldest most significant.
    The first tables have fewer rows, because only the symbols inside the path count.

    Attributes:
        tables: The table of each site. Sites with the same table share one array.
        start_row: The row of the chain's matrix that the paths start from; ``None`` for a stationary start.
    """

    def __init__(self, tables: Sequence[Floats], start_row: int | None = None) -> None:
        super().__init__(tables[0].shape[1], len(tables))
        self.tables, self.start_row = tables, start_row

    def reachable(self) -> list[np.ndarray]:
        """For each site, say which rows of its table some path can use."""
        masks = [np.ones(1, bool)]
        for table, following in zip(self.tables, self.tables[1:]):
            steps = masks[-1][:, None] & (table > 0)
            mask = np.asarray(steps.reshape(-1, len(following)).any(axis=0))
            # Equal masks are one object, so that callers can cache by identity.
            masks.append(masks[-1] if np.array_equal(mask, masks[-1]) else mask)
        return masks

    def support(self) -> tuple[np.ndarray, Floats]:
        ways = np.ones(1)  # count the paths first, so that too many are refused before any is listed
        for table in self.tables:
            ways = (ways.reshape(-1, len(table)).sum(axis=0)[:, None] * (table > 0)).ravel()
            self._check_listable(ways.sum())
        codes = code_array([0], self.num_qubits)
        values = np.ones(1)
        context = np.zeros(1, np.int64)
        for site, table in enumerate(self.tables):
            context %= len(table)
            parent, symbol = np.nonzero((table > 0)[context])
            values = values[parent] * table[context[parent], symbol]
            codes = codes[parent] + (symbol.astype(codes.dtype) << (site * self.bits))
            context = context[parent] * self.size + symbol
        return codes, values

    def entries_along(self, tables: Sequence[Floats], codes: np.ndarray) -> Iterator[Floats]:
        """For each site, yield the entry of its table that each path uses; zero for a padding symbol."""
        context = np.zeros(len(codes), np.int64)
        for site, table in enumerate(tables):
            symbol = (codes >> (site * self.bits) & ((1 << self.bits) - 1)).astype(np.int64)
            context %= len(table)
            yield np.where(symbol < self.size, table[context, symbol % self.size], 0.0)
            context = context * self.size + symbol % self.size


class HiddenLaw(PathLaw):
    """The paths of a hidden model, whose probabilities come from the forward algorithm.

    Attributes:
        transitions: ``transitions[x, i, j]`` is the chance to emit ``x`` and go to ``j`` from ``i``.
        initial: The law of the hidden state before the first symbol.
    """

    def __init__(self, transitions: Floats, initial: Floats, length: int) -> None:
        super().__init__(len(transitions), length)
        self.transitions, self.initial = transitions, initial

    def support(self) -> tuple[np.ndarray, Floats]:
        codes = code_array([0], self.num_qubits)
        forward = self.initial[None]  # the joint probability of each path so far and each hidden state
        for site in range(self.length):
            self._check_listable(self.size * forward.size)
            moved = forward @ self.transitions
            symbol, parent = np.nonzero(moved.any(axis=2))
            codes = codes[parent] + (symbol.astype(codes.dtype) << (site * self.bits))
            forward = moved[symbol, parent]
        return codes, forward.sum(axis=1)
