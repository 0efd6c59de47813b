"""Read Excel workbooks, JSON and NumPy files into the same rows of text cells that a CSV file gives."""

from __future__ import annotations

import contextlib
import io
import json
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qrare._checks import listed, shown
from qrare.errors import MAX_FILE_BYTES, InputError, LimitError, QrareError
from qrare.io.cells import is_footnote
from qrare.io.delimited import MOST_CELLS, Row, rows_of

# The keys under which a JSON object may hold its labels and its numbers, in order of preference.
_LABEL_KEYS = ("states", "labels", "columns")
_BODY_KEYS = ("matrix", "transition_matrix", "transitions", "data", "counts", "probabilities", "weights", "p")


@contextlib.contextmanager
def reading_as(name: str, form: str) -> Iterator[None]:
    """Turn whatever another library's parser raises, a Rust panic included, into an ``InputError``."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (QrareError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        detail = shown(str(getattr(error, "message", error)) or type(error).__name__, 200)
        raise InputError(
            f"{name} is not valid {form}: {detail}. Correct the file, or export it again."
        ) from None


def _cell(value: Any) -> str:
    """Return a value as the text that a CSV file would hold."""
    if isinstance(value, list | dict):
        raise InputError(f"Expected a number or a label, not {shown(value)}.")
    if isinstance(value, bytes):
        return value.decode("latin-1")
    return "" if value is None else str(value).encode("utf-8", "replace").decode()


class _Sheet(NamedTuple):
    """A worksheet's title, and its rows that are not blank."""

    title: str
    rows: list[Row]

    @property
    def holds_table(self) -> bool:
        return len(self.rows) > 1 and any(len(cells) > 1 for _, cells in self.rows)


def workbook_rows(data: bytes, name: str, sheet: str | None, notes: list[str]) -> Iterator[Row]:
    """Return the rows of the named sheet, or of the first visible one with a table, or of the longest."""
    import openpyxl

    with reading_as(name, "xlsx"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{name} is an archive, but not an Excel workbook. Unpack it or, in Python, pass the array or "
                "sparse matrix in it to qrare.load."
            )
        if sum(item.file_size for item in archive.infolist()) > MAX_FILE_BYTES:
            raise LimitError(f"Unpacked, {name} is above the limit of {MAX_FILE_BYTES >> 20} MiB.")
        worksheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        if sheet is None:
            wanted = [each for each in worksheets if each.sheet_state == "visible"]
        elif not (wanted := [each for each in worksheets if each.title.casefold() == sheet.casefold()]):
            titles = listed(each.title for each in worksheets)
            raise InputError(f"{name} has no sheet {shown(sheet)}. It has {titles}.")
        title, rows = _best_sheet(wanted, name)
        parts = [part for part in archive.namelist() if part.startswith("xl/worksheets/")]
        if any(re.search(rb"<(\w+:)?f[ >]", archive.read(part)) for part in parts):
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
            is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            _refuse_uncalculated(
                formulas, next(each for each in wanted if each.title == title), is_stale, name
            )
    while len(rows) > 1 and is_footnote(next(cell for cell in rows[-1][1] if cell.strip())):
        notes.append("skipped the notes at the end")
        rows.pop()
    if len(worksheets) > 1:
        notes.append(f"sheet {shown(title)} of {len(worksheets)}")
    width = max((len(cells) for _, cells in rows), default=0)
    return ((line, cells + [""] * (width - len(cells))) for line, cells in rows)


def _refuse_uncalculated(formulas: Any, values: Any, is_stale: bool, name: str) -> None:
    """Refuse formulas that no spreadsheet has calculated. Libraries store nothing for them, or all zeros."""
    formulas.reset_dimensions()
    results = [
        (formula.coordinate, value)
        for written, stored in zip(formulas.iter_rows(), values.iter_rows())
        for formula, value in zip(written, stored)
        if formula.data_type == "f"
    ]
    are_placeholders = is_stale and all(value.value == 0 for _, value in results)
    for place, value in results:
        if are_placeholders or (value.value is None and value.data_type != "str"):
            raise InputError(
                f"Cell {place} of {name} has a formula with no stored value. Open the workbook in a spreadsheet "
                "program and save it, or write the number."
            )


def _best_sheet(worksheets: list[Any], name: str) -> _Sheet:
    """Read the sheets until one holds a table."""
    sheets = []
    cells_read = 0
    for worksheet in worksheets:
        worksheet.reset_dimensions()  # the size that a file states may be wrong
        sheet = _Sheet(worksheet.title, [])
        for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
            cells_read += len(values) + 1  # an empty row takes time too
            if cells_read > MOST_CELLS:
                raise LimitError(f"{name} is above the limit of {MOST_CELLS:,} cells.")
            cells = [_cell(value) for value in values]
            if "".join(cells).strip():
                sheet.rows.append((line, cells))
        if sheet.holds_table:
            return sheet
        sheets.append(sheet)
    return max(sheets, key=lambda sheet: len(sheet.rows))


def object_rows(table: Any, name: str) -> Iterator[Row]:
    """Return the rows of a pandas data frame or series, or of an array, as its CSV file would hold them."""
    if math.prod(table.shape) > MOST_CELLS:
        raise LimitError(f"{name} is above the limit of {MOST_CELLS:,} cells.")
    if isinstance(table, np.ndarray):
        if table.ndim not in (1, 2) or not table.size:
            raise InputError(f"{name} has the shape {table.shape}. Give a list or a table.")
        return _rows_of_array(table)
    frame = table.to_frame() if table.ndim == 1 else table
    # An index or a header that only counts, and has no name, says nothing.
    has_index, has_header = (
        any(axis.names) or list(axis) != list(range(len(axis))) for axis in (frame.index, frame.columns)
    )
    return rows_of(
        frame.to_csv(index=has_index, header=has_header or has_index, lineterminator="\n"), ",", name
    )


def _rows_of_array(array: np.ndarray) -> Iterator[Row]:
    table = np.asarray(array, np.uint8 if array.dtype.kind == "b" else None).reshape(len(array), -1)
    return ((line, [_cell(value) for value in row]) for line, row in enumerate(table, 1))


def array_rows(data: bytes, name: str) -> Iterator[Row]:
    """Return the rows of a ``.npy`` file. Its header is checked before any memory is allocated."""
    with reading_as(name, "NumPy data"):
        stream = io.BytesIO(data)
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.kind not in "biufUS" or len(shape) not in (1, 2) or not dtype.itemsize or not all(shape):
            raise InputError(
                f"{name} holds {dtype} in the shape {shape}. Save a list or table of numbers or text."
            )
        if math.prod(shape) * dtype.itemsize > len(data):
            raise InputError(f"{name} is cut short. Save it again.")
        return _rows_of_array(np.load(io.BytesIO(data), allow_pickle=False))


def json_rows(text: str, name: str) -> Iterator[Row]:
    """Return the rows of a JSON file."""

    def without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            raise InputError(f"{name} has a key twice in one object, among {listed(table)}.")
        return table

    with reading_as(name, "JSON"):
        rows = _as_rows(json.loads(text, object_pairs_hook=without_repeated_keys))
        return enumerate([[_cell(value) for value in row] for row in rows], 1)


def _as_rows(data: Any) -> list[list[Any]]:
    """Lay JSON data out as a table, with its labels in a header row and a first column."""
    if isinstance(data, list):
        if data and all(isinstance(item, dict) for item in data):
            return _records_as_rows(data)
        return [item if isinstance(item, list) else [item] for item in data]
    if not isinstance(data, dict) or not data:
        raise InputError(f"Expected a list or an object in the JSON file, not {shown(data)}.")
    nested = {key.lower(): value for key, value in data.items() if isinstance(value, list | dict)}
    labels = next((nested[key] for key in _LABEL_KEYS if key in nested), None)
    body = next((nested[key] for key in _BODY_KEYS if key in nested), None)
    if labels is not None and isinstance(body, list):
        return _labelled_body_as_rows(body, labels, nested.get("index"))
    if body is not None and (len(nested) == 1 or labels is not None):
        return _as_rows(body)
    return _mapping_as_rows(data)


def _labelled_body_as_rows(body: list[Any], labels: Any, index: Any) -> list[list[Any]]:
    """Lay out weights or a matrix whose labels are listed apart. pandas lists the rows' labels as ``index``."""
    if not all(isinstance(row, list) for row in body):
        return [["label", "weight"], *map(list, zip(labels, body, strict=True))]
    row_labels = labels if index is None else index
    index_only_counts = index == list(range(len(body))) and index != labels
    if len(row_labels) != len(body) or index_only_counts:
        return [list(labels), *body]
    return _with_labels(labels, row_labels, body)


def _mapping_as_rows(data: dict[str, Any]) -> list[list[Any]]:
    """Lay out an object whose keys label rows, columns or single weights."""
    values = list(data.values())
    if all(isinstance(value, dict) for value in values):
        header, *rows = _records_as_rows(values)
        return _with_labels(header, data, rows)
    if not all(isinstance(value, list) for value in values):
        return [["label", "weight"], *map(list, data.items())]
    if all(len(value) == len(data) for value in values):  # a square, so each list is a row of a matrix
        return _with_labels(data, data, values)
    return [list(data), *map(list, zip(*values, strict=True))]


def _with_labels(top: Iterable[Any], side: Iterable[Any], rows: list[list[Any]]) -> list[list[Any]]:
    return [["", *top], *([label, *row] for label, row in zip(side, rows))]


def _records_as_rows(records: list[dict[str, Any]]) -> list[list[Any]]:
    """Lay out a list of objects, with a column for every key that any of them has."""
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) * len(records) > MOST_CELLS:
        raise LimitError(f"As a table, this JSON is above the limit of {MOST_CELLS:,} cells.")
    return [header, *([record.get(key) for key in header] for record in records)]
