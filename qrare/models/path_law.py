"""The probabilities behind ``Paths``, for Markov chains and for hidden models.

A *site* is a position in a path. A path's *code* is the integer on its qubits: each site takes a few
bits, and the first site takes the lowest. For arithmetic, paths are rows of symbols instead.

A chain may have *junk* sites between its symbols, such as a memory. They are no part of the path: their
qubits come after the path's, and codes and rows of symbols leave them out.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from qrare._bits import bits_for
from qrare._checks import Floats
from qrare._random import draw_rows
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.spectrum import surprisal_of

_INT64_BITS = 63  # wider codes are Python integers, in arrays of objects


def code_array(codes: Sequence[int], bits: int) -> np.ndarray:
    """Put codes of this many bits in an array of a type that holds them."""
    return np.array(codes, np.int64 if bits < _INT64_BITS else object)


def is_certain(table: Floats) -> bool:
    """Say whether each row of a table allows only one symbol."""
    return np.count_nonzero(table) == len(table)


class PathLaw(ABC):
    """A distribution over paths.

    Attributes:
        sizes: The number of symbols that each site can hold.
        widths: The qubits of each site.
        shown: The sites that hold the path.
        junk: The other sites.
        length: The number of symbols in a path.
        num_qubits: The qubits of a path.
        all_qubits: Those, and the qubits of the junk.
        alphabets: For each step of the path, the state that each symbol stands for, as a position among all
            the states. ``None`` if every step has them all.
    """

    alphabets: Sequence[np.ndarray] | None = None

    def __init__(self, sizes: Sequence[int], junk: Iterable[int] = ()) -> None:
        self.sizes, self.junk = sizes, frozenset(junk)
        self.shown = [site for site in range(len(sizes)) if site not in self.junk]
        self.length, self.widths = len(self.shown), [bits_for(size) for size in sizes]
        order = [*self.shown, *sorted(self.junk)]
        *starts, self.all_qubits = accumulate((self.widths[site] for site in order), initial=0)
        self._offsets = [start for _, start in sorted(zip(order, starts))]
        self._fields = [(self._offsets[site], self.widths[site]) for site in self.shown]
        self.num_qubits = sum(width for _, width in self._fields)

    @abstractmethod
    def support(self, most: int = MAX_TABLE) -> tuple[np.ndarray, Floats]:
        """Return the code and the probability of every path that can occur, if that takes at most this many entries."""

    @abstractmethod
    def surprisals(self, symbols: np.ndarray) -> Floats:
        """Return ``-ln P`` of each row of symbols. It is infinite for a path that cannot occur."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw paths, as rows of symbols."""

    def qubits_of(self, site: int) -> list[int]:
        """Return the qubits of the symbol at a site, least significant first."""
        return list(range(self._offsets[site], self._offsets[site] + self.widths[site]))

    def context_sites(self, site: int, rows: int) -> range:
        """Return the sites before this one whose symbols number the rows of a table, oldest first."""
        first, contexts = site, 1
        while contexts < rows:
            first -= 1
            contexts *= self.sizes[first]
        return range(first, site)

    def symbols_of(self, codes: np.ndarray) -> np.ndarray:
        """Turn codes into rows of symbols. A code that only pads the alphabet gives a symbol beyond it."""
        symbols = np.empty((len(codes), self.length), np.int32, order="F")
        if codes.dtype != object:
            for site, (offset, width) in enumerate(self._fields):
                symbols[:, site] = codes >> offset & (1 << width) - 1
            return symbols
        size = -(-self.num_qubits // 8)
        packed = np.frombuffer(b"".join(code.to_bytes(size, "little") for code in codes), np.uint8)
        bits = np.unpackbits(packed.reshape(len(codes), size), axis=1, bitorder="little")
        for site, (offset, width) in enumerate(self._fields):
            symbols[:, site] = bits[:, offset : offset + width] @ (1 << np.arange(width))
        return symbols

    def codes_of(self, symbols: np.ndarray) -> list[int]:
        """Turn rows of symbols into codes."""
        bits = np.hstack(
            [
                (symbols[:, [site]] >> np.arange(width) & 1).astype(np.uint8)
                for site, (_, width) in enumerate(self._fields)
            ]
        )
        return [
            int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")
        ]

    def _check_listable(self, entries: float, most: int) -> None:
        if entries > most:
            raise LimitError(
                f"Listing the paths of length {self.length} takes a table of more than {most:,} "
                "entries, which is the limit. Use shorter paths."
            )

    def _padding(self, symbols: np.ndarray) -> np.ndarray:
        """Say which rows hold a symbol that is not in the alphabet."""
        return np.asarray((symbols >= np.array(self.sizes)[self.shown]).any(axis=1))


class ChainLaw(PathLaw):
    """The paths of a Markov chain, as one table of conditional probabilities for each site.

    A table's row is the *context*: the symbols before the site that matter, oldest most significant.
    The first tables have fewer rows, because the start is folded into them.

    Attributes:
        start_row: The row of the chain's matrix that the paths start from; ``None`` for a stationary start.
    """

    def __init__(
        self,
        tables: Sequence[Floats],
        start_row: int | None = None,
        junk: Iterable[int] = (),
        alphabets: Sequence[np.ndarray] | None = None,
    ) -> None:
        super().__init__([table.shape[1] for table in tables], junk)
        self.tables, self.start_row, self.alphabets = tables, start_row, alphabets

    def reachable(self) -> list[np.ndarray]:
        """For each site, say which rows of its table some path can use."""
        masks = [np.ones(1, bool)]
        for table, following in zip(self.tables, self.tables[1:]):
            steps = masks[-1][:, None] & (table > 0)
            mask = np.asarray(steps.reshape(-1, len(following)).any(axis=0))
            masks.append(masks[-1] if np.array_equal(mask, masks[-1]) else mask)
        return masks

    def support(self, most: int = MAX_TABLE) -> tuple[np.ndarray, Floats]:
        ways = np.ones(1)
        for table in self.tables:
            ways = (ways.reshape(-1, len(table)).sum(axis=0)[:, None] * (table > 0)).ravel()
            self._check_listable(ways.sum(), most)
        codes, values, context = code_array([0], self.num_qubits), np.ones(1), np.zeros(1, np.int64)
        for site, (table, offset) in enumerate(zip(self.tables, self._offsets)):
            context %= len(table)
            parent, symbol = np.nonzero((table > 0)[context])
            values = values[parent] * table[context[parent], symbol]
            codes = codes[parent] + (0 if site in self.junk else symbol.astype(codes.dtype) << offset)
            context = context[parent] * table.shape[1] + symbol
        return codes, values

    def sum_along(self, tables: Sequence[Floats], symbols: np.ndarray, padding: float) -> Floats:
        """Add up the entry of each site's table that each path uses. A padding code gives ``padding``.

        Any junk must be fixed by the symbols before it.
        """
        total, context = np.zeros(len(symbols)), np.zeros(len(symbols), np.int64)
        columns = iter(symbols.T)
        for site, (table, size) in enumerate(zip(tables, self.sizes)):
            context %= len(table)
            symbol = self.tables[site].argmax(axis=1)[context] if site in self.junk else next(columns) % size
            total += table[context, symbol]
            context = context * size + symbol
        return np.where(self._padding(symbols), padding, total)

    def surprisals(self, symbols: np.ndarray) -> Floats:
        distinct = {id(table): table for table in self.tables}
        costs = {key: surprisal_of(table) for key, table in distinct.items()}
        return self.sum_along([costs[id(table)] for table in self.tables], symbols, np.inf)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        symbols, context = np.empty((count, len(self.tables)), np.int32, order="F"), np.zeros(count, np.int64)
        for site, table in enumerate(self.tables):
            context %= len(table)
            symbols[:, site] = (
                table.argmax(axis=1)[context] if is_certain(table) else draw_rows(table[context], rng)
            )
            context = context * table.shape[1] + symbols[:, site]
        return symbols[:, self.shown]


class HiddenLaw(PathLaw):
    """The paths of a hidden model, whose probabilities come from the forward algorithm.

    A *belief* is the law of the hidden state, given the symbols so far.

    Attributes:
        transitions: ``transitions[x, i, j]`` is the chance to emit ``x`` and go to ``j`` from ``i``.
        emissions: ``emissions[i, x]`` is the chance to emit ``x`` from ``i``.
        initial: The law of the hidden state before the first symbol.
    """

    def __init__(self, transitions: Floats, initial: Floats, length: int) -> None:
        super().__init__([len(transitions)] * length)
        self.transitions, self.emissions, self.initial = transitions, transitions.sum(axis=2).T, initial

    def support(self, most: int = MAX_TABLE) -> tuple[np.ndarray, Floats]:
        codes, forward = code_array([0], self.num_qubits), self.initial[None]
        for offset in self._offsets:
            self._check_listable(len(self.transitions) * forward.size, most)
            moved = forward @ self.transitions
            symbol, parent = np.nonzero(moved.any(axis=2))
            codes = codes[parent] + (symbol.astype(codes.dtype) << offset)
            forward = moved[symbol, parent]
        return codes, forward.sum(axis=1)

    def observe(self, beliefs: Floats, symbols: np.ndarray) -> tuple[Floats, Floats]:
        """Update each belief by one symbol. Also return the chance that the belief gave to that symbol."""
        moved = np.empty_like(beliefs)
        for symbol, matrix in enumerate(self.transitions):
            chosen = symbols == symbol
            moved[chosen] = beliefs[chosen] @ matrix
        chances = moved.sum(axis=1)
        return moved / np.where(chances > 0, chances, 1.0)[:, None], chances

    def surprisals(self, symbols: np.ndarray) -> Floats:
        total, beliefs = np.zeros(len(symbols)), np.tile(self.initial, (len(symbols), 1))
        for column in symbols.T:
            beliefs, chances = self.observe(beliefs, column % len(self.transitions))
            total += surprisal_of(chances)
        return np.where(self._padding(symbols), np.inf, total)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        symbols, beliefs = (
            np.empty((count, self.length), np.int32, order="F"),
            np.tile(self.initial, (count, 1)),
        )
        for site in range(self.length):
            symbols[:, site] = draw_rows(beliefs @ self.emissions, rng)
            beliefs, _ = self.observe(beliefs, symbols[:, site])
        return symbols
