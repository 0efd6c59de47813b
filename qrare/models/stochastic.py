"""Check that the rows of a matrix sum to one, allowing for the rounding of its entries."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qrare._checks import Floats
from qrare.errors import InputError

_FLOAT_SLACK = 1e-6  # a sum in single precision may be off by this much
_FLOAT_ERROR = 2e-7  # and one entry by this share of itself
_MOST_SLACK = 0.0201  # a row that is off by more than 2% is wrong, however few its digits are
_MOST_PLACES = 7  # rounding to more places is within the slack of single precision
_INSPECTED_VALUES = 2000  # enough distinct entries to tell how they were rounded
_TINY = 1e-300  # stands for zero under a logarithm


def rounding_slack(matrix: Floats, total: float = 1.0) -> Floats:
    """Return how far each row's sum can lie from ``total``, judging by the digits of the entries.

    The table may have been rounded to a number of decimals or of significant figures, and the
    more lenient of the two readings counts.
    """
    positive = matrix > 0
    values = np.unique(matrix[positive])[:_INSPECTED_VALUES]
    # Each reading gives the numbers that were rounded, and the unit of those numbers in each entry.
    decimals = (values, np.ones_like(matrix))
    significant_figures = (values / _leading_power(values), _leading_power(matrix) * positive)
    slack = np.zeros(len(matrix))
    for rounded, unit in (decimals, significant_figures):
        for places in range(_MOST_PLACES + 1):
            if np.allclose(rounded, np.round(rounded, places), rtol=_FLOAT_ERROR, atol=0):
                slack = np.maximum(slack, 0.5 * 10.0**-places * unit.sum(axis=1))
                break
    return np.minimum(slack + _FLOAT_SLACK * total, _MOST_SLACK * total)


def _leading_power(values: Floats) -> Floats:
    """Return the power of ten of each value's first digit."""
    return 10.0 ** np.floor(np.log10(np.where(values > _TINY, values, _TINY)))


def rows_sum_to(matrix: Floats, total: float = 1.0) -> np.ndarray:
    """Say for each row whether it sums to ``total``, up to rounding."""
    miss = np.abs(matrix.sum(axis=1) - total)
    close = miss <= _FLOAT_SLACK * total
    return close if close.all() else miss <= rounding_slack(matrix, total)


def normalise_rows(matrix: Floats, row_name: Callable[[int], str]) -> Floats:
    """Rescale each row to sum to one. A row that is off by more than rounding is refused by name."""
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
