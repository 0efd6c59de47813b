"""Write results as CSV in which users' text stays text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from qrare import _files
from qrare._display import label_text


def as_cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula, so such text gets a leading quote."""
    if value is None:
        return ""
    if isinstance(value, bool | int | float):
        return str(value)
    text = label_text(value)
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@", "'") else text


def as_line(values: Iterable[object]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerow(map(as_cell, values))
    return stream.getvalue()


def write_csv(path: _files.PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with _files.replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        stream.write(as_line(header))
        stream.writelines(map(as_line, rows))
