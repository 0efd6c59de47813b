"""``qrare.load``: work out what a file holds, read it, and say how it was understood."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from qrare import _checks, _files
from qrare._checks import listed, shown
from qrare._display import plain
from qrare._progress import step
from qrare.errors import MAX_ORDER, MAX_STATES, InputError
from qrare.io import cells as cell
from qrare.io import containers, delimited, letters, matrices, series, weights
from qrare.io.dates import Dates
from qrare.io.delimited import Row
from qrare.io.series import Fit
from qrare.io.tables import Table
from qrare.models.chain import MarkovChain
from qrare.models.distribution import Distribution

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    Loaded: TypeAlias = MarkovChain | Distribution | QuantumCircuit

KINDS = ("rows", "columns", "series", "distribution")
log = logging.getLogger("qrare.load")


def load(
    path: _files.PathLike,
    *,
    column: str | int | None = None,
    order: int = 1,
    bins: Sequence[float] | None = None,
    kind: str | None = None,
    group: str | int | None = None,
    pseudocount: float = 0.0,
) -> Loaded:
    """A chain, a distribution or a circuit from a file. ``docs/files.md`` lists the forms.

    One line says how the file was understood. It goes to the logger ``qrare.load``, and so by
    default to standard error.

    Args:
        path: The file.
        column: The name of the column to read, or its number counted from 1.
        order: Of the chain that is fitted to a series.
        bins: Edges that turn a numeric series into the states 0, 1, ... An edge belongs to the bin below it.
        kind: Settles an ambiguous file: ``"rows"`` or ``"columns"`` (a matrix, by its "from" side),
            ``"series"`` or ``"distribution"``.
        group: The column that tells several sequences apart.
        pseudocount: Added to the count of every transition.
    """
    fit = Fit(
        _checks.integer("order", order, high=MAX_ORDER),
        _checks.number("pseudocount", pseudocount, 0, 1e100, ends="[)"),
        None if bins is None else _edges(bins),
    )
    kind = None if kind is None else _checks.choice("kind", kind, KINDS)
    if kind not in (None, "series") and (bins is not None or group is not None):
        raise InputError(f"bins and group are for a series, not for kind={kind!r}.")
    kind = "series" if bins is not None or group is not None else kind
    name = plain(_files.as_path(path).name)
    notes: list[str] = []
    with step(f"Reading {name}"):
        columns = (None if column is None else str(column), None if group is None else str(group))
        found, what = _read(_files.read_bytes(path), name, *columns, kind, fit, notes)
    if fit.order not in (1, getattr(found, "order", 1)) or (
        pseudocount and not isinstance(found, MarkovChain)
    ):
        raise InputError(f"order and pseudocount are for fitting a series, but {name} is {what}.")
    log.warning("%s", plain("; ".join([f"Read {name} as {what}", *dict.fromkeys(notes)]) + "."))
    return found


def _edges(bins: Sequence[float]) -> _checks.Floats:
    edges = _checks.array("bins", [bins] if isinstance(bins, int | float) else bins, 1)
    if (np.diff(edges) <= 0).any() or len(edges) >= MAX_STATES:
        raise InputError(
            f"bins must be fewer than {MAX_STATES:,} edges in rising order, not {listed(edges)}."
        )
    return edges


def _read(
    data: bytes,
    name: str,
    column: str | None,
    group: str | None,
    kind: str | None,
    fit: Fit,
    notes: list[str],
) -> tuple[Loaded, str]:
    suffix, delimiter = name.lower().rpartition(".")[2], ","
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed. Unpack it first.")
    if data.startswith(b"PK\x03\x04"):
        rows = containers.workbook_rows(data, name, notes)
    elif data.startswith(b"\x93NUMPY"):
        rows = containers.array_rows(data, name)
    else:
        text = "" if data.startswith(b"QISKIT") else _files.decode(data, name)
        if (
            data.startswith(b"QISKIT")
            or suffix.startswith("qasm")
            or re.search(r"(?m)^\s*OPENQASM\s", text[:9999])
        ):
            from qrare.io import circuits

            if column or kind:
                raise InputError(f"{name} is a circuit, so column, bins, group and kind do not apply.")
            return circuits.from_qasm(text, name) if text else circuits.from_qpy(data, name)
        del data
        if not re.search(r"(?m)^(?!\s*\"?sep=).*\S", text):
            raise InputError(f"{name} holds no data.")
        whole_text = column is None and group is None and fit.bins is None and kind in (None, "series")
        if suffix == "json" or re.match(r'\s*(\{\s*"|\[\s*[\[{"\d])', text[:999]):
            rows = containers.json_rows(text, name)
        elif letters.is_fasta(text):
            if not whole_text:
                raise InputError(f"{name} is FASTA, so column, bins, group and kind do not apply.")
            return letters.from_fasta(text, fit, notes)
        else:
            delimiter, text = delimited.sniff(delimited.without_footnotes(text, notes), column)
            spaced = delimiter == delimited.SPACES and (kind == "series" or fit.order > 1)
            if whole_text and (spaced or (delimiter == delimited.NOTHING and letters.is_running_text(text))):
                return letters.from_text(text, fit, notes)
            if delimiter == delimited.NOTHING and column is not None and _is_aligned(text):
                delimiter = delimited.SPACES
            rows = delimited.rows_of(text, delimiter, name)
    table = Table(name, rows, delimiter, [])
    if len(table.sample) == 1 and table.width > 1 and column is None:
        table = Table(name, _turned(table), delimiter, [])
    found = _interpret(table, column, group, kind, fit)
    notes += table.notes
    return found


def _is_aligned(text: str) -> bool:
    widths = {len(line.split()) for line in text[:20_000].split("\n")[:-1][-20:] if line.strip()}
    return len(widths) == 1 and widths != {1}


def _turned(table: Table) -> Iterator[Row]:
    """One row of data, with its header if it has one, as a column."""
    [(line, cells)] = table.sample
    if table.headers and not all(map(cell.is_number, cells[1:])):
        raise InputError(f"{table.name} has only one row of data.")
    labels = [table.names()] if table.headers else []
    return ((line, list(row)) for row in zip(*labels, cells))


def _interpret(
    table: Table, column: str | None, group: str | None, kind: str | None, fit: Fit
) -> tuple[MarkovChain | Distribution, str]:
    if kind in ("rows", "columns") or (kind is None and column is None):
        if (grid := matrices.find(table)) is not None:
            return grid.chain(table.name, kind, fit.pseudocount)
        if kind is not None:
            raise InputError(
                f"{table.name} is not a transition matrix: that needs as many rows of numbers as columns, the "
                "same labels on both sides, or the three columns from, to and value."
            )
    index = None if column is None else table.column(column)
    owner = None if group is None else table.column(group)
    if index is None:
        if kind != "distribution" and owner is None and fit.bins is None and _holds_sequences(table, kind):
            return series.from_rows(table, fit)
        index = _only_column(table, owner, kind)
    if index == owner:
        raise InputError("column and group must name different columns.")
    if (kind or _kind_of(table, index, column is not None, fit)) == "distribution":
        return weights.from_column(table, index)
    return series.from_column(table, index, owner, fit)


def _holds_sequences(table: Table, kind: str | None) -> bool:
    """Whether all cells, the first row's too, are drawn from one small alphabet."""
    if table.width < 3 or table.headers or (kind is None and table.is_numeric(0)):
        return False
    first, later = set(table.sample[0][1]), {text for _, cells in table.sample[1:] for text in cells}
    return 2 * len(first & later) > len(first)


def _only_column(table: Table, owner: int | None, kind: str | None) -> int:
    columns = [index for index in range(table.width) if index != owner]
    numeric = [index for index in columns if table.is_numeric(index)]
    named = [index for index in numeric if weights.names_weights(table, index)]
    if kind != "series" and (len(named) == 1 or (kind == "distribution" and len(numeric) == 1)):
        return (named or numeric)[0]
    if len(columns) > 1 and (dates := Dates.find(table, {-1} if owner is None else {-1, owner})) is not None:
        columns.remove(dates.index)
    elif table.width == 2 and len(numeric) == 1 and owner is None and _numbers_rows(table, numeric[0]):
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


def _numbers_rows(table: Table, index: int) -> bool:
    """Whether one of two columns only counts the rows, while the other repeats itself as states do."""
    counter, states = table.values(index), table.values(1 - index)
    runs = ([str(first + row) for row in range(len(counter))] for first in (0, 1))
    return counter in runs and len(set(states)) < len(states)


def _kind_of(table: Table, index: int, chosen: bool, fit: Fit) -> str:
    """A column of numbers may be weights or states."""
    if not table.is_numeric(index) or fit.order > 1 or fit.pseudocount:
        return "series"
    if weights.names_weights(table, index):
        return "distribution"
    dated = table.width > 1 and Dates.find(table, {index}) is not None
    if table.width > 1 and not chosen and not dated:
        return "distribution"
    texts = [cells[index] for _, cells in (table.sample if dated else table.whole())]
    values = np.array(
        [v for text in texts if (v := cell.value_of(text, ".") or cell.value_of(text, ",")) is not None]
    )
    whole, repeats = (values == np.round(values)).all(), len(np.unique(values)) <= 0.6 * len(values)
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
