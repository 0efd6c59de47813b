"""A CSV file that its user edits too. Whatever we do not change is written back byte for byte."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable

from qrare.io import results

Line = list[str]
"""The cells of one row as the file spells them, quotes included."""

_DELIMITERS = ",;\t|"
_BYTE_ORDER_MARK = "\ufeff"
_LEGACY = "cp1252"
_UNDECODED = re.compile("[\udc80-\udcff]")  # stands for a byte that is not UTF-8
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_PREAMBLE = re.compile(rf'{_BYTE_ORDER_MARK}?(?:"?sep=.*?(?:\r\n|\r|\n))?[\r\n]*', re.IGNORECASE)


def text_of(cell: str) -> str:
    """Return what a cell says, without its quotes."""
    if _UNDECODED.search(cell):
        cell = cell.encode("utf-8", "surrogateescape").decode(_LEGACY, "replace")
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"')
    return cell


class Sheet:
    """The cells of a file, with its own encoding, delimiter and line breaks.

    Attributes:
        header: The first row. It is empty if the file is.
        lines: The other rows.
        unfinished: Whether the last row had no line break, as after a crash.
        decimal_comma: Whether new numbers are written with a comma for the point.
    """

    def __init__(self, data: bytes) -> None:
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        self._encoding = marks.get(data[:2], "utf-8")
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "ignore"
        text = data.decode(self._encoding, self._errors).rstrip("\0\x1a")
        start = _PREAMBLE.match(text)
        assert start is not None
        self._preamble, text = start[0], text[start.end() :]
        # Only the header is asked for the delimiter, because a description may hold any character.
        titles = re.split(r"[\r\n]", re.sub(_QUOTED, "", text[: 1 << 16]))[0]
        self._delimiter = max(_DELIMITERS, key=titles.count)
        self._line_break = "\n"
        self.header, *self.lines = self._split(text) or [[]]
        self.unfinished = bool(self.lines) and not text.endswith(("\n", "\r"))
        self.decimal_comma = False
        self._legacy = bool(_UNDECODED.search(text, 0, max(text.rfind("\n"), text.rfind("\r"), 0)))

    def _split(self, text: str) -> list[Line]:
        between = re.escape(self._delimiter)
        token = re.compile(rf"((?:{_QUOTED})?[^{between}\r\n]*)({between}|\r\n|\r|\n|\Z)")
        lines: list[Line] = []
        line: Line = []
        for cell, end in token.findall(text):
            line.append(cell)
            if end == self._delimiter:
                continue
            if end and not lines:
                self._line_break = end
            if end or line != [""]:
                lines.append(line)
            line = []
        return lines

    def cell(self, value: object) -> str:
        """Spell a value of ours as this file would."""
        text = results.as_cell(value)
        if self.decimal_comma and isinstance(value, float):
            text = text.replace(".", ",")
        if self._legacy:
            text = text.encode(_LEGACY, "backslashreplace").decode("ascii", "surrogateescape")
        return results.quoted(text) if isinstance(value, str) or self._delimiter in text else text

    def encoded(self, lines: Iterable[Line]) -> bytes:
        """Return the bytes of some rows."""
        text = "".join(self._delimiter.join(line) + self._line_break for line in lines)
        return text.encode(self._encoding, self._errors)

    def head(self) -> bytes:
        """Return the bytes that the file begins with, up to the end of its header."""
        return self._preamble.encode(self._encoding, self._errors) + self.encoded([self.header])
