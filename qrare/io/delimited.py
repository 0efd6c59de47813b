"""Split text into rows of cells, whatever separates them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from qrare.errors import InputError
from qrare.io.cells import is_footnote, is_number

Row = tuple[int, list[str]]
"""A line number and the cells on it."""

SPACES, NOTHING = " ", ""
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}
_CHUNK, _TAIL = 1 << 18, 4000


def lines_of(text: str) -> Iterator[str]:
    """Lines with their ends, a chunk at a time."""

    def chunks() -> Iterator[list[str]]:
        begin = 0
        while begin < len(text):
            end = text.find("\n", begin + _CHUNK) % (len(text) + 1)
            yield [line + "\n" for line in text[begin:end].split("\n")]
            begin = end + 1

    return chain.from_iterable(chunks())


def described(delimiter: str) -> list[str]:
    return [f"separated by {_NAMES[delimiter]}"] if delimiter in _NAMES and delimiter != "," else []


def without_footnotes(text: str, notes: list[str]) -> str:
    """Without the lines at the end that start as "Source:" or "* " does."""
    lines = text[-_TAIL:].split("\n")[len(text) > _TAIL :] or [""]
    kept = len(lines)
    for index in reversed(range(1, len(lines))):
        if is_footnote(lines[index]):
            kept = index
        elif lines[index].strip(" ,;\t"):
            break
    if kept == len(lines):
        return text
    notes.append("skipped the notes at the end")
    return text[: -len("\n".join(lines[kept:]))]


def sniff(text: str, column: str | None = None) -> tuple[str, str]:
    """The delimiter, and the text without a spreadsheet's ``sep=`` line."""
    if stated := re.match(r'\s*"?sep=([,;\t|])"?[ ]*\n', text, re.IGNORECASE):
        return stated[1], text[stated.end() - 1 :]
    lines = [line for line in lines_of(text[:_CHUNK]) if line.strip(" \n")][:200]
    body = lines[min(len(lines) // 2, 12) :]
    tokens = [line.split() for line in body]
    for delimiter in "\t;":
        if _splits(body, delimiter):
            return delimiter, text
    numeric = all(len(row) > 1 and all(map(is_number, row[1:])) for row in tokens)
    if numeric and not any(re.search(r",\s|\s,|^[^\s,]*[^\d\s,-][^\s,]*,|, *$", line) for line in body):
        return SPACES, text
    if _commas_inside_numbers(lines, column):
        return NOTHING, text
    return next((delimiter for delimiter in ",|" if _splits(body, delimiter)), NOTHING), text


def _splits(lines: list[str], delimiter: str) -> bool:
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return False
    return sum(len(row) > 1 for row in rows) > 0.6 * len(rows)


def _commas_inside_numbers(lines: list[str], column: str | None) -> bool:
    """One column of numbers such as ``0,25``, which would otherwise split in two."""
    first, *rest = [line.strip() for line in lines] or [""]
    if len(rest) < 2 or not all(re.fullmatch(r"-?\d+(,\d+)?%?", line) for line in rest):
        return False
    wholes = Counter(line.partition(",")[0] for line in rest)
    if not is_number(first):
        named = column is not None and first.strip('"').casefold() == column.casefold()
        return "," not in first and (named or len(wholes) < len(rest))
    return (set(wholes) == {"0"} and first.startswith("0,")) or any("," not in line for line in rest)


def rows_of(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """Every line that is not blank. With no delimiter, a pair of quotes is a row with one empty cell."""
    if delimiter in (SPACES, NOTHING):
        for number, line in enumerate(lines_of(text), 1):
            if line := line.strip():
                if '"' not in line:
                    yield number, line.split() if delimiter else [line]
                elif delimiter:
                    yield number, [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
                else:
                    yield number, [line[1:-1].replace('""', '"') if line[0] == line[-1] == '"' else line]
        return
    reader = csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            joined = "".join(cells)
            if joined.count("\n") > 20:
                raise csv.Error("a quoted cell runs on")
            if joined.strip():
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read at line {reader.line_num}: {error}. Look for a quote that is never closed."
        ) from None
