"""``qrare.load``: work out what a file holds, read it, and say how it was understood."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from qrare import _checks, _files
from qrare._checks import listed
from qrare._display import plain
from qrare._progress import step
from qrare.errors import MAX_ORDER, MAX_STATES, InputError
from qrare.io import cells as cell
from qrare.io import checkers, containers, delimited, letters
from qrare.io.delimited import Row
from qrare.io.kinds import interpret
from qrare.io.series import SeriesFit
from qrare.io.tables import CellTable
from qrare.models.chain import MarkovChain
from qrare.models.continuous import ContinuousChain
from qrare.models.distribution import Distribution

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    Loaded: TypeAlias = MarkovChain | ContinuousChain | Distribution | QuantumCircuit

KINDS = ("rows", "columns", "series", "distribution", "rates")
_MOST_PSEUDOCOUNT = 1e100  # so that no row's sum overflows
log = logging.getLogger("qrare.load")

# The bytes with which each binary format starts.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_NUMPY = b"\x93NUMPY"
_QPY = b"QISKIT"


@dataclass(frozen=True)
class _ReadingOptions:
    """The checked options of ``load``."""

    column: str | None
    group: str | None
    kind: str | None
    fit: SeriesFit

    @property
    def allow_running_text(self) -> bool:
        """Whether they leave the whole file to be read as sequences, with no columns."""
        no_columns = self.column is None and self.group is None and self.fit.bins is None
        return no_columns and self.kind in (None, "series")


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
    """Read a Markov chain, a distribution or a circuit from a file.

    A transition matrix gives a chain, and so does a series of observed states, to which a chain is
    fitted. A column of counts or probabilities gives a distribution. ``docs/files.md`` lists the
    layouts that are recognised. One line says how the file was understood. It goes to the logger
    ``qrare.load``, and so by default to standard error.

    Args:
        path: A table as text, xlsx, JSON or ``.npy``; sequences as text or FASTA; or a circuit in
            OpenQASM 2, OpenQASM 3 or QPY.
        column: The column to read, by its name or by its number counted from 1.
        order: The number of earlier states on which the next depends, in a chain fitted to a series.
        bins: Rising edges that turn a numeric series into the states 0, 1, ... A value on an edge
            belongs to the bin below it.
        kind: What the file holds, where that is ambiguous. ``"rows"`` or ``"columns"`` is a transition
            matrix, named by its "from" side. The others are ``"series"`` and ``"distribution"``.
        group: The column that tells several sequences apart, by its name or its number.
        pseudocount: A number added to the count of every transition, seen or not.

    Returns:
        A ``MarkovChain``, a ``Distribution`` or a ``QuantumCircuit``.

    Raises:
        InputError: The file cannot be read, has a fault, or could be understood in two ways. The message
            names the line to correct or the option to give.
        LimitError: The file, or the model in it, is too large.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("weather.csv").write_text("from,dry,wet\\ndry,90,10\\nwet,40,60\\n")
        >>> chain = qrare.load("weather.csv")
        >>> chain.states, chain.matrix.tolist()
        (('dry', 'wet'), [[0.9, 0.1], [0.4, 0.6]])
    """
    fit = SeriesFit(
        order=_checks.integer("order", order, high=MAX_ORDER),
        pseudocount=checked_pseudocount(pseudocount),
        bins=None if bins is None else _checked_bins(bins),
    )
    kind = None if kind is None else _checks.choice("kind", kind, KINDS)
    if bins is not None or group is not None:
        if kind not in (None, "series"):
            raise InputError(f"bins and group are for a series, not for kind={kind!r}.")
        kind = "series"
    options = _ReadingOptions(
        column=None if column is None else str(column),
        group=None if group is None else str(group),
        kind=kind,
        fit=fit,
    )
    name = plain(_files.as_path(path).name)
    notes: list[str] = []
    with step(f"Reading {name}"):
        model, what = _read(_files.as_path(path), name, options, notes)
    order_unused = fit.order not in (1, getattr(model, "order", 1))
    pseudocount_unused = fit.pseudocount and not isinstance(model, MarkovChain)
    if order_unused or pseudocount_unused:
        raise InputError(f"order and pseudocount are for fitting a series, but {name} is {what}.")
    log.warning("%s", plain("; ".join([f"Read {name} as {what}", *dict.fromkeys(notes)]) + "."))
    return model


def checked_pseudocount(pseudocount: float) -> float:
    return _checks.number("pseudocount", pseudocount, 0, _MOST_PSEUDOCOUNT, ends="[)")


def _checked_bins(bins: Sequence[float]) -> _checks.Floats:
    edges = _checks.array("bins", [bins] if isinstance(bins, int | float) else bins, 1)
    if (np.diff(edges) <= 0).any() or len(edges) >= MAX_STATES:
        raise InputError(
            f"bins must be fewer than {MAX_STATES:,} edges in rising order, not {listed(edges)}."
        )
    return edges


def _read(path: Path, name: str, options: _ReadingOptions, notes: list[str]) -> tuple[Loaded, str]:
    """Recognise a file's format by its content, and read it.

    Returns the model and a description for the user. Further remarks are added to ``notes``.
    """
    data = _files.read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if data.startswith(_GZIP):
        raise InputError(f"{name} is compressed. Unpack it first.")
    if data.startswith(_ZIP):
        return _read_table(containers.workbook_rows(data, name, notes), ",", name, options, notes)
    if data.startswith(_NUMPY):
        return _read_table(containers.array_rows(data, name), ",", name, options, notes)
    suffix = name.lower().rpartition(".")[2]
    text = "" if data.startswith(_QPY) else _files.decode(data, name)
    if data.startswith(_QPY) or suffix.startswith("qasm") or re.search(r"(?m)^\s*OPENQASM\s", text[:9999]):
        from qrare.io import circuits  # imports Qiskit, which no other kind of file needs

        if options.column or options.kind:
            raise InputError(f"{name} is a circuit, so column, bins, group and kind do not apply.")
        return circuits.from_qasm(text, name) if text else circuits.from_qpy(data, name)

    del data  # a large file is not held twice
    if not re.search(r"(?m)^(?!\s*\"?sep=).*\S", text):
        raise InputError(f"{name} holds no data.")
    checkers.refuse_unreadable(text, name)
    if checkers.is_model(text, name):
        return checkers.read(text, path, options.kind, notes)
    if suffix == "json" or re.match(r'\s*(\{\s*"|\[\s*[\[{"\d])', text[:999]):
        return _read_table(containers.json_rows(text, name), ",", name, options, notes)
    if letters.is_fasta(text):
        if not options.allow_running_text:
            raise InputError(f"{name} is FASTA, so column, bins, group and kind do not apply.")
        return letters.from_fasta(text, options.fit, notes)
    delimiter, text = delimited.sniff(delimited.without_footnotes(text, notes), options.column)
    if options.allow_running_text and _is_running_text(text, delimiter, options):
        return letters.from_text(text, options.fit, notes)
    if delimiter == delimited.NOTHING and options.column is not None and _is_aligned(text):
        delimiter = delimited.SPACES
    return _read_table(delimited.rows_of(text, delimiter, name), delimiter, name, options, notes)


def _read_table(
    rows: Iterator[Row], delimiter: str, name: str, options: _ReadingOptions, notes: list[str]
) -> tuple[Loaded, str]:
    table = CellTable(name, rows, delimiter)
    if len(table.sample) == 1 and table.width > 1 and options.column is None:
        table = CellTable(name, _transposed(table), delimiter)
    model, what = interpret(table, options.column, options.group, options.kind, options.fit)
    notes += table.notes
    return model, what


def _is_running_text(text: str, delimiter: str, options: _ReadingOptions) -> bool:
    """Return whether each line is a sequence. Numbers between spaces are one only if a series was asked for."""
    if delimiter == delimited.SPACES:
        return options.kind == "series" or options.fit.order > 1
    return delimiter == delimited.NOTHING and letters.is_running_text(text)


def _is_aligned(text: str) -> bool:
    """Return whether some lines near the start, past any titles, all split at spaces into the same columns."""
    whole_lines = text[:20_000].split("\n")[:-1]
    widths = {len(line.split()) for line in whole_lines[-20:] if line.strip()}
    return len(widths) == 1 and widths != {1}


def _transposed(table: CellTable) -> Iterator[Row]:
    """Turn a table's only row of data into a column, with its header, if it has one, as the labels."""
    [(line, cells)] = table.sample
    if table.headers and not all(map(cell.is_number, cells[1:])):
        raise InputError(f"{table.name} has only one row of data.")
    labels = [table.names()] if table.headers else []
    return ((line, list(row)) for row in zip(*labels, cells))
