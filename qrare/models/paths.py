"""The distribution of the next few symbols of a process."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from qrare._checks import Floats, listed
from qrare._display import Printable, View
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.labels import Label, bits_for

if TYPE_CHECKING:
    from qrare.models.chain import MarkovChain


class Process(Protocol):
    def entropy_rate(self) -> float: ...


class Paths(Printable):
    """Paths of a fixed length. Each symbol takes ``ceil(log2 k)`` qubits, the first the lowest.

    Attributes:
        process: The chain or hidden model that they come from.
        states: The alphabet.
        length: Symbols in a path.
        start: The state before the path, or ``None`` for a stationary start.
    """

    def __init__(self, process: Process, states: Sequence[Label], length: int, start: Any) -> None:
        self.process = process
        self.states = tuple(states)
        self.length = length
        self.start = start
        self._bits = bits_for(len(states))

    @property
    def num_qubits(self) -> int:
        """Qubits that hold one path."""
        return self._bits * self.length

    def probabilities(self) -> dict[tuple[Label, ...], float]:
        """Every possible path with its probability. This grows exponentially with the length."""
        codes, values = self._support()
        return {
            tuple(self.states[s] for s in self._symbols(code)): value
            for code, value in zip(codes.tolist(), values.tolist())
        }

    def _symbols(self, code: int) -> list[int]:
        return [code >> (site * self._bits) & ((1 << self._bits) - 1) for site in range(self.length)]

    def _support(self) -> tuple[np.ndarray, Floats]:
        """The code and probability of every path that can occur."""
        raise NotImplementedError

    def _no_codes(self) -> np.ndarray:
        return np.zeros(1, np.int64 if self.num_qubits < 63 else object)

    def _check_listable(self, entries: float) -> None:
        if entries > MAX_TABLE:
            raise LimitError(
                f"Listing the paths of length {self.length} takes a table of more than {MAX_TABLE:,} "
                "entries, which is the limit. Use shorter paths."
            )

    def _view(self) -> View:
        facts = [
            ("states", listed(self.states)),
            ("length", self.length),
            ("start", "stationary" if self.start is None else self.start),
            ("qubits", self.num_qubits),
        ]
        return View("Paths", facts)


class ChainPaths(Paths):
    """Paths of a Markov chain, as one conditional table for each site.

    A table's rows are the symbols before its site that matter, oldest most significant. The first
    tables have fewer rows, because the start is folded into them.
    """

    def __init__(self, chain: MarkovChain, tables: list[Floats], start: Any) -> None:
        super().__init__(chain, chain.states, len(tables), start)
        self._chain = chain
        self._tables = tables

    def _reachable(self) -> list[np.ndarray]:
        """For each site, which rows of its table some path can use."""
        masks = [np.ones(1, bool)]
        for table, following in zip(self._tables, self._tables[1:]):
            steps = masks[-1][:, None] & (table > 0)
            mask = np.asarray(steps.reshape(-1, len(following)).any(axis=0))
            masks.append(masks[-1] if np.array_equal(mask, masks[-1]) else mask)
        return masks

    def _support(self) -> tuple[np.ndarray, Floats]:
        ways = np.ones(1)
        for table in self._tables:
            ways = (ways.reshape(-1, len(table)).sum(axis=0)[:, None] * (table > 0)).ravel()
            self._check_listable(ways.sum())
        codes, values, context = self._no_codes(), np.ones(1), np.zeros(1, np.int64)
        for site, table in enumerate(self._tables):
            context %= len(table)
            parent, symbol = np.nonzero((table > 0)[context])
            values = values[parent] * table[context[parent], symbol]
            codes = codes[parent] + (symbol.astype(codes.dtype) << (site * self._bits))
            context = context[parent] * len(self.states) + symbol
        return codes, values

    def _along(self, tables: Sequence[Floats], codes: np.ndarray) -> Iterator[Floats]:
        """For each site, the entry of its table that each path uses; zero for a padding symbol."""
        context, size = np.zeros(len(codes), np.int64), len(self.states)
        for site, table in enumerate(tables):
            symbol = (codes >> (site * self._bits) & ((1 << self._bits) - 1)).astype(np.int64)
            context %= len(table)
            yield np.where(symbol < size, table[context, symbol % size], 0.0)
            context = context * size + symbol % size
