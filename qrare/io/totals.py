"""Turn a square of numbers into a transition matrix: find which side is "from", and what it should sum to."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from qrare._checks import Floats, listed, shown
from qrare.errors import InputError, QrareWarning
from qrare.models.labels import Label
from qrare.models.stochastic import rows_sum_to

LARGEST_ENTRY = 1e200
"""A matrix with a larger entry is refused, so that no sum overflows."""
_SMALLEST_PEAK = 1e-200
_KINDS = 'Say which side is "from" with --kind rows or --kind columns.'


def _is_whole(matrix: Floats) -> bool:
    return bool((matrix == np.round(matrix)).all())


def _likely_total(matrix: Floats) -> tuple[float, bool]:
    """Return what the rows seem meant to sum to, and whether that is a power of ten."""
    sums = matrix.sum(axis=1)
    middle = float(np.median(sums[sums > 0]))
    power = 10.0 ** round(np.log10(middle))
    rounded = bool(rows_sum_to(matrix, power).any())
    return (power if rounded else middle), rounded


def common_total(matrix: Floats) -> float | None:
    """Return the sum that all rows share up to rounding, if there is one. Empty rows are left out."""
    matrix = matrix[matrix.any(axis=1)]
    if not len(matrix):
        return None
    total, rounded = _likely_total(matrix)
    if not rounded and (len(matrix) == 1 or (_is_whole(matrix) and np.ptp(matrix.sum(axis=1)))):
        return None
    return total if rows_sum_to(matrix, total).all() else None


def _side(matrix: Floats, name: str) -> str:
    """Return whether the ``"rows"`` or the ``"columns"`` are the "from" side, and refuse if both could be."""
    if matrix.shape[0] != matrix.shape[1]:
        return "rows"
    by_rows, by_columns = common_total(matrix), common_total(matrix.T)
    if by_columns is None or np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
        return "rows"
    usual_rows, usual_columns = (
        total is not None and _likely_total(m)[1] for total, m in ((by_rows, matrix), (by_columns, matrix.T))
    )
    if usual_rows != usual_columns:
        return "rows" if usual_rows else "columns"
    if by_rows is not None:
        raise InputError(f"Both the rows and the columns of {name} sum to {by_rows:g}. {_KINDS}")
    if len(matrix) > 2:  # two sums may agree by chance
        return "columns"
    if _is_whole(matrix):
        raise InputError(f"{name} may be counts by rows, or shares of {by_columns:g} by columns. {_KINDS}")
    return "columns" if np.allclose(matrix.sum(axis=0), by_columns, rtol=1e-9) else "rows"


def transition_matrix(
    matrix: Floats,
    labels: Sequence[Label],
    name: str,
    side: str | None,
    countable: bool,
    pseudocount: float = 0.0,
) -> tuple[Floats, str]:
    """Return a matrix whose rows sum to one, and words for what the numbers were, such as "counts by rows".

    Args:
        matrix: The numbers as they were written.
        labels: The name of each row.
        name: The file's name, for messages.
        side: ``"rows"`` or ``"columns"``, if it was stated.
        countable: Whole numbers may be counts. They are not if they carry a percent sign.
        pseudocount: Added to every count.
    """
    if not matrix.any() or matrix.max() > LARGEST_ENTRY or matrix.max() < _SMALLEST_PEAK:
        raise InputError(f"The numbers in {name} are all zero, or out of range.")
    stated, side = side is not None, side or _side(matrix, name)
    matrix = matrix.copy() if side == "rows" else matrix.T.copy()
    total, used = common_total(matrix), matrix.any(axis=1)
    if total is None:
        sums, (meant, rounded) = matrix.sum(axis=1), _likely_total(matrix[used])
        power = 10.0 ** round(np.log10(meant))
        if not rounded and not _is_whole(matrix) and 0.5 < meant / power < 1.3:
            meant = power
        good = rows_sum_to(matrix, meant) | ~used
        percent = (
            meant == 100 and 2 * good[used].sum() >= used.sum() and (np.abs(sums[used] - 100) < 40).all()
        )
        counts = countable and _is_whole(matrix)
        if not good.all() and (not counts or (percent and not stated)):
            row = int(good.argmin())
            way = (
                "If these are counts, say --kind rows."
                if counts
                else "Correct it, or add the state that it leaves out."
            )
            raise InputError(
                f"In {name}, {side[:-1]} {shown(labels[row])} sums to {sums[row]:.10g}, not {meant:g}. {way}"
            )
    what = {None: "counts", 1.0: "probabilities", 100.0: "percentages"}.get(total) or f"shares of {total:g}"
    if pseudocount:
        if not _is_whole(matrix):
            raise InputError(f"A pseudocount is added to counts, and {name} holds {what}.")
        matrix += pseudocount
    elif len(empty := np.flatnonzero(~used)):
        matrix[empty, empty % matrix.shape[1]] = 1
        names = listed(labels[i] for i in empty.tolist())
        warnings.warn(
            f"{name} has no {side[:-1]} for {names}: taken as absorbing.", QrareWarning, stacklevel=2
        )
    return matrix / matrix.sum(axis=1, keepdims=True), f"{what} by {side}"
