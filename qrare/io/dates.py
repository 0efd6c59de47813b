"""Read a column of dates, times or numbers as seconds or steps, and find the gaps between them."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from qrare._checks import Floats, shown
from qrare.errors import InputError
from qrare.io.cells import is_missing, is_number, rough_value
from qrare.io.tables import CellTable

_DAY = 86400.0  # seconds

# A date's *form* is a format for ``strptime``, or one of these two.
_ISO = "iso"
NUMBER = "number"
_DAY_FORMS = (
    *(
        mark.join((first, second, year))
        for year in ("%Y", "%y")
        for mark in "/.-"
        for first, second in (("%d", "%m"), ("%m", "%d"))
    ),
    *("%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%Y%m%d", "%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y"),
    *("%d %b %Y", "%b %d, %Y", "%b %d %Y", "%d %B %Y", "%B %d, %Y", "%B %d %Y", "%d-%b-%Y", "%d-%b-%y"),
)
_TIME_FORMS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_FORMS = (_ISO, *(day + time for time in _TIME_FORMS for day in _DAY_FORMS))
_FORMS_IN_DIGITS = _FORMS[: _FORMS.index("%b %Y")]  # those with no month's name and no time of day

_QUARTER = re.compile(r"(\d{4})[- ]?[Qq]([1-4])|[Qq]([1-4])[-/ ]?(\d{4})")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_DATE_TITLE = re.compile(r"(.* )?(date|datum|fecha|datetime|timestamp)( .*)?")
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {name[:letters]: number for number, name in enumerate(_MONTH_NAMES, 1) for letters in (3, 4, None)}
_YEAR = len(_MONTH_NAMES)  # months

_SAMPLED_CELLS = 40  # of a column, from which its form is worked out
_GAP_FACTOR = 1.5  # a step this much longer than the usual one is a gap; months differ by less
_USUAL_QUANTILE = 0.25  # the usual step is a low quantile, so that many gaps do not raise it
_LEAST_WEEKENDS = 3  # that must be skipped before a series is taken to run on weekdays only


def _seconds(cell: str, form: str) -> float:
    """Return the time in a cell, or raise ``ValueError`` if it is not of this form."""
    if form == NUMBER:
        if clock := _TIME_OF_DAY.fullmatch(cell):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
        if (value := _month(cell) or rough_value(cell)) is None:
            raise ValueError
        return value
    if form == _ISO and (quarter := _QUARTER.fullmatch(cell)):
        cell = f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]):02}-01"
    moment = datetime.fromisoformat(cell) if form == _ISO else datetime.strptime(cell, form)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _month(cell: str) -> int | None:
    """Return the number of the month that a cell names, in full or in short."""
    return _MONTHS.get(cell.strip().removesuffix(".").lower())


def named_months(table: CellTable, index: int) -> Floats | None:
    """Return the months in a column's first rows as 1 to 12, or ``None`` unless the column names months."""

    def find() -> Floats | None:
        cells = table.values(index)
        if len(cells) > 2 and _month(cells[-1]) is None:
            cells = cells[:-1]  # the last may be a total
        return (
            np.array([_month(cell) for cell in cells], float) if cells and all(map(_month, cells)) else None
        )

    return table.once("months", index, find)


def month_steps(months: Floats) -> Floats:
    """Return the shorter way from each month to the next, so that January is one step after December."""
    return (np.diff(months) + _YEAR // 2) % _YEAR - _YEAR // 2


def across_new_year(months: Floats, owners: np.ndarray) -> Floats:
    """Count months on past December, if every owner's rows then run in one direction and do not otherwise."""
    order = np.argsort(owners, kind="stable")
    order = order[~np.isnan(months[order])]
    together = np.diff(owners[order]) == 0
    plain, around = np.diff(months[order]) * together, month_steps(months[order]) * together

    def turns(steps: Floats) -> bool:
        return bool((steps > 0).any() and (steps < 0).any())

    if not turns(plain) or turns(around):
        return months
    counted = months.copy()
    counted[order] = np.append(0.0, around.cumsum())
    return counted


def _all_fit(cells: list[str], form: str) -> bool:
    try:
        for cell in cells:
            _seconds(cell, form)
    except (ValueError, OverflowError):
        return False
    return True


def _fits_any(cell: str, forms: Iterable[str]) -> bool:
    return any(_all_fit([cell], form) for form in forms)


def is_titled_as_date(table: CellTable, index: int) -> bool:
    return any(map(_DATE_TITLE.fullmatch, table.titles(index)))


def forms_of(cells: list[str]) -> list[str]:
    """Return the forms in which these cells read as dates: none, one, or two if day and month may be swapped."""
    if _all_fit(cells, _ISO):
        return [_ISO]
    return [form for form in _FORMS if _all_fit(cells, form)][:2]


def times_of(cells: list[str]) -> list[float] | None:
    """Return the times of a few dates. If day and month may be swapped, they are taken to span the least time."""
    readings = [[_seconds(cell, form) for cell in cells] for form in forms_of(cells)]
    return min(readings, key=lambda times: max(times) - min(times), default=None)


def as_numbers(cells: list[str]) -> Floats | None:
    """Return cells as numbers, with times of day in seconds and months from 1, or ``None`` if any is none of those."""
    return np.array([_seconds(cell, NUMBER) for cell in cells]) if _all_fit(cells, NUMBER) else None


def forms_of_column(table: CellTable, index: int, strict: bool = False) -> list[str]:
    """Return the forms in which a column reads as dates. With ``strict``, faulty dates are refused."""
    cells = table.values(index)[:_SAMPLED_CELLS]
    if len(cells) > 2:
        cells = cells[:-1]  # the last may be a total
    if not cells or not all(re.search(r"\d", cell) for cell in cells[:3]):
        return []
    is_titled, numeric = is_titled_as_date(table, index), all(map(is_number, cells))
    # The only number that is read as a calendar date is one like 20240131.
    is_compact = all(re.fullmatch(r"(1[89]|20)\d{6}", cell) for cell in cells)
    if (not numeric or is_compact) and (forms := table.once("forms", index, lambda: forms_of(cells))):
        return forms
    if strict and not numeric and (is_titled or sum(_fits_any(c, _FORMS_IN_DIGITS) for c in cells[:5]) > 2):
        odd = next((cell for cell in cells if not _fits_any(cell, _FORMS)), cells[0])
        raise InputError(
            f"The dates in {table.name}, such as {shown(odd)}, do not all fit one known form, so gaps cannot "
            "be found. Write them as 2024-01-31, or give --no-time to take the rows in the order of the file."
        )
    return []


class TimeColumn:
    """A column of dates or numbers, which is read along with a series.

    Where day and month could be swapped, it is read in both forms until one fails, or to the end.

    Attributes:
        index: The column's place in its table.
    """

    def __init__(self, name: str, index: int, forms: list[str]) -> None:
        self.index = index
        self._name = name
        self._times_by_form: dict[str, list[Floats]] = {form: [] for form in forms}

    def extend(self, cells: list[str], lines: list[int]) -> None:
        """Read further cells of the column, and drop each form that they do not fit."""
        for form in list(self._times_by_form):
            quick = (
                _plain_iso_days(cells) if form == _ISO else _plain_numbers(cells) if form == NUMBER else None
            )
            if quick is not None:
                self._times_by_form[form].append(quick)
                continue
            times: dict[str, float] = {}
            try:
                for cell in dict.fromkeys(cells):
                    times[cell] = np.nan if is_missing(cell) else _seconds(cell.strip(), form)
            except (ValueError, OverflowError):
                del self._times_by_form[form]
                if not self._times_by_form:
                    raise InputError(
                        f"Line {lines[cells.index(cell)]} of {self._name} has {shown(cell)}, which is not a date "
                        "like those before it. Correct that cell, or give --no-time to ignore the column."
                    ) from None
            else:
                self._times_by_form[form].append(np.array([times[cell] for cell in cells]))

    def times(self) -> dict[str, Floats]:
        """Return the time of every row, or NaN, under each form that fits them all."""
        return {form: np.concatenate(parts) for form, parts in self._times_by_form.items()}


def _plain_numbers(cells: list[str]) -> Floats | None:
    with contextlib.suppress(ValueError):
        values = np.array([float(cell) for cell in cells])
        return values if np.isfinite(values).all() else None
    return None


def _plain_iso_days(cells: list[str]) -> Floats | None:
    """Read dates such as 2024-01-31 all at once, which is much faster. Return ``None`` if any is different."""
    if all(len(cell) == len("YYYY-MM-DD") for cell in cells):
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings():
            warnings.simplefilter("error")
            return np.array(cells, "datetime64[D]").astype(float) * _DAY
    return None


def find_gaps(times: Floats, same_group: np.ndarray, is_calendar: bool) -> tuple[np.ndarray, bool]:
    """Return which steps between sorted times are gaps, and whether the series runs on weekdays only."""
    if not same_group.any():
        return same_group, False
    steps = np.diff(times)
    weekdays_only = False
    is_daily = is_calendar and not (times % _DAY).any() and steps[same_group].min() == _DAY
    if is_daily:
        days = (times / _DAY).astype("datetime64[D]")
        weekends = (steps[same_group] == 3 * _DAY).sum()  # from a Friday to a Monday
        weekdays_only = bool(np.is_busday(days).all() and weekends >= _LEAST_WEEKENDS)
        if weekdays_only:
            steps = np.busday_count(days[:-1], days[1:]).astype(float)
    usual = np.quantile(steps[same_group], _USUAL_QUANTILE, method="lower")
    return same_group & (steps > _GAP_FACTOR * usual), weekdays_only
