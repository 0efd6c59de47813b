"""Markov chains of any order and alphabet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import entr

from qrare import _checks
from qrare._checks import Floats, listed, shown
from qrare._display import Printable, Table, View
from qrare.errors import MAX_LENGTH, MAX_ORDER, InputError
from qrare.models import counting
from qrare.models.labels import Label, clean_labels, index_of
from qrare.models.path_law import ChainLaw
from qrare.models.paths import ChainPaths
from qrare.models.stationary import stationary_law
from qrare.models.stochastic import normalise_rows


class MarkovChain(Printable):
    """A Markov chain over ``k`` states.

    Args:
        matrix: Rows are "from" and sum to one; rounding is rescaled. ``k**order`` rows of ``k``
            columns make a chain of that order, with the oldest symbol most significant. The rows
            of a labelled data frame are matched to its columns by label.
        states: The name of each column. The default is 0 to k-1.
    """

    def __init__(self, matrix: Any, states: Iterable[object] | None = None) -> None:
        if hasattr(matrix, "columns") and hasattr(matrix, "index"):
            states = matrix.columns if states is None else states
            matrix = _rows_by_label(matrix)
        table = _checks.array("matrix", matrix, 2, nonnegative=True)
        rows, size = table.shape
        order = next((n for n in range(1, MAX_ORDER + 1) if size**n == rows), None)
        if order is None:
            raise InputError(
                f"A matrix of {size} columns needs {size} rows, or a power of {size} for a higher "
                f"order, but this one has {rows}."
            )
        counting.check_size(size, order)
        self.order: int = order
        self.states: tuple[Label, ...] = tuple(clean_labels("states", states, size))
        self.matrix: Floats = normalise_rows(table, self._row_name)
        self.matrix.flags.writeable = False

    @classmethod
    def fit(cls, sequences: Any, order: int = 1, *, pseudocount: float = 0.0) -> MarkovChain:
        """Count the transitions in one sequence or in a list of them. States are sorted.

        A string is a sequence of letters. A list of strings is one sequence of words, unless no
        string occurs twice: then each is a sequence of letters. Nest lists to leave no doubt.
        Nothing is counted across ``None``, NaN or the end of a sequence. A context that is never
        followed takes the row of its longest ending that is, with a warning.

        Args:
            sequences: The observations.
            order: How many past symbols the next one depends on.
            pseudocount: Added to the count of every transition.
        """
        order = _checks.integer("order", order, high=MAX_ORDER)
        pseudocount = _checks.number("pseudocount", pseudocount, 0, ends="[)")
        codes, states = counting.encode(sequences)
        return cls(counting.estimate(codes, states, order, pseudocount), states)

    def stationary(self) -> Floats:
        """The stationary probability of each row: of each state or, above order 1, each context."""
        return self._stationary.copy()

    def entropy_rate(self) -> float:
        """Bits per symbol in the stationary state."""
        return float(self._stationary @ entr(self.matrix).sum(axis=1) / np.log(2))

    def paths(self, length: int, start: Any = None) -> ChainPaths:
        """The distribution of the next ``length`` symbols.

        Args:
            length: Symbols in a path.
            start: The state before them; above order 1, that many states, oldest first. ``None``
                draws it from the stationary law.
        """
        length = _checks.integer("length", length, high=MAX_LENGTH)
        size = len(self.states)
        head, start_row = [], None if start is None else self._row_of(start)
        for known in range(min(self.order, length)):
            if start_row is None:
                joint = self._stationary.reshape(size**known, size, -1).sum(axis=2)
                total = joint.sum(axis=1, keepdims=True)
                head.append(np.divide(joint, total, out=np.full_like(joint, 1 / size), where=total > 0))
            else:
                first = start_row * size**known % len(self.matrix)
                head.append(self.matrix[first : first + size**known])
        tables = head + [self.matrix] * (length - len(head))
        return ChainPaths(self, self.states, start, ChainLaw(tables, start_row))

    def _row_of(self, start: Any) -> int:
        listing = isinstance(start, list | tuple | np.ndarray)
        if self.order == 1 and not (listing and len(start) == 1 and tuple(start) not in self.states):
            start = [start]
        elif isinstance(start, str):
            start = start.replace(",", " ").split() if set(start) & set(", ") else list(start)
        if not isinstance(start, Sequence | np.ndarray) or len(start) != self.order:
            raise InputError(
                f"A chain of order {self.order} starts from {self.order} states, oldest first, such as "
                f"{shown([self.states[0]] * self.order)}; not {shown(start)}."
            )
        symbols = [index_of("start", state, self.states) for state in start]
        return int(np.ravel_multi_index(symbols, (len(self.states),) * self.order))

    def _row_name(self, row: int) -> str:
        return shown(counting.context_label(row, self.states, self.order))

    def _context_matrix(self) -> sparse.csr_array:
        """The chain of order 1 whose states are this chain's contexts."""
        rows, size = self.matrix.shape
        flat = np.arange(rows * size)
        return sparse.csr_array((self.matrix.ravel(), (flat // size, flat % rows)), shape=(rows, rows))

    @cached_property
    def _stationary(self) -> Floats:
        return stationary_law(self._context_matrix(), self._row_name)

    def _view(self) -> View:
        facts = [("states", listed(self.states)), ("order", self.order)]
        if len(self.states) > 12 or len(self.matrix) > 64:
            return View("Markov chain", facts)
        rows = [
            (counting.context_label(i, self.states, self.order), *row)
            for i, row in enumerate(self.matrix.tolist())
        ]
        return View("Markov chain", facts, [Table(("from", *map(str, self.states)), rows)])


def _rows_by_label(frame: Any) -> Any:
    rows, columns = [str(label) for label in frame.index], [str(label) for label in frame.columns]
    if sorted(rows) == sorted(columns):
        return frame.to_numpy()[[rows.index(label) for label in columns]]
    if len(rows) == len(columns) and rows != [str(i) for i in range(len(rows))]:
        raise InputError(
            f"The rows of this data frame ({listed(rows)}) and its columns ({listed(columns)}) name "
            "different states. Give both the same labels, or pass its values alone."
        )
    return frame.to_numpy()
