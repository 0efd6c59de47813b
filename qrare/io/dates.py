"""Put the rows of a series in order of time, and find the gaps between them."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from qrare._checks import Floats, shown
from qrare.errors import InputError
from qrare.io.cells import counted, is_missing, is_number, value_of
from qrare.io.tables import CellTable

_DAY = 86400.0  # seconds

# A date's *form* is a format for ``strptime``, or one of these two.
_ISO = "iso"
_NUMBER = "number"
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

_DATE_TITLE = re.compile(r"(.* )?(date|datum|fecha|datetime|timestamp)( .*)?")
_COUNTER_TITLE = re.compile(r"day|week|month|year|time|period|step|t")

_SEARCHED_COLUMNS = 200
_SAMPLED_CELLS = 40  # of a column, from which its form is worked out
_GAP_FACTOR = 1.5  # a step this much longer than the usual one is a gap; months differ by less
_USUAL_QUANTILE = 0.25  # the usual step is a low quantile, so that many gaps do not raise it
_LEAST_WEEKENDS = 3  # that must be skipped before a series is taken to run on weekdays only


def _seconds(cell: str, form: str) -> float:
    """Return the time in a cell, or raise ``ValueError`` if it is not of this form."""
    if form == _NUMBER:
        if (value := value_of(cell, ".")) is None:
            raise ValueError
        return value
    if form == _ISO and (quarter := re.fullmatch(r"(\d{4})[- ]?[Qq]([1-4])", cell)):
        cell = f"{quarter[1]}-{3 * int(quarter[2]):02}-01"
    moment = datetime.fromisoformat(cell) if form == _ISO else datetime.strptime(cell, form)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _all_fit(cells: list[str], form: str) -> bool:
    try:
        for cell in cells:
            _seconds(cell, form)
    except (ValueError, OverflowError):
        return False
    return True


def _fits_any(cell: str, forms: Iterable[str]) -> bool:
    return any(_all_fit([cell], form) for form in forms)


class _Arrangement(NamedTuple):
    """The rows in order of time, under one form of the dates.

    Attributes:
        order: The rows that have a time, sorted by group and then by time.
        gaps: For each of those but the first, whether a gap lies before it.
        disorder: How often the file breaks that order or, if that is rarer, its reverse.
        notes: What the user is told.
    """

    order: np.ndarray
    gaps: np.ndarray
    disorder: int
    notes: list[str]


class DateColumn:
    """A column of dates or times, which is read along with a series.

    Where day and month could be swapped, it is read in both forms until one fails, or to the end.

    Attributes:
        index: The column's place in its table.
    """

    def __init__(self, table: CellTable, index: int, forms: list[str]) -> None:
        self.index = index
        self._table = table
        self._times_by_form: dict[str, list[Floats]] = {form: [] for form in forms}

    @classmethod
    def find(cls, table: CellTable, taken: set[int]) -> DateColumn | None:
        """Find a table's column of dates, if it has one.

        ``taken`` holds the column of the states and, if there is one, the column of the groups.
        """
        columns = [index for index in range(min(table.width, _SEARCHED_COLUMNS)) if index not in taken]
        for index in sorted(columns, key=lambda index: not _is_titled(table, index, _DATE_TITLE)):
            if forms := _forms_of_column(table, index, has_groups=len(taken) > 1):
                return cls(table, index, forms)
        return None

    def extend(self, cells: list[str], lines: list[int]) -> None:
        """Read further cells of the column, and drop each form that they do not fit."""
        for form in list(self._times_by_form):
            if form == _ISO and (days := _plain_iso_days(cells)) is not None:
                self._times_by_form[form].append(days)
                continue
            times: dict[str, float] = {}
            try:
                for cell in dict.fromkeys(cells):
                    times[cell] = np.nan if is_missing(cell) else _seconds(cell.strip(), form)
            except (ValueError, OverflowError):
                del self._times_by_form[form]
                if not self._times_by_form:
                    raise InputError(
                        f"Line {lines[cells.index(cell)]} of {self._table.name} has {shown(cell)}, which is not a "
                        "date like those before it. Correct that cell."
                    ) from None
            else:
                self._times_by_form[form].append(np.array([times[cell] for cell in cells]))

    def order_and_gaps(self, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sort the rows that have a time by group and time, and find the gaps between neighbours.

        If two forms still fit, it takes the one under which the file is closer to being sorted.
        """
        arrangements = [self._arrangement(form, groups) for form in self._times_by_form]
        best = min(arrangements, key=lambda arrangement: (arrangement.disorder, arrangement.gaps.sum()))
        self._table.notes += best.notes
        return best.order, best.gaps

    def _arrangement(self, form: str, groups: np.ndarray) -> _Arrangement:
        times = np.concatenate(self._times_by_form[form])
        order = np.lexsort((times, groups))
        order = order[~np.isnan(times[order])]
        same_group = np.diff(groups[order]) == 0
        repeated = same_group & (np.diff(times[order]) == 0)
        if repeated.any():
            raise InputError(
                f"{self._table.name} has the same time twice in one sequence (data row "
                f"{order[int(repeated.argmax()) + 1] + 1}). If it holds several sequences, name the column that "
                "tells them apart with --group. Otherwise remove the repeated row."
            )
        gaps, weekdays_only = _find_gaps(times[order], same_group, is_calendar=form != _NUMBER)
        backward_steps = int((np.diff(order) < 0)[same_group].sum())
        notes = ["sorted by date"] if backward_steps else []
        if weekdays_only:
            notes.append("weekdays only")
        if count := int(gaps.sum()):
            notes.append(f"{counted(count, 'gap')} in the dates")
        return _Arrangement(order, gaps, min(backward_steps, same_group.sum() - backward_steps), notes)


def _is_titled(table: CellTable, index: int, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, table.titles(index)))


def _forms_of_column(table: CellTable, index: int, has_groups: bool) -> list[str]:
    """Return the forms in which a column reads as dates: none, one, or two if day and month may be swapped."""
    cells = table.values(index)[:_SAMPLED_CELLS]
    if len(cells) > 2:
        cells = cells[:-1]  # the last may be a total
    if not cells or not all(re.search(r"\d", cell) for cell in cells[:3]):
        return []
    titled_as_date = _is_titled(table, index, _DATE_TITLE)
    numeric = all(map(is_number, cells))
    # The only number that is read as a calendar date is one like 20240131, under a title that says so.
    if not numeric or (titled_as_date and len(cells[0]) == len("YYYYMMDD")):
        forms = [form for form in _FORMS if _all_fit(cells, form)]
        if forms:
            return [_ISO] if _ISO in forms else forms[:2]
    if numeric:
        if titled_as_date or (
            _is_titled(table, index, _COUNTER_TITLE) and _counts_up(table, index, has_groups)
        ):
            return [_NUMBER]
        return []
    mostly_dates = sum(_fits_any(cell, _FORMS_IN_DIGITS) for cell in cells[:5]) > 2
    if titled_as_date or mostly_dates:
        odd = next((cell for cell in cells if not _fits_any(cell, _FORMS)), cells[0])
        raise InputError(
            f"The dates in {table.name}, such as {shown(odd)}, do not all fit one known form, so gaps "
            "cannot be found. Write them as 2024-01-31, or remove the column."
        )
    return []


def _counts_up(table: CellTable, index: int, has_groups: bool) -> bool:
    """Return whether a column holds whole numbers that rise. With groups they may start again, and need not."""
    values = np.array([value_of(cell, ".") for cell in table.values(index)[:-1]], float)
    return bool((values == np.round(values)).all() and (has_groups or (np.diff(values) > 0).all()))


def _plain_iso_days(cells: list[str]) -> Floats | None:
    """Read dates such as 2024-01-31 all at once, which is much faster. Return ``None`` if any is different."""
    if all(len(cell) == len("YYYY-MM-DD") for cell in cells):
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings():
            warnings.simplefilter("error")
            return np.array(cells, "datetime64[D]").astype(float) * _DAY
    return None


def _find_gaps(times: Floats, same_group: np.ndarray, is_calendar: bool) -> tuple[np.ndarray, bool]:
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
