"""``qrare.load``: work out what a file holds, read it, and say how it was understood."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from qrare import _checks, _files
from qrare._checks import listed
from qrare._display import plain
from qrare._progress import step
from qrare.errors import MAX_ORDER, MAX_STATES, InputError
from qrare.io import cells as cell
from qrare.io import containers, delimited, letters
from qrare.io.delimited import Row
from qrare.io.kinds import interpret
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
    table = Table(name, rows, delimiter)
    if len(table.sample) == 1 and table.width > 1 and column is None:
        table = Table(name, _turned(table), delimiter)
    found = interpret(table, column, group, kind, fit)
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
