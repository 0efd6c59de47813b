"""Find the table in a file's rows: skip its titles and empty columns, and recognise its header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from qrare._checks import listed, shown, suggestion
from qrare.errors import InputError, LimitError
from qrare.io import delimited
from qrare.io.cells import counted, is_missing, is_number, is_text, key, tidy
from qrare.io.delimited import MOST_CELLS, Row

# A table's layout is worked out from this much of its start.
_SAMPLED_ROWS = 300
_SAMPLED_CELLS = 100_000
_MOST_TITLES = 15  # lines above the table
_MOST_HEADERS = 4  # rows of names and units


def _extent(cells: list[str]) -> int:
    """Return the length of a row without the empty cells at its end."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)


class CellTable:
    """A file's cells as text, in rows of equal width.

    Only the first rows are held. The others are read once, as they are needed.

    Attributes:
        name: The file's name, for messages.
        delimiter: What separates its cells.
        width: The number of columns that are not empty.
        ragged: The number of the first line with fewer cells than the others, if there is one.
        headers: The rows of text above the data.
        sample: The first rows of data.
        notes: How the file was understood, for the user.
    """

    def __init__(self, name: str, rows: Iterator[Row], delimiter: str) -> None:
        self.name = name
        self.delimiter = delimiter
        self.notes = delimited.delimiter_notes(delimiter)
        first = list(islice(rows, 2 * _MOST_TITLES))
        if not first:
            raise InputError(f"{name} holds no data.")
        first += islice(rows, min(_SAMPLED_ROWS, _SAMPLED_CELLS // max(1, len(first[-1][1]))))
        self._rest = rows
        first = self._past_titles(first)
        longest = max(_extent(cells) for _, cells in first)
        filled = {
            index for _, cells in first for index, cell in enumerate(cells[:_SAMPLED_CELLS]) if cell.strip()
        }
        self._kept = [index for index in range(longest) if index in filled or index >= _SAMPLED_CELLS] or [0]
        self.width = len(self._kept)
        self.ragged = next((line for line, cells in first if len(cells) < longest), None)
        self.sample = [(line, [tidy(cell) for cell in self._fitted(line, cells)]) for line, cells in first]
        self.headers: list[list[str]] = []
        self._take_headers()

    def _past_titles(self, rows: list[Row]) -> list[Row]:
        """Return the rows from the table's first one on, without the titles and comments above it."""
        if len(rows) == 1 or len(rows[-1][1]) > _SAMPLED_CELLS:
            return rows
        later = rows[min(len(rows) // 2, _MOST_TITLES) :]
        [(length, _)] = Counter(len(cells) for _, cells in reversed(later)).most_common(1)
        width = max(_extent(cells) for _, cells in rows if len(cells) == length)
        start = 0
        for index, (line, cells) in enumerate(rows[: min(_MOST_TITLES, len(rows) - 1)]):
            following = rows[index + 1][1]
            comment = cells[0].lstrip().startswith("#" if self.delimiter == delimited.SPACES else "# ")
            if (
                not comment
                and len(cells) >= max(2, length - 1)
                and self._names_columns(cells, rows[index + 1 :])
            ):
                rows[index] = line, [""] * (len(cells) < length) + cells  # it may have no corner cell
                break
            odd = _extent(cells) != width and (
                cells[0].strip() or len(cells) != length or _extent(cells) < width - 1
            )
            titled = any(map(is_text, cells)) and (len(cells) != length or not any(map(is_number, cells[1:])))
            if not (comment or (odd and (titled or (index > 0 and any(map(is_text, following)))))):
                break
            start = index + 1
        for index in range(start + 1, min(_MOST_TITLES, len(rows) - 1)):
            (before, _), (line, cells), (_, following) = rows[index - 1 : index + 2]
            worded = not any(
                is_number(c) or (c.strip() and is_missing(c)) or c.strip()[:1].isdigit() for c in cells
            )
            if (
                line > before + 1
                and worded
                and _extent(cells) == width > 1
                and any(map(is_number, following))
            ):
                start = index  # a block of notes, a blank line, and then the header
                break
        if start:
            self.notes.append(f"skipped {counted(start, 'title line')}")
        return rows[start:]

    @staticmethod
    def _names_columns(cells: list[str], below: list[Row]) -> bool:
        """Return whether most of these cells also label rows below, as in the header of a matrix."""
        names = {key(cell) for cell in cells} - {""}
        labels = {key(row[end]) for _, row in below for end in (0, max(_extent(row) - 1, 0))}
        return len(names) > 1 and len(names & labels) > len(names) // 2

    def _take_headers(self) -> None:
        """Move the first rows to ``headers`` while they hold names or units above columns of numbers or dates."""
        later = self.sample[len(self.sample) // 2 :]

        def is_data(cell: str) -> bool:
            return is_number(cell) or bool(re.match(r"\d+[-/.]\w+", cell))

        if self.width > _SAMPLED_CELLS:
            return
        numeric = [
            i for i in range(self.width) if 2 * sum(is_data(cells[i]) for _, cells in later) > len(later)
        ]
        while numeric and len(self.sample) > 1 and len(self.headers) < _MOST_HEADERS:
            cells = [self.sample[0][1][index] for index in numeric]
            worded = sum(is_text(cell) and not is_data(cell) for cell in cells)
            # A word beside a number is a slip in the data, and must be reported.
            slip = any(re.search(r"[\s<>~=$]\d|^-?inf$", cell.lower()) for cell in cells)
            numbers = sum(map(is_data, cells))
            if not self.headers:
                header = worded > 0 and 2 * worded >= numbers and not (slip and numbers)
            else:
                slip = slip or numbers > 0 or any(cell[:1].isdigit() for cell in cells)
                header = not slip and (worded > 0 or all(map(is_missing, self.sample[0][1])))
            if not header:
                break
            self.promote()

    def promote(self) -> None:
        """Take the first row of data as a header."""
        self.headers.append(self.sample.pop(0)[1])

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """Return a row's cells in the table's columns, and refuse a row with text outside them."""
        if len(cells) == self.width == self._kept[-1] + 1:
            return cells
        kept = [cells[index] if index < len(cells) else "" for index in self._kept]
        if sum(bool(cell.strip()) for cell in cells) > sum(bool(cell.strip()) for cell in kept):
            raise InputError(
                f"Line {line} of {self.name} has more cells than the {self.width} of the lines before."
            )
        return kept

    def rows(self) -> Iterator[Row]:
        """Iterate over all rows of data without holding them. This can be done only once."""
        return chain(self.sample, ((line, self._fitted(line, cells)) for line, cells in self._rest))

    def whole(self) -> list[Row]:
        """Return all rows of data, and hold them in ``sample`` from now on."""
        most = MOST_CELLS // self.width
        self.sample = list(islice(self.rows(), most + 1))
        self._rest = iter(())
        if len(self.sample) > most:
            raise LimitError(f"{self.name} is above the limit of {MOST_CELLS:,} cells in a table.")
        return self.sample

    def values(self, index: int) -> list[str]:
        """Return a column's cells in the first rows, without the missing ones."""
        return [cells[index] for _, cells in self.sample[:_SAMPLED_ROWS] if not is_missing(cells[index])]

    def is_numeric(self, index: int) -> bool:
        """Return whether most of a column's first cells are numbers. An empty column under a header counts."""
        values = self.values(index)
        return 2 * sum(map(is_number, values)) > len(values) or (not values and bool(self.headers))

    def titles(self, index: int) -> list[str]:
        """Return a column's cell in each header row, in a form for comparing."""
        return [_plain(header[index]) for header in self.headers if header[index]]

    def column(self, name: str) -> int:
        """Return the index of the column with this name in any letter case, or with this number from 1.

        If the name stands in one of the first rows of data, that row becomes the header.
        """
        for depth, (_, cells) in enumerate(self.sample[:_MOST_TITLES]):
            if not any(_plain(name) in self.titles(i) for i in range(self.width)) and _plain(name) in map(
                _plain, cells
            ):
                if not is_number(name):
                    self.headers, self.sample = [cells], self.sample[depth + 1 :]
                    self._take_headers()
                break
        exact = [i for i in range(self.width) if any(header[i] == name for header in self.headers)]
        found = exact or [i for i in range(self.width) if _plain(name) in self.titles(i)]
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {len(found)} columns named {shown(name)}. Give its number instead."
            )
        if found or (name.isascii() and name.isdigit() and len(name) < 9 and 1 <= int(name) <= self.width):
            return found[0] if found else int(name) - 1
        known = self.names()
        raise InputError(
            f"{self.name} has no column {shown(name)}.{suggestion(name, known)} It has {listed(known, 20)}."
        )

    def names(self) -> list[str]:
        """Return the columns' names as written: the most varied header row, or else the first row."""
        rows = self.headers or [cells for _, cells in self.sample[:1]] or [[]]
        return max(rows, key=lambda header: len(set(header)))


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", key(name))
