"""Find the table in a file's rows: past titles, around empty columns, and under its header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from qrare._checks import listed, shown, suggestion
from qrare.errors import MAX_TABLE, InputError, LimitError
from qrare.io import delimited
from qrare.io.cells import is_missing, is_number, is_text, key, tidy
from qrare.io.delimited import Row

_SAMPLED_ROWS, _SAMPLED_CELLS, _MOST_TITLES = 300, 100_000, 15


def _extent(cells: list[str]) -> int:
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if cell.strip()), 0)


class Table:
    """Rows of equal width. Only the first are held; the others are read once, as they are needed.

    Attributes:
        headers: The rows of text above the data.
        sample: The first rows of data.
        notes: How the file was understood, for the user.
    """

    def __init__(self, name: str, rows: Iterator[Row], delimiter: str) -> None:
        self.name, self.delimiter = name, delimiter
        self.notes = delimited.described(delimiter)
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
            self.notes.append(f"skipped {start} title line{'s' * (start > 1)}")
        return rows[start:]

    @staticmethod
    def _names_columns(cells: list[str], below: list[Row]) -> bool:
        """Whether most of these cells are the labels of rows, which stand first or last."""
        names = {key(cell) for cell in cells} - {""}
        labels = {key(row[end]) for _, row in below for end in (0, max(_extent(row) - 1, 0))}
        return len(names) > 1 and len(names & labels) > len(names) // 2

    def _take_headers(self) -> None:
        """Text above a column of numbers or dates is a header, or a row of units."""
        later = self.sample[len(self.sample) // 2 :]

        def counted(cell: str) -> bool:
            return is_number(cell) or bool(re.match(r"\d+[-/.]\w+", cell))

        if self.width > _SAMPLED_CELLS:
            return
        numeric = [
            i for i in range(self.width) if 2 * sum(counted(cells[i]) for _, cells in later) > len(later)
        ]
        while numeric and len(self.sample) > 1 and len(self.headers) < 4:
            cells = [self.sample[0][1][index] for index in numeric]
            worded = sum(is_text(cell) and not counted(cell) for cell in cells)
            # A word beside a number is a slip in the data, and must be reported.
            slip = any(re.search(r"[\s<>~=$]\d|^-?inf$", cell.lower()) for cell in cells)
            numbers = sum(map(counted, cells))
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
        if len(cells) == self.width == self._kept[-1] + 1:
            return cells
        kept = [cells[index] if index < len(cells) else "" for index in self._kept]
        if sum(bool(cell.strip()) for cell in cells) > sum(bool(cell.strip()) for cell in kept):
            raise InputError(
                f"Line {line} of {self.name} has more cells than the {self.width} of the lines before."
            )
        return kept

    def rows(self) -> Iterator[Row]:
        """All rows of data. This can be done once."""
        return chain(self.sample, ((line, self._fitted(line, cells)) for line, cells in self._rest))

    def whole(self) -> list[Row]:
        """All rows of data, held from now on."""
        most = 2 * MAX_TABLE // self.width
        self.sample, self._rest = list(islice(self.rows(), most + 1)), iter(())
        if len(self.sample) > most:
            raise LimitError(f"{self.name} is above the limit of {2 * MAX_TABLE:,} cells in a table.")
        return self.sample

    def values(self, index: int) -> list[str]:
        """The cells of a column among the first rows, but for missing ones."""
        return [cells[index] for _, cells in self.sample[:_SAMPLED_ROWS] if not is_missing(cells[index])]

    def is_numeric(self, index: int) -> bool:
        values = self.values(index)
        return 2 * sum(map(is_number, values)) > len(values) or (not values and bool(self.headers))

    def titles(self, index: int) -> list[str]:
        return [_plain(header[index]) for header in self.headers if header[index]]

    def column(self, name: str) -> int:
        """The column with this name, in any letter case; or, counted from 1, with this number."""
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
        rows = self.headers or [cells for _, cells in self.sample[:1]] or [[]]
        return max(rows, key=lambda header: len(set(header)))


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", key(name))
