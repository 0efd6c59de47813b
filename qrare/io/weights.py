"""Read a distribution from a table of counts or probabilities, with or without labels."""

from __future__ import annotations

import re

import numpy as np

from qrare._checks import shown
from qrare.errors import InputError
from qrare.io import cells as cell
from qrare.io.tables import CellTable
from qrare.models.distribution import Distribution

_WEIGHT = re.compile(
    r"(.*\W)?(counts?|freq\w*|weights?|prob\w*|p|n|mass|share|percent\w*|occurrences?)(\W.*)?"
)


def names_weights(table: CellTable, index: int) -> bool:
    """Return whether a column's title is a word such as "count" or "probability"."""
    return any(map(_WEIGHT.fullmatch, table.titles(index)))


def from_column(table: CellTable, index: int) -> tuple[Distribution, str]:
    """Read a column as weights. Return the distribution, and a description for the user.

    The labels come from the first other column whose cells all differ. Columns of text are tried first.
    """
    rows = table.whole()
    if not rows:
        raise InputError(f"{table.name} has a header but no data.")
    texts = [cells[index] for _, cells in rows]
    mark = cell.decimal_mark(texts, table.delimiter, table.name)
    values = cell.numbers(texts, mark, lambda i: f"Line {rows[i][0]} of {table.name}")
    if (values < 0).any():
        raise InputError(
            f"Line {rows[int(values.argmin())][0]} of {table.name} has a negative weight. Correct it."
        )
    if 0 < sum("%" in text for text, value in zip(texts, values) if value) < np.count_nonzero(values):
        raise InputError(f"Only some weights in {table.name} have a percent sign. Write them all one way.")
    others = sorted((i for i in range(table.width) if i != index), key=table.is_numeric)
    last = [rows[-1][1][i] for i in others]
    if len(rows) > 2 and last and (any(map(cell.is_total, last)) or not "".join(last).strip()):
        with np.errstate(over="ignore"):
            if np.isclose(values[:-1].sum(), values[-1], rtol=0.01):
                table.notes.append("skipped a row of totals")
                rows, values = rows[:-1], values[:-1]
    columns = [cell.labels_of([cells[i] for _, cells in rows]) for i in others[:4]]
    labels = next(
        (column for column in columns if len(set(column)) == len(column)), columns[0] if columns else None
    )
    if labels is not None and len(set(labels)) < len(labels):
        first: dict[object, int] = {}
        again = next(i for i, label in enumerate(labels) if first.setdefault(label, i) != i)
        raise InputError(
            f"{table.name} has the label {shown(labels[again])} on lines {rows[first[labels[again]]][0]} and "
            f"{rows[again][0]}. Give each outcome one line. If this is a series, name its column with --column."
        )
    found = Distribution(values, labels)
    with np.errstate(over="ignore"):
        total = f"that sum to {values.sum():,.10g}"
    what = "labelled weights" if labels else "weights"
    return found, f"a distribution: {len(values):,} {what} {total}"
