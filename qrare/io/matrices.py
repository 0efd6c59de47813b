"""Find a transition matrix in a table: a grid with or without labels, or a from/to/value list."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qrare._checks import Floats, listed, shown, without_negative_rounding
from qrare.errors import MAX_ORDER, MAX_STATES, InputError
from qrare.io import cells as cell
from qrare.io.delimited import Row
from qrare.io.tables import CellTable
from qrare.io.totals import LARGEST_ENTRY, common_total, transition_matrix
from qrare.io.weights import names_weights
from qrare.models.chain import MarkovChain
from qrare.models.continuous import ContinuousChain
from qrare.models.counting import check_size, context_label
from qrare.models.labels import Label

_FROM = re.compile(r"(from|source|src|origin|start|current|initial|old)( ?(state|rating|node))?|i")
_TO = re.compile(r"(to|target|dst|dest|destination|end|next|final|new)( ?(state|rating|node))?|j")


@dataclass(frozen=True)
class FoundMatrix:
    """The numbers of a transition matrix, before they are normalised.

    Attributes:
        values: A square or, above order 1, a row for each context.
        states: The label of each column.
        side: ``"rows"`` or ``"columns"``, if the file says which side is "from".
        countable: Whether whole numbers may be counts. They cannot if they carry a percent sign.
    """

    values: Floats
    states: list[Label]
    side: str | None = None
    countable: bool = True

    def chain(
        self, name: str, kind: str | None, pseudocount: float
    ) -> tuple[MarkovChain | ContinuousChain, str]:
        """Return the chain, and a description for the user."""
        if kind == "rates" or self.values.min() < 0:
            return ContinuousChain(self.values, self.states), f"rates between {len(self.states):,} states"
        order = _order(*self.values.shape) or 1
        if kind == "columns" and order > 1:
            raise InputError(f"{name} has more rows than columns, so it can only be read by rows.")
        rows = [context_label(row, self.states, order) for row in range(len(self.values))]
        matrix, what = transition_matrix(
            self.values, rows, name, kind or self.side, self.countable, pseudocount
        )
        states = f"{len(self.states):,} states ({listed(self.states, 6)})"
        return MarkovChain(matrix, self.states), f"a transition matrix of {what}, over {states}"


def _order(rows: int, columns: int) -> int | None:
    """Return the order of a chain whose matrix has this shape, if there is one."""
    return next((n for n in range(1, MAX_ORDER + 1) if columns > 1 and columns**n == rows), None)


def _numbers(table: CellTable, rows: Sequence[Row], columns: Sequence[int]) -> tuple[Floats, bool]:
    """Return the numbers in these columns, with an empty cell as zero, and whether they could be counts."""
    texts = [cells[index] for _, cells in rows for index in columns]

    def where(index: int) -> str:
        return f"Line {rows[index // len(columns)][0]} of {table.name}"

    values = cell.numbers(texts, cell.decimal_mark(texts, table.delimiter, table.name), where, blank=0.0)
    values = without_negative_rounding(values)
    negative = np.flatnonzero(values < 0)
    if len(negative) and (len(negative) > len(rows) or abs(values.sum()) > 0.02 * np.abs(values).sum()):
        raise InputError(f"{where(int(values.argmin()))} has a negative entry, {values.min():g}. Correct it.")
    if blanks := sum(not text.strip() for text in texts):
        table.notes.append(f"{cell.counted(blanks, 'empty cell')} read as 0")
    return values.reshape(len(rows), len(columns)), not any("%" in text for text in texts)


def find(table: CellTable) -> FoundMatrix | None:
    """Return the transition matrix in a table, or ``None`` if it has the shape of none."""
    if table.width < 2 or not table.sample:
        return None
    if table.width > MAX_STATES + 8 and len(table.sample) > 1 and table.is_numeric(1):
        check_size(table.width, 1)
    if (roles := _list_columns(table)) is not None:
        return _from_list(table, *roles)
    numeric = [index for index in range(table.width) if table.is_numeric(index)]
    if len(numeric) < 2:
        return None
    for side in [i for i in range(table.width) if i not in numeric][:3] + numeric[:1]:
        if (found := _labelled(table, side, [index for index in numeric if index != side])) is not None:
            return found
    return _unlabelled(table, numeric)


def _list_columns(table: CellTable) -> tuple[int, int, int] | None:
    """Return the columns from, to and value, if the table is a list of transitions."""

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [i for i in range(table.width) if any(map(pattern.fullmatch, table.titles(i)))]

    origins, ends = named(_FROM), named(_TO)
    values = [i for i in range(table.width) if table.is_numeric(i) and i not in origins[:1] + ends[:1]]
    values = [i for i in values if names_weights(table, i)] or values
    if origins and ends and origins[0] != ends[0] and len(values) == 1:
        return origins[0], ends[0], values[0]
    if table.width != 3 or not table.is_numeric(2) or table.is_numeric(0) != table.is_numeric(1):
        return None
    first, second = table.values(0), table.values(1)
    pairs = set(zip(first, second))
    if not set(first) & set(second) or len(pairs) < len(first) or len(set(first)) == len(first) > 3:
        return None
    if table.is_numeric(0):
        whole = all(text.isdigit() for text in first + second)
        numbered = len(first) == 4 and table.sample[0][1] in (["0", "1", "2"], ["1", "2", "3"])
        if not whole or _order(len(first) - numbered, 3):
            fractions = any(not text.isdigit() for text in table.values(2))
            complete = not numbered and len(pairs) == len({*first, *second}) ** 2
            return (0, 1, 2) if whole and (fractions or complete) else None
    return 0, 1, 2


def _matched(
    origins: Sequence[str], ends: Sequence[str], pairs: bool
) -> tuple[list[Label], list[int], list[int]]:
    """Return the states in order of appearance, and the state of each "from" and each "to" label.

    Letter case is ignored, unless that would merge two rows or, with ``pairs``, two transitions.
    """

    def distinct(same: Callable[[str], str]) -> int:
        known = {text: same(text) for text in {*origins, *ends}}
        return len(
            {(known[a], known[b]) for a, b in zip(origins, ends)} if pairs else {known[a] for a in origins}
        )

    same = cell.key if distinct(cell.key) == distinct(cell.tidy) else cell.tidy
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for text, times in Counter([*origins, *ends]).items():
        spellings[same(_plain_number(text))][text] += times
        check_size(len(spellings), 0)
    index = {text: state for state, forms in enumerate(spellings.values()) for text in forms}
    states = cell.labels_of([forms.most_common(1)[0][0] for forms in spellings.values()])
    return states, [index[text] for text in origins], [index[text] for text in ends]


def _plain_number(text: str) -> str:
    """Return a label such as "1.0" as "1", and any other as it is."""
    return str(cell.labels_of([text])[0])


def _from_list(table: CellTable, origin: int, end: int, value: int) -> FoundMatrix:
    """Read a list of transitions, given its columns from, to and value."""
    rows = table.whole()
    if cell.is_total(rows[-1][1][origin]) and not rows[-1][1][end].strip():
        rows = rows[:-1]
    if blank := next(
        (line for line, cells in rows if not all(cells[i].strip() for i in (origin, end, value))), None
    ):
        raise InputError(f"Line {blank} of {table.name} needs a from state, a to state and a value.")
    values, countable = _numbers(table, rows, [value])
    states, origins, ends = _matched([c[origin] for _, c in rows], [c[end] for _, c in rows], pairs=True)
    seen: dict[tuple[int, int], int] = {}
    for (line, _), pair in zip(rows, zip(origins, ends)):
        if seen.setdefault(pair, line) != line:
            raise InputError(
                f"Lines {seen[pair]} and {line} of {table.name} both give the step from {shown(states[pair[0]])} to "
                f"{shown(states[pair[1]])}. Keep one."
            )
    matrix = np.zeros((len(states), len(states)))
    matrix[origins, ends] = values[:, 0]
    table.notes.append("as a from/to/value list")
    return FoundMatrix(matrix, states, "rows", countable)


def _labelled(table: CellTable, side: int, columns: list[int]) -> FoundMatrix | None:
    """Read a matrix whose labels along the top name the same states as those in the column ``side``."""
    first_line = table.sample[0][1]
    down = {cell.key(_plain_number(cells[side])) for _, cells in table.sample[0 if table.headers else 1 :]}

    def shared(header: list[str]) -> int:
        return len(down & {cell.key(_plain_number(header[index])) for index in columns})

    header = max(table.headers or [first_line], key=shared)
    numeric_corner = not table.headers and cell.is_number(header[side])
    if len(columns) < 2 or numeric_corner or shared(header) < max(1, min(len(down), len(columns)) / 2):
        return None
    if not table.headers:
        if shared(header) < len(columns) and not _numbering([header[index] for index in columns]):
            return None
        table.promote()
    rows = table.whole()
    _require_full_rows(table)
    names = [header[index] for index in columns]
    if len(rows) > 1 and cell.is_total(rows[-1][1][side]):
        column = [i for i in range(len(columns)) if cell.key(names[i]) == cell.key(rows[-1][1][side])]
        if not column or column == [len(columns) - 1]:
            table.notes.append("skipped a row of totals")
            rows = rows[:-1]
    for what, labels in (("column", names), ("row", [cell.tidy(cells[side]) for _, cells in rows])):
        [(label, times)] = Counter(labels).most_common(1)
        if times > 1 or "" in labels:
            fault = f"{times} {what}s named {shown(label)}" if times > 1 else f"a {what} with no label"
            raise InputError(f"{table.name} has {fault}. Give each state one row and one column.")
    values, countable = _numbers(table, rows, columns)
    states, origins, ends = _matched([cells[side] for _, cells in rows], names, pairs=False)
    if len(set(ends)) < len(ends) or len(set(origins)) < len(origins):
        raise InputError(f"Two labels in {table.name} name the same state. Give each one row and one column.")
    matrix = np.zeros((len(states), len(states)))
    matrix[np.ix_(origins, ends)] = values
    kept = _without_extra_columns(matrix, len(rows), states, table.notes)
    if unentered := sorted(set(origins) - set(ends)):
        table.notes.append(f"no column for {listed(states[i] for i in unentered)}")
    corner = re.findall(r"[a-z]+", cell.key(header[side]))[:1]
    stated = {"from": "rows", "to": "columns"}.get(corner[0]) if corner else None
    return FoundMatrix(matrix[np.ix_(kept, kept)], [states[index] for index in kept], stated, countable)


def _without_extra_columns(matrix: Floats, rows: int, states: list[Label], notes: list[str]) -> list[int]:
    """Return the states to keep.

    A column with no row is an absorbing state, unless it holds totals or the rows sum to 1 or 100 without it.
    """
    kept = list(range(len(states)))
    with np.errstate(over="ignore", invalid="ignore"):
        for index in reversed(
            range(rows, len(states)) if len(states) < rows + 8 and matrix.max() < LARGEST_ENTRY else ()
        ):
            rest = matrix[:rows, [i for i in kept if i != index]]
            total = cell.is_total(str(states[index])) or np.allclose(
                rest.sum(axis=1), matrix[:rows, index], rtol=1e-3
            )
            whole = common_total(rest) in (1.0, 100.0) and common_total(matrix[:rows, kept]) not in (
                1.0,
                100.0,
            )
            if total or whole:
                notes.append(f"skipped column {shown(states[index])}")
                kept.remove(index)
    return kept


def _require_full_rows(table: CellTable) -> None:
    """Refuse a table in which a row of data is short of cells."""
    if table.ragged is not None and any(line == table.ragged for line, _ in table.sample):
        raise InputError(f"Line {table.ragged} of {table.name} has fewer cells than the others. Complete it.")


def _unlabelled(table: CellTable, columns: list[int]) -> FoundMatrix | None:
    """Read a matrix with labels on at most one side, or one of higher order with its contexts down the side."""
    size = len(columns)
    if (size == 2 and any(names_weights(table, index) for index in columns)) or table.width > size + 1:
        return None
    rows = table.sample
    numbered = None if table.headers or size != table.width else _numbering(rows[0][1])
    if len(rows) > 64 and common_total(np.abs(_sample_numbers(rows[1:], columns))) is None and size < 64:
        return None
    rows = table.whole()
    side = next((index for index in range(table.width) if index not in columns), None)
    if side is not None and cell.is_total(rows[-1][1][side]):
        rows = rows[:-1]
    names = [table.names()[index] for index in columns] if table.headers else None
    if numbered and _order(len(rows) - 1, size):
        names, rows = numbered, rows[1:]
    order = _order(len(rows), size)
    if order is None:
        return None
    _require_full_rows(table)
    values, countable = _numbers(table, rows, columns)
    down = [] if side is None else [cells[side] for _, cells in rows]
    if order > 1 and (values.max() > LARGEST_ENTRY or common_total(values) is None) and not (down and names):
        return None
    if down and names:
        placed = _by_context(down, names, order)
        return (
            None if placed is None else FoundMatrix(values[placed], cell.labels_of(names), "rows", countable)
        )
    labels = names or (down if order == 1 else None)
    return FoundMatrix(values, cell.labels_of(labels) if labels else list(range(size)), None, countable)


def _sample_numbers(rows: Sequence[Row], columns: Sequence[int]) -> Floats:
    """Read the numbers roughly, with zero for any other cell, only to see whether the rows have one total."""
    values = [[cell.rough_value(cells[i]) or 0.0 for i in columns] for _, cells in rows]
    return np.clip(values, -LARGEST_ENTRY, LARGEST_ENTRY)


def _numbering(cells: list[str]) -> list[str] | None:
    """Return a row as labels, if it holds distinct whole numbers."""
    values = [cell.value_of(text, ".") for text in cells]
    labels = [str(int(value)) for value in values if value is not None and value.is_integer()]
    return labels if len(set(labels)) == len(cells) else None


def _by_context(down: Sequence[str], names: Sequence[str], order: int) -> np.ndarray | None:
    """Return the order that sorts rows by their contexts, which are written as ``AB``, ``A B`` or ``A-B``."""
    index = {cell.key(name): position for position, name in enumerate(names)}
    positions = []
    for label in map(cell.key, down):
        parts = list(label) if len(label) == order else re.split(r"[\s,;>|/_-]+", label)
        if len(parts) != order or not set(parts) <= set(index):
            return None
        positions.append(np.ravel_multi_index([index[part] for part in parts], (len(names),) * order))
    return np.argsort(positions) if len(set(positions)) == len(positions) else None
