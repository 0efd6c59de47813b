"""Workbooks, JSON and NumPy files, as the same rows of cells that text gives."""

from __future__ import annotations

import contextlib
import io
import json
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from qrare._checks import listed, shown
from qrare.errors import MAX_FILE_BYTES, MAX_TABLE, InputError, LimitError, QrareError
from qrare.io.cells import is_footnote
from qrare.io.delimited import Row


@contextlib.contextmanager
def reading_as(name: str, form: str) -> Iterator[None]:
    """Whatever another library's parser raises, a Rust panic included, means that the file is bad."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (QrareError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        detail = shown(str(getattr(error, "message", error)) or type(error).__name__, 200)
        raise InputError(f"{name} is not valid {form}: {detail}. Save it again.") from None


def _cell(value: Any) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"Expected a number or a label, not {shown(value)}.")
    if isinstance(value, bytes):
        return value.decode("latin-1")
    return "" if value is None else str(value).encode("utf-8", "replace").decode()


def workbook_rows(data: bytes, name: str, notes: list[str]) -> Iterator[Row]:
    """The first sheet that holds a table."""
    import openpyxl

    with reading_as(name, "xlsx"):
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
            raise LimitError(f"Unpacked, {name} is above the limit of {MAX_FILE_BYTES >> 20} MiB.")
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        found, size = [], 0
        for sheet in sheets:
            sheet.reset_dimensions()
            rows = []
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (size := size + len(values) + 1) > 2 * MAX_TABLE:
                    raise LimitError(f"{name} is above the limit of {2 * MAX_TABLE:,} cells.")
                if "".join(cells := [_cell(value) for value in values]).strip():
                    rows.append((line, cells))
            found.append((any(len(cells) > 1 for _, cells in rows), sheet.title, rows))
            if found[-1][0] and len(rows) > 1:
                break
        _, title, rows = max(found, key=lambda sheet: (sheet[0] and len(sheet[2]) > 1, len(sheet[2])))
    while len(rows) > 1 and is_footnote(next(cell for cell in rows[-1][1] if cell.strip())):
        notes.append("skipped the notes at the end")
        rows.pop()
    if len(sheets) > 1:
        notes.append(f"sheet {shown(title)} of {len(sheets)}")
    width = max((len(cells) for _, cells in rows), default=0)
    return ((line, cells + [""] * (width - len(cells))) for line, cells in rows)


def array_rows(data: bytes, name: str) -> Iterator[Row]:
    with reading_as(name, "NumPy data"):
        stream = io.BytesIO(data)
        old = np.lib.format.read_magic(stream) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )(stream)
        if dtype.kind not in "biufUS" or len(shape) not in (1, 2) or not dtype.itemsize or not all(shape):
            raise InputError(
                f"{name} holds {dtype} in the shape {shape}. Save a list or table of numbers or text."
            )
        if math.prod(shape) * dtype.itemsize > len(data):
            raise InputError(f"{name} is cut short. Save it again.")
        array = np.load(io.BytesIO(data), allow_pickle=False)
        array = array.astype(np.uint8) if dtype.kind == "b" else array
        return (
            (line, [_cell(value) for value in row]) for line, row in enumerate(array.reshape(shape[0], -1), 1)
        )


def json_rows(text: str, name: str) -> Iterator[Row]:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            raise InputError(f"{name} has a key twice in one object, among {listed(table)}.")
        return table

    with reading_as(name, "JSON"):
        rows = _tabulated(json.loads(text, object_pairs_hook=distinct))
        return enumerate([[_cell(value) for value in row] for row in rows], 1)


def _tabulated(data: Any) -> list[list[Any]]:
    if isinstance(data, list):
        if data and all(isinstance(item, dict) for item in data):
            return _records(data)
        return [item if isinstance(item, list) else [item] for item in data]
    if not isinstance(data, dict) or not data:
        raise InputError(f"Expected a list or an object in the JSON file, not {shown(data)}.")
    named = {name.lower(): value for name, value in data.items() if isinstance(value, list | dict)}
    labels = next((named[n] for n in ("states", "labels", "columns") if n in named), None)
    words = ("matrix", "transition_matrix", "transitions", "data", "counts", "probabilities", "weights", "p")
    body = next((named[word] for word in words if word in named), None)
    if labels is not None and isinstance(body, list):
        if not all(isinstance(row, list) for row in body):
            return [["label", "weight"], *map(list, zip(labels, body, strict=True))]
        index = named.get("index", labels)
        if len(index) != len(body) or ("index" in named and index == list(range(len(body))) != labels):
            return [list(labels), *body]
        return [["", *labels], *([label, *row] for label, row in zip(index, body))]
    if body is not None and (len(named) == 1 or labels is not None):
        return _tabulated(body)
    if all(isinstance(value, dict) for value in data.values()):
        head, *rows = _records(list(data.values()))
        return [["", *head], *([label, *row] for label, row in zip(data, rows))]
    if all(isinstance(value, list) for value in data.values()):
        if all(len(value) == len(data) for value in data.values()):
            return [["", *data], *([label, *row] for label, row in data.items())]
        return [list(data), *map(list, zip(*data.values(), strict=True))]
    return [["label", "weight"], *map(list, data.items())]


def _records(records: list[dict[str, Any]]) -> list[list[Any]]:
    head = list(dict.fromkeys(name for record in records for name in record))
    if len(head) * len(records) > 2 * MAX_TABLE:
        raise LimitError(f"As a table, this JSON is above the limit of {2 * MAX_TABLE:,} cells.")
    return [head, *([record.get(name) for name in head] for record in records)]
