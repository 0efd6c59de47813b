"""Fit a chain to a series of observed states, in one column of a table or in each of its rows."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from qrare._checks import Floats, listed, shown
from qrare.errors import InputError, QrareWarning
from qrare.io import cells as cell
from qrare.io.dates import DateColumn
from qrare.io.tables import CellTable
from qrare.models import counting
from qrare.models.chain import MarkovChain
from qrare.models.counting import BREAK, Codes, Encoder
from qrare.models.labels import Label

_CHUNK = 1 << 9  # rows; if many more are alive at once, collecting garbage takes most of the time


@dataclass(frozen=True)
class SeriesFit:
    """The options of ``load`` that say how a chain is fitted to a series."""

    order: int = 1
    pseudocount: float = 0.0
    bins: Floats | None = None

    def chain(self, codes: Codes, states: list[Label], what: str) -> tuple[MarkovChain, str]:
        """Fit the chain to encoded observations. Return it, and a description that starts with ``what``."""
        matrix = counting.estimate(codes, states, self.order, self.pseudocount)
        seen = f"{np.count_nonzero(codes != BREAK):,} observations of {len(states):,} states ({listed(states, 6)})"
        return MarkovChain(matrix, states), f"{what}: {seen}, fitted at order {self.order}"


def merged_spellings(encoder: Encoder, notes: list[str], header: bool = False) -> tuple[Codes, list[Label]]:
    """Return the codes and the states, with each state's spellings merged and missing values as breaks.

    With ``header``, words at the top that never occur again are titles and not states.
    """
    codes, raw = encoder.finish()
    counts = counting.count_transitions(codes, len(raw), 0)[0].astype(int)
    if header:
        top, keys = 0, Counter(map(cell.key, raw))
        for position, code in enumerate(codes[: max(0, min(8, len(codes) - 3))].tolist(), 1):
            if not raw[code].strip():
                continue
            if (
                counts[code] > 1
                or keys[cell.key(raw[code])] > 1
                or len(raw[code]) < 2
                or cell.is_number(raw[code])
            ):
                break
            top = position
        if top and len(raw) - top <= (len(codes) - top) * 0.8:
            notes.append(f"took {listed(raw[code] for code in codes[:top] if raw[code].strip())} as a header")
            counts, codes = counts - np.bincount(codes[:top], minlength=len(raw)), codes[top:]
    present = [i for i in np.argsort(-counts, kind="stable").tolist() if counts[i]]
    missing = {i for i in present if cell.is_missing(raw[i])}
    if missing:
        notes.append(f"{counts[list(missing)].sum():,} missing values")
    present = [i for i in present if i not in missing]
    if not present:
        raise InputError("The series holds only missing values.")
    distinct = len({cell.key(raw[i]) for i in present})
    if distinct > 0.8 * counts[present].sum():
        raise InputError(
            f"Hardly any state occurs twice among {listed(raw[i] for i in present)}, so this is not a series."
        )
    same = cell.key if distinct > 1 else cell.tidy  # AA, Aa and aa are three
    spellings = defaultdict(list)
    for index in present:
        spellings[same(raw[index])].append(index)
    for group in spellings.values():
        if len(forms := list(dict.fromkeys(cell.tidy(raw[i]) for i in group))) > 1:
            notes.append(f"read {listed(forms[1:], 3)} as {shown(forms[0])}")
    labels = cell.labels_of([raw[group[0]] for group in spellings.values()])
    states = sorted(set(labels))
    rank, renumbered = {state: i for i, state in enumerate(states)}, np.full(len(raw) + 1, BREAK, np.int16)
    for label, group in zip(labels, spellings.values()):
        renumbered[group] = rank[label]
    return renumbered[codes], states


def _place(name: str, lines: list[int], index: int) -> str:
    return f"Line {lines[index]} of {name}"


def from_column(table: CellTable, index: int, group: int | None, fit: SeriesFit) -> tuple[MarkovChain, str]:
    """Fit a chain to one column. Return it, and a description for the user.

    No transition is counted across a missing value, a gap in the dates, or between two groups.
    """
    dates = DateColumn.find(table, {index} if group is None else {index, group})
    encoder, groups, mark = Encoder(), [], None
    names: dict[str, int] = {}
    rows = table.rows()
    following = list(islice(rows, _CHUNK))
    if not following:
        raise InputError(f"{table.name} has a header but no data.")
    if fit.bins is None:  # an order that is too high shows at once
        seen = Counter(cell.key(cells[index]) for _, cells in following if not cell.is_missing(cells[index]))
        counting.check_size(sum(times > 1 for times in seen.values()), fit.order)
    while chunk := following:
        following = list(islice(rows, _CHUNK))
        others = [c for i, c in enumerate(chunk[-1][1]) if i not in (index, group)]
        if not following and len(chunk) > 1 and any(map(cell.is_total, others)):
            table.notes.append("skipped a row of totals")
            chunk.pop()
        lines, values = [line for line, _ in chunk], [cells[index] for _, cells in chunk]
        if fit.bins is None:
            encoder.extend(values)
        else:
            if mark is None and any("." in value or "," in value for value in values):
                mark = cell.decimal_mark(values, table.delimiter, table.name)
            found = cell.numbers(values, mark or ".", partial(_place, table.name, lines), np.nan)
            encoder.extend(np.where(np.isnan(found), "", np.searchsorted(fit.bins, found).astype(str)))
        if group is not None:
            keys = [cells[group].strip() for _, cells in chunk]
            if "" in keys:
                raise InputError(
                    f"Line {lines[keys.index('')]} of {table.name} names no group. Fill that cell."
                )
            groups.append(np.array([names.setdefault(name, len(names)) for name in keys], np.int32))
        if dates is not None:
            dates.extend([cells[dates.index] for _, cells in chunk], lines)
    codes, states = merged_spellings(encoder, table.notes, header=not table.headers and fit.bins is None)
    if dates is not None or group is not None:
        owner = np.concatenate(groups) if groups else np.zeros(len(codes), np.int8)
        codes = np.concatenate([np.full(len(owner) - len(codes), BREAK, np.int16), codes])
        order, gaps = dates.order_and_gaps(owner) if dates else (np.argsort(owner, kind="stable"), False)
        codes = np.insert(codes[order], np.flatnonzero(gaps | (np.diff(owner[order]) != 0)) + 1, BREAK)
    if names:
        table.notes.append(f"{len(names):,} sequences")
    if fit.bins is not None:
        table.notes.append(
            f"state 0 is up to {fit.bins[0]:g}, and state {len(fit.bins)} above {fit.bins[-1]:g}"
        )
    elif len(states) > 20 and len(states) > len(codes) / 3:
        warnings.warn(
            "Most states occur once or twice. If they are measurements, give bins.",
            QrareWarning,
            stacklevel=2,
        )
    title = f" in column {shown(table.names()[index])}" if table.headers else ""
    return fit.chain(codes, states, f"a series{title}")


def from_rows(table: CellTable, fit: SeriesFit) -> tuple[MarkovChain, str]:
    """Fit a chain to a table in which each row is a sequence. Return it, and a description for the user."""
    encoder = Encoder()
    for _, cells in table.rows():
        while cells and not cells[-1].strip():
            cells = cells[:-1]
        encoder.extend(cells)
        encoder.end()
    return fit.chain(*merged_spellings(encoder, table.notes), "one sequence in each row")
