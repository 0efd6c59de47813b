"""What one cell says: a number as people write it, a missing value, or a label."""

from __future__ import annotations

import contextlib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qrare._checks import Floats, shown
from qrare.errors import InputError
from qrare.models.labels import Label

MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "n.a", "nan", "null", "<na>", "nat"})
_ERROR_CELL = re.compile(r"#(n/a|div/0!|value!|ref!|name\?|num!|null!)")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_STYLES = {
    ".": re.compile(rf"(?:(?:[1-9]\d{{0,2}}(?:[, ']\d{{3}})+|\d+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    ",": re.compile(rf"(?:(?:[1-9]\d{{0,2}}(?:[. ']\d{{3}})+|\d+)(?:,\d+)?|,\d+){_EXPONENT}", re.ASCII),
}
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sum|summe|gesamt|all):?")


def tidy(cell: str) -> str:
    """A label without stray spaces, and with its accents composed."""
    return unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")


def key(cell: str) -> str:
    """What two spellings of one label share."""
    folded = " ".join(unicodedata.normalize("NFKC", tidy(cell)).casefold().split())
    return folded.rstrip(".") or folded


def is_missing(cell: str) -> bool:
    return key(cell) in MISSING or bool(_ERROR_CELL.fullmatch(key(cell)))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(key(cell)))


def is_footnote(line: str) -> bool:
    return bool(re.match(r'\s*"?((sources?|notes?|quelle|data|legend)\s*:|[*#]+ |\xa9)', line, re.IGNORECASE))


def _unsigned(cell: str) -> tuple[float, str]:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    text = text.strip().removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):
        return -1.0, text[1:-1]
    if text.startswith("-") or text.endswith("-"):
        return -1.0, text[1:] if text.startswith("-") else text[:-1]
    return 1.0, text.removeprefix("+")


def value_of(cell: str, mark: str) -> float | None:
    """The finite number in a cell whose decimal mark is ``mark``. A percent sign is dropped."""
    sign, text = _unsigned(cell)
    if not _STYLES[mark].fullmatch(text):
        return None
    value = float(re.sub("[, ']" if mark == "." else "[. ']", "", text).replace(",", "."))
    return sign * value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return len(cell) < 400 and (value_of(cell, ".") is not None or value_of(cell, ",") is not None)


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def decimal_mark(cells: Iterable[str], delimiter: str, name: str) -> str:
    """The one decimal mark that all cells fit. ``1,234`` alone may be either, so its company decides."""
    distinct, doubtful = set(cells), None
    for cell in distinct:
        if "." in cell or "," in cell:
            point, comma = value_of(cell, "."), value_of(cell, ",")
            if (point is None) != (comma is None):
                commas = [c for c in distinct if "," in c and value_of(c, ".") is None and is_number(c)]
                return "," if (commas and delimiter != ",") or point is None else "."
            doubtful = cell if point != comma and (doubtful is None or cell < doubtful) else doubtful
    if doubtful is None or delimiter == ",":
        return "."
    if any(cell.strip().isdigit() and cell.strip() not in ("0", "1", "100") for cell in distinct):
        raise InputError(
            f"In {name}, the mark in {shown(doubtful)} may be a decimal mark or may group thousands. Save the "
            "numbers with no thousands separator, or all with the same number of decimals."
        )
    return "," if "," in doubtful else "."


def numbers(
    cells: Sequence[str], mark: str, where: Callable[[int], str], blank: float | None = None
) -> Floats:
    """Every cell as a number. Missing ones become ``blank``, or are refused if that is ``None``."""
    if mark == "." and not any("_" in cell for cell in cells):
        with contextlib.suppress(ValueError):
            values = np.array([float(cell) for cell in cells])
            if np.isfinite(values).all():
                return values
    found: dict[str, float] = {}
    for index, cell in enumerate(cells):
        if cell not in found:
            value = value_of(cell, mark)
            if value is None and blank is not None:
                value = blank if (is_missing(cell) if math.isnan(blank) else key(cell) in ("", "-")) else None
            if value is None:
                what = shown(cell.strip()) if cell.strip() else "an empty cell"
                why = (
                    "whose decimal mark differs from the others'"
                    if is_number(cell)
                    else "which is not a number"
                )
                raise InputError(f"{where(index)} has {what}, {why}. Correct that cell.")
            found[cell] = value
    return np.array([found[cell] for cell in cells])


def labels_of(cells: Sequence[str]) -> list[Label]:
    """Integers if every cell is plainly one, and otherwise the text."""
    texts = [tidy(cell) for cell in cells]
    if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0+)?", text) for text in texts):
        return [int(text.partition(".")[0]) for text in texts]
    return list(texts)
