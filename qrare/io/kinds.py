"""Work out whether a table is a matrix, a series or a distribution, and refuse to guess where it is unclear."""

from __future__ import annotations

import numpy as np

from qrare._checks import listed, shown
from qrare.errors import InputError
from qrare.io import cells as cell
from qrare.io import matrices, series, weights
from qrare.io.dates import DateColumn
from qrare.io.series import SeriesFit
from qrare.io.tables import CellTable
from qrare.models.chain import MarkovChain
from qrare.models.continuous import ContinuousChain
from qrare.models.distribution import Distribution

_REPEATING_SHARE = 0.6  # values count as repeating if the distinct ones are at most this share of all


def interpret(
    table: CellTable, column: str | None, group: str | None, kind: str | None, fit: SeriesFit
) -> tuple[MarkovChain | ContinuousChain | Distribution, str]:
    """Build the model that a table holds, for the options of ``load``. Return it, and a description for the user."""
    if kind in ("rows", "columns", "rates") or (kind is None and column is None):
        if (matrix := matrices.find(table)) is not None:
            return matrix.chain(table.name, kind, fit.pseudocount)
        if kind is not None:
            raise InputError(
                f"{table.name} is not a transition matrix: that needs as many rows of numbers as columns, the "
                "same labels on both sides, or the three columns from, to and value."
            )
    index = None if column is None else table.column(column)
    group_column = None if group is None else table.column(group)
    if index is None:
        if (
            kind != "distribution"
            and group_column is None
            and fit.bins is None
            and _holds_sequences(table, kind)
        ):
            return series.from_rows(table, fit)
        index = _only_column(table, group_column, kind)
    if index == group_column:
        raise InputError("column and group must name different columns.")
    if (kind or _kind_of(table, index, column is not None, fit)) == "distribution":
        return weights.from_column(table, index)
    return series.from_column(table, index, group_column, fit)


def _holds_sequences(table: CellTable, kind: str | None) -> bool:
    """Return whether each row is a sequence: most of the first row's cells occur again in later rows."""
    if table.width < 3 or table.headers or (kind is None and table.is_numeric(0)):
        return False
    first, later = set(table.sample[0][1]), {text for _, cells in table.sample[1:] for text in cells}
    return 2 * len(first & later) > len(first)


def _only_column(table: CellTable, group_column: int | None, kind: str | None) -> int:
    """Return the column to read when the user named none, and refuse if several could be meant."""
    columns = [index for index in range(table.width) if index != group_column]
    numeric = [index for index in columns if table.is_numeric(index)]
    named = [index for index in numeric if weights.names_weights(table, index)]
    if kind != "series" and (len(named) == 1 or (kind == "distribution" and len(numeric) == 1)):
        return (named or numeric)[0]
    if (
        len(columns) > 1
        and (dates := DateColumn.find(table, {-1} if group_column is None else {-1, group_column}))
        is not None
    ):
        columns.remove(dates.index)
    elif table.width == 2 and len(numeric) == 1 and group_column is None and _numbers_rows(table, numeric[0]):
        return 1 - numeric[0]
    elif kind != "series" and table.width == 2 and numeric:
        return numeric[-1]
    if len(columns) == 1:
        return columns[0]
    if len(numeric) >= max(2, table.width - 1):
        shape = f"{len(table.whole()):,} rows of {len(numeric):,} numbers"
        raise InputError(
            f"{table.name} has {shape}, which is not a transition matrix: that needs a row for each column, with "
            f"the same labels. To read one column, name it with --column: {listed(table.names(), 12)}."
        )
    raise InputError(
        f"{table.name} has several columns. Name one with --column: {listed(table.names(), 20)}."
    )


def _numbers_rows(table: CellTable, index: int) -> bool:
    """Return whether one of two columns only counts the rows, while the other repeats itself as states do."""
    counter, states = table.values(index), table.values(1 - index)
    runs = ([str(first + row) for row in range(len(counter))] for first in (0, 1))
    return counter in runs and len(set(states)) < len(states)


def _kind_of(table: CellTable, index: int, chosen: bool, fit: SeriesFit) -> str:
    """Decide whether a column is a ``"series"`` of states or a ``"distribution"`` of weights.

    ``chosen`` says whether the user named the column. If both readings are plausible, it is refused.
    """
    if not table.is_numeric(index) or fit.order > 1 or fit.pseudocount:
        return "series"
    if weights.names_weights(table, index):
        return "distribution"
    dated = table.width > 1 and DateColumn.find(table, {index}) is not None
    if table.width > 1 and not chosen and not dated:
        return "distribution"
    texts = [cells[index] for _, cells in (table.sample if dated else table.whole())]
    values = np.array([value for value in map(cell.rough_value, texts) if value is not None])
    whole = (values == np.round(values)).all()
    repeats = len(np.unique(values)) <= _REPEATING_SHARE * len(values)
    if whole and (dated or (repeats and (chosen or any("state" in title for title in table.titles(index))))):
        return "series"
    if not dated and (values >= 0).all():
        with np.errstate(over="ignore"):
            sums_up = not whole and np.isclose(values.sum(), [1, 100], rtol=0.02).any()
        ranked = (np.diff(values) <= 0).all() or (np.diff(values) >= 0).all()
        if (
            sums_up
            or (ranked and (not repeats or len(np.unique(values)) > 10))
            or (not repeats and not chosen and (whole or len(values) < 30))
        ):
            return "distribution"
    title = f"Column {shown(table.names()[index])} of {table.name}" if table.headers else table.name
    states = "--kind series" if whole else "--bins, such as --bins 0,10"
    raise InputError(
        f"{title} holds numbers that may be a series or weights. For a series give {states}; for counts or "
        "probabilities give --kind distribution."
    )
