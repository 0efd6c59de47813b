"""The CSV file of a sweep: appended to row by row, and read back to resume."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from qrare import _files
from qrare.errors import InputError
from qrare.io import cells, delimited, results

VERSION = 1
Row = dict[str, Any]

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
}


def _value(text: str, kind: type) -> Any:
    if not text:
        return None
    if kind is str:
        return text.removeprefix("'")
    if kind is bool:
        return text.strip().lower() == "true"
    return int(text) if kind is int and text.isdigit() else kind(float(text.replace(",", ".")))


class SweepFile:
    """The rows that are saved, by case. Without a path it only holds them."""

    def __init__(self, path: _files.PathLike | None) -> None:
        self._path = None if path is None else _files.check_writable(path)
        self.rows: dict[str, Row] = {}
        self._extra: list[str] = []
        if self._path is not None and self._path.is_file() and self._path.stat().st_size:
            self._read(self._path.name, _files.read_bytes(self._path))
        self.rewrite(())

    def _read(self, name: str, data: bytes) -> None:
        delimiter, text = delimited.sniff(_files.decode(data, name))
        lines = list(delimited.rows_of(text, delimiter, name))
        header = [cells.key(cell) for cell in lines[0][1]] if lines else []
        if not {"version", "case"} <= set(header):
            raise InputError(
                f"{name} exists and is not a sweep, so it was left as it is. Choose another file."
            )
        self._extra = [cell for cell in lines[0][1] if cells.key(cell) not in COLUMNS]
        names = [cells.key(cell) if cells.key(cell) in COLUMNS else cell for cell in lines[0][1]]
        for line, found in lines[1:]:
            if len(found) < len(names) and line == lines[-1][0]:
                break  # cut short by a crash
            try:
                row = {
                    key: _value(cell, COLUMNS.get(key, str)) for key, cell in zip(names, found, strict=True)
                }
            except (ValueError, OverflowError):
                raise InputError(
                    f"Line {line} of {name} is damaged. Delete it, and its case is done again."
                ) from None
            _files.check_version(name, "sweep", row["version"], VERSION)
            self.rows[row["case"]] = dict.fromkeys(COLUMNS) | row

    def _cells(self, row: Row) -> list[Any]:
        return [row.get(column) for column in (*COLUMNS, *self._extra)]

    def add(self, row: Row) -> None:
        self.rows[row["case"]] = row
        if self._path is not None and self._path.is_file():
            with self._path.open("a", encoding="utf-8", newline="") as stream:
                stream.write(results.as_line(self._cells(row)))
                stream.flush()
                os.fsync(stream.fileno())

    def rewrite(self, last: Iterable[str]) -> None:
        """Write each case once: rows of other sweeps first, and then these cases in this order."""
        for key in last:
            self.rows[key] = self.rows.pop(key)
        if self._path is not None:
            results.write_csv(self._path, [*COLUMNS, *self._extra], map(self._cells, self.rows.values()))
