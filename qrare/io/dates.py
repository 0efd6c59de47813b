"""Put the rows of a series in order of time, and find the gaps between them."""

from __future__ import annotations

import contextlib
import re
import warnings
from datetime import UTC, datetime

import numpy as np

from qrare._checks import Floats, shown
from qrare.errors import InputError
from qrare.io.cells import is_missing, is_number, value_of
from qrare.io.tables import Table

_DAY = 86400.0
_DAYS = (
    *(
        f"{a}{mark}{b}{mark}{y}"
        for y in ("%Y", "%y")
        for mark in "/.-"
        for a, b in (("%d", "%m"), ("%m", "%d"))
    ),
    *("%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%Y%m%d", "%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y"),
    *(form.replace("%b", month) for month in ("%b", "%B") for form in ("%d %b %Y", "%b %d, %Y", "%b %d %Y")),
    *("%d-%b-%Y", "%d-%b-%y"),
)
_FORMATS = (
    "iso",
    *(day + time for time in ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p") for day in _DAYS),
)
_NAMED = re.compile(r"(.* )?(date|datum|fecha|datetime|timestamp)( .*)?")
_COUNTED = re.compile(r"day|week|month|year|time|period|step|t")


def _seconds(cell: str, form: str) -> float:
    if form == "number":
        if (value := value_of(cell, ".")) is None:
            raise ValueError
        return value
    if form == "iso" and (quarter := re.fullmatch(r"(\d{4})[- ]?[Qq]([1-4])", cell)):
        cell = f"{quarter[1]}-{3 * int(quarter[2]):02}-01"
    moment = datetime.fromisoformat(cell) if form == "iso" else datetime.strptime(cell, form)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _fits(cells: list[str], form: str) -> bool:
    try:
        for cell in cells:
            _seconds(cell, form)
    except (ValueError, OverflowError):
        return False
    return True


class Dates:
    """A column of times. Where day and month could be swapped, both readings are kept to the end."""

    def __init__(self, table: Table, index: int, forms: list[str]) -> None:
        self.index, self._table = index, table
        self._read: dict[str, list[Floats]] = {form: [] for form in forms}

    @classmethod
    def find(cls, table: Table, taken: set[int]) -> Dates | None:
        columns = [index for index in range(min(table.width, 200)) if index not in taken]
        for index in sorted(columns, key=lambda i: not any(map(_NAMED.fullmatch, table.titles(i)))):
            cells, titles = table.values(index)[:40], table.titles(index)
            cells = cells[:-1] if len(cells) > 2 else cells  # the last may be a total
            named = any(map(_NAMED.fullmatch, titles))
            if not cells or not all(re.search(r"\d", cell) for cell in cells[:3]):
                continue
            numeric = all(map(is_number, cells))
            if named or not numeric:
                forms = [form for form in _FORMATS if _fits(cells, form)]
                if forms and (not numeric or len(cells[0]) == 8):
                    return cls(table, index, forms[:1] if forms[0] == "iso" else forms[:2])
            if numeric and (
                named or (any(map(_COUNTED.fullmatch, titles)) and cls._counts_up(table, index, taken))
            ):
                return cls(table, index, ["number"])
            dated = (
                not numeric and sum(any(_fits([c], form) for form in _FORMATS[:20]) for c in cells[:5]) > 2
            )
            if named or dated:
                odd = next((c for c in cells if not any(_fits([c], form) for form in _FORMATS)), cells[0])
                raise InputError(
                    f"The dates in {table.name}, such as {shown(odd)}, do not all fit one known form, so gaps "
                    "cannot be found. Write them as 2024-01-31, or remove the column."
                )
        return None

    @staticmethod
    def _counts_up(table: Table, index: int, taken: set[int]) -> bool:
        """Whether a column is a clock: whole numbers that rise, unless groups may restart them."""
        values = np.array([value_of(cell, ".") for cell in table.values(index)[:-1]], float)
        return bool((values == np.round(values)).all() and (len(taken) > 1 or (np.diff(values) > 0).all()))

    def extend(self, cells: list[str], lines: list[int]) -> None:
        for form in list(self._read):
            if form == "iso" and all(len(cell) == 10 for cell in cells):
                with contextlib.suppress(ValueError, Warning), warnings.catch_warnings():
                    warnings.simplefilter("error")
                    self._read[form].append(np.array(cells, "datetime64[D]").astype(float) * _DAY)
                    continue
            found: dict[str, float] = {}
            try:
                for cell in dict.fromkeys(cells):
                    found[cell] = np.nan if is_missing(cell) else _seconds(cell.strip(), form)
            except (ValueError, OverflowError):
                del self._read[form]
                if not self._read:
                    raise InputError(
                        f"Line {lines[cells.index(cell)]} of {self._table.name} has {shown(cell)}, which is not a "
                        "date like those before it. Correct that cell."
                    ) from None
            else:
                self._read[form].append(np.array([found[cell] for cell in cells]))

    def arranged(self, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a time, by group and time; and whether a gap lies before each but the first."""
        readings = []
        for form, pieces in self._read.items():
            times = np.concatenate(pieces)
            order = np.lexsort((times, groups))
            order = order[~np.isnan(times[order])]
            same = np.diff(groups[order]) == 0
            if (repeated := same & (np.diff(times[order]) == 0)).any():
                raise InputError(
                    f"{self._table.name} has the same time twice in one sequence (data row "
                    f"{order[int(repeated.argmax()) + 1] + 1}). If it holds several sequences, name the column that "
                    "tells them apart with --group. Otherwise remove the repeated row."
                )
            gaps, calendar = _gaps(times[order], same, form != "number")
            moved = int((np.diff(order) < 0)[same].sum())
            readings.append((min(moved, same.sum() - moved), int(gaps.sum()), order, gaps, calendar, moved))
        _, count, order, gaps, calendar, moved = min(readings, key=lambda reading: reading[:2])
        self._table.notes += ["sorted by date"] * bool(moved) + calendar
        self._table.notes += [f"{count:,} gap{'s' * (count > 1)} in the dates"] * bool(count)
        return order, gaps


def _gaps(times: Floats, same: np.ndarray, calendar: bool) -> tuple[np.ndarray, list[str]]:
    """A gap is half as long again as the usual step. That leaves room for months of unequal length."""
    steps = np.diff(times)
    notes: list[str] = []
    if not same.any():
        return same, notes
    if calendar and not (times % _DAY).any() and steps[same].min() == _DAY:
        days = (times / _DAY).astype("datetime64[D]")
        if np.is_busday(days).all() and (steps[same] == 3 * _DAY).sum() >= 3:
            steps, notes = np.busday_count(days[:-1], days[1:]).astype(float), ["weekdays only"]
    usual = np.quantile(steps[same], 0.25, method="lower")
    return same & (steps > 1.5 * usual), notes
