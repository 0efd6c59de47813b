"""The CSV file of a sweep. Rows are appended as they arrive, and read back so that a sweep can resume."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from qrare import _files
from qrare.errors import InputError
from qrare.io import cells, delimited, results

VERSION = 2
Row = dict[str, Any]
"""The figures of one case, by column."""

COLUMNS: dict[str, type] = {
    "version": int,
    **dict.fromkeys(("case", "source"), str),
    "length": int,
    **dict.fromkeys(("asked", "method", "backend", "chosen"), str),
    **dict.fromkeys(("threshold", "log_threshold", "rare_mass", "success", "tvd"), float),
    **dict.fromkeys(("degree", "qubits", "queries", "signal_calls", "two_qubit_gates", "depth"), int),
    **dict.fromkeys(("two_qubit_gates_per_accepted_shot", "duration", "fidelity"), float),
    **dict.fromkeys(("seed", "shots", "accepted"), int),
    "rare_share": float,
    "error": str,
    "retry": bool,
    **dict.fromkeys(("log_tested_queries", "log_fair_draws", "log_draws_to_learn"), float),
    **dict.fromkeys(("value", "low", "high", "exact"), float),
}
"""Each column, in order, with the type of its values."""


def _parse_cell(text: str, kind: type) -> Any:
    """Read a cell back, also after a spreadsheet has saved it with decimal commas or exponents."""
    if not text:
        return None
    if kind is str:
        return text.removeprefix("'")
    if kind is bool:
        return text.strip().lower() == "true"
    if kind is int and text.isdigit():
        return int(text)  # a large count would lose digits in a float
    return kind(float(text.replace(",", ".")))


class SweepFile:
    """The rows of a sweep, and the file that they are saved in. Without a path they are only held.

    Attributes:
        rows: Each row under its case's key, those that the file already had included.
    """

    def __init__(self, path: _files.PathLike | None) -> None:
        self.rows: dict[str, Row] = {}
        self._path = None if path is None else _files.check_writable(path)
        self._users_columns: list[str] = []
        if self._path is not None and self._path.is_file() and self._path.stat().st_size:
            self._read(self._path.name, _files.read_bytes(self._path))
        self.rewrite(())  # so that new rows are appended to a file in our own layout

    def _read(self, name: str, data: bytes) -> None:
        delimiter, text = delimited.sniff(_files.decode(data, name))
        lines = list(delimited.rows_of(text, delimiter, name))
        header = lines[0][1] if lines else []
        columns = [cells.key(title) if cells.key(title) in COLUMNS else title for title in header]
        if not {"version", "case"} <= set(columns):
            raise InputError(
                f"{name} exists and is not a sweep, so it was left as it is. Choose another file."
            )
        self._users_columns = [column for column in columns if column not in COLUMNS]
        last_line, _ = lines[-1]
        for line, texts in lines[1:]:
            if line == last_line and len(texts) < len(columns):
                break  # cut short by a crash
            try:
                row = {
                    column: _parse_cell(text, COLUMNS.get(column, str))
                    for column, text in zip(columns, texts, strict=True)
                }
            except (ValueError, OverflowError):
                raise InputError(
                    f"Line {line} of {name} is damaged. Delete it, and its case is done again."
                ) from None
            _files.check_version(name, "sweep", row["version"], VERSION)
            self.rows[row["case"]] = dict.fromkeys(COLUMNS) | row

    @property
    def _header(self) -> list[str]:
        return [*COLUMNS, *self._users_columns]

    def _values(self, row: Row) -> list[Any]:
        return [row.get(column) for column in self._header]

    def is_done(self, key: str) -> bool:
        """Return whether a case has a row, and one that is not marked to be retried."""
        return key in self.rows and not self.rows[key]["retry"]

    def add(self, row: Row) -> None:
        """Keep a row, and append it to the file at once."""
        self.rows[row["case"]] = row
        if self._path is not None and self._path.is_file():
            with self._path.open("a", encoding="utf-8", newline="") as stream:
                stream.write(results.as_line(self._values(row)))
                stream.flush()
                os.fsync(stream.fileno())

    def rewrite(self, last: Iterable[str]) -> None:
        """Write the whole file, with each case once. The cases with these keys come last, in this order."""
        for key in last:
            self.rows[key] = self.rows.pop(key)
        if self._path is not None:
            results.write_csv(self._path, self._header, map(self._values, self.rows.values()))
