"""Tell rows that were only rounded from rows that miss real mass."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qrare._checks import Floats
from qrare.errors import InputError

_FLOAT_SLACK = 1e-6  # single precision
_MOST_SLACK = 0.0201  # however coarse the digits are


def rounding_slack(matrix: Floats, total: float = 1.0) -> Floats:
    """How far each row's sum can lie from ``total`` through the rounding that its digits show.

    The table may have been rounded to a number of decimals or of significant figures, and the
    more lenient of the two readings counts.
    """
    positive = matrix > 0
    values = np.unique(matrix[positive])[:2000]
    slack = np.zeros(len(matrix))
    leading = 10.0 ** np.floor(np.log10(np.where(matrix > 1e-300, matrix, 1e-300)))
    for digits_of, unit in (
        (values, np.ones_like(matrix)),
        (values / 10.0 ** np.floor(np.log10(np.maximum(values, 1e-300))), leading * positive),
    ):
        for places in range(8):
            if np.allclose(digits_of, np.round(digits_of, places), rtol=2e-7, atol=0):
                slack = np.maximum(slack, 0.5 * 10.0**-places * unit.sum(axis=1))
                break
    return np.minimum(slack + _FLOAT_SLACK * total, _MOST_SLACK * total)


def rows_sum_to(matrix: Floats, total: float = 1.0) -> np.ndarray:
    """For each row, whether it sums to ``total`` up to rounding."""
    miss = np.abs(matrix.sum(axis=1) - total)
    close = miss <= _FLOAT_SLACK * total
    return close if close.all() else miss <= rounding_slack(matrix, total)


def normalise_rows(matrix: Floats, row_name: Callable[[int], str]) -> Floats:
    """The matrix with its rounding removed. A row that is off by more is refused by name."""
    good = rows_sum_to(matrix)
    if not good.all():
        if matrix.shape[0] == matrix.shape[1] and rows_sum_to(matrix.T).all():
            raise InputError(
                'The columns of this matrix sum to one, but its rows must: rows are the "from" '
                "states. Pass its transpose."
            )
        row = int(np.argmin(good))
        raise InputError(
            f"The matrix is not stochastic: row {row_name(row)} sums to {matrix[row].sum():.10g}, not 1. "
            "Correct that row; if the entries are counts, divide each row by its sum."
        )
    return matrix / matrix.sum(axis=1, keepdims=True)
