"""Split text into rows of cells, whatever separates them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from qrare.errors import MAX_TABLE, InputError
from qrare.io.cells import is_amount, is_footnote, is_number

Row = tuple[int, list[str]]
"""A line number and the cells on it."""
MOST_CELLS = 2 * MAX_TABLE
"""The most cells of a table that are held at once: the largest distribution, with its labels."""

SPACES = " "
"""The delimiter of cells that are separated by any run of white space."""
NOTHING = ""
"""The delimiter of a file with one cell on each line."""
_DELIMITER_NAMES = {";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}

_CHUNK = 1 << 18  # characters that are split into lines at a time
_TAIL = 4000  # characters at the end in which footnotes are looked for
_SNIFFED_LINES = 200
_SKIPPED_TITLES = 12  # the first lines may be titles, which say nothing of the delimiter
_SPLIT_SHARE = 0.6  # a delimiter must split more than this share of the lines
_MOST_LINES_IN_A_CELL = 20  # a quoted cell with more line breaks is a quote that was never closed
# A comma that separates cells, unlike a decimal one: beside a space, after a first word, or last on its line.
_SEPARATING_COMMA = re.compile(r",\s|\s,|^[^\s,]*[^\d\s,-][^\s,]*,|, *$")


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines with their line breaks. A long text is split a chunk at a time, to save memory."""

    def chunks() -> Iterator[list[str]]:
        begin = 0
        while begin < len(text):
            end = text.find("\n", begin + _CHUNK)
            if end < 0:
                end = len(text)
            yield [line + "\n" for line in text[begin:end].split("\n")]
            begin = end + 1

    return chain.from_iterable(chunks())


def delimiter_notes(delimiter: str) -> list[str]:
    """Return what the user is told of a delimiter. Commas go without saying."""
    return [f"separated by {_DELIMITER_NAMES[delimiter]}"] if delimiter in _DELIMITER_NAMES else []


def without_footnotes(text: str, notes: list[str]) -> str:
    """Return the text without its last lines, if they are notes such as "Source: ..."."""
    lines = text[-_TAIL:].split("\n")
    if len(text) > _TAIL:
        lines = lines[1:]  # the first may be cut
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


def sniff(text: str, column: str | None = None, given: str | None = None) -> tuple[str, str]:
    """Work out a text's delimiter. Return it, and the text without a spreadsheet's ``sep=`` line.

    ``column`` is the column that the user asked for, which helps to recognise a lone header.
    ``given`` is the delimiter, if the user stated it.
    """
    if stated := re.match(r'\s*"?sep=([,;\t|])"?[ ]*\n', text, re.IGNORECASE):
        text = text[stated.end() - 1 :]  # the line break stays, so that line numbers hold
        return stated[1] if given is None else given, text
    if given is not None:
        return given, text
    lines = [line for line in lines_of(text[:_CHUNK]) if line.strip(" \n")][:_SNIFFED_LINES]
    body = lines[min(len(lines) // 2, _SKIPPED_TITLES) :]
    for delimiter in "\t;":
        if _splits(body, delimiter) and not _is_inside_cells(lines, body, delimiter):
            return delimiter, text
    if _is_numbers_between_spaces(body):
        return SPACES, text
    if _is_one_column_with_decimal_commas(lines, column):
        return NOTHING, text
    for delimiter in ",|":
        if _splits(body, delimiter):
            return delimiter, text
    return NOTHING, text


def _widths(lines: list[str], delimiter: str) -> list[int]:
    """Return the number of cells into which a delimiter splits each line."""
    try:
        return [len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    except csv.Error:
        return []


def _splits(lines: list[str], delimiter: str) -> bool:
    """Return whether a delimiter splits most of these lines."""
    widths = _widths(lines, delimiter)
    return sum(width > 1 for width in widths) > _SPLIT_SHARE * len(widths)


def _is_inside_cells(lines: list[str], body: list[str], delimiter: str) -> bool:
    """Return whether commas separate the cells, and this delimiter is only part of their text.

    The commas must be neither decimal marks nor punctuation, and must split the lines more evenly.
    """
    if not all(re.search(r"[^\d\s],\S|,[^\d\s]", line) for line in body):
        return False
    by_comma, by_other = (
        max(Counter(width for width in _widths(lines, mark) if width > 1).values(), default=0)
        for mark in (",", delimiter)
    )
    is_punctuation = not any(re.search(f"{delimiter}\\S", line) for line in lines)
    return by_comma > by_other or (by_comma == by_other and is_punctuation)


def _is_numbers_between_spaces(lines: list[str]) -> bool:
    """Return whether each line is a label or a number, and then more numbers, with only spaces between."""
    rows = [line.split() for line in lines]
    all_numbers = all(len(row) > 1 and all(map(is_amount, row[1:])) for row in rows)
    return all_numbers and not any(map(_SEPARATING_COMMA.search, lines))


def _is_one_column_with_decimal_commas(lines: list[str], column: str | None) -> bool:
    """Return whether each line is one number such as ``0,25``, which would otherwise be split in two."""
    if len(lines) < 3:
        return False
    first, *rest = [line.strip() for line in lines]
    if not all(re.fullmatch(r"-?\d+(,\d+)?%?", line) for line in rest):
        return False
    # If these were two columns, the first would hold labels, which do not repeat.
    whole_parts = {line.partition(",")[0] for line in rest}
    if not is_number(first):
        is_asked_for = column is not None and first.strip('"').casefold() == column.casefold()
        return "," not in first and (is_asked_for or len(whole_parts) < len(rest))
    all_fractions = whole_parts == {"0"} and first.startswith("0,")
    return all_fractions or any("," not in line for line in rest)


def rows_of(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """Yield the cells of every line that is not blank."""
    if delimiter in (SPACES, NOTHING):
        return _plain_rows(text, delimiter)
    return _csv_rows(text, delimiter, name)


def _plain_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Split lines at spaces, or not at all. A line that is only a pair of quotes is one empty cell."""
    for number, line in enumerate(lines_of(text), 1):
        line = line.strip()
        if not line:
            continue
        if delimiter == NOTHING:
            is_quoted = line[0] == line[-1] == '"'
            yield number, [line[1:-1].replace('""', '"') if is_quoted else line]
        elif '"' in line:
            yield number, [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        else:
            yield number, line.split()


def _csv_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            joined = "".join(cells)
            if joined.count("\n") > _MOST_LINES_IN_A_CELL:
                raise csv.Error("a quoted cell runs on")
            if joined.strip():
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read at line {reader.line_num}: {error}. Look for a quote that is never closed."
        ) from None
