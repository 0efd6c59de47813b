"""The even polynomial that turns a row's distance from its bound into the amplitude for accepting that row."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtri

from qrare._checks import Floats
from qrare.algorithms.gibbs.encodings import MARGIN
from qrare.errors import SolverError
from qrare.qsp import minimax
from qrare.qsp.filters import Filter, frequency, from_chebyshev
from qrare.qsp.series import chebyshev_series

# A minimax fit allows a larger scale and a lower degree than a series. But it is a linear programme, which
# is quick and accurate enough only within these limits.
_MINIMAX_SCALE = 0.7
_MOST_MINIMAX_BETA = 48
_LEAST_MINIMAX_RIPPLE = 1e-4
_MOST_MINIMAX_DEGREE = 240

_SERIES_SCALE = 0.25  # the series goes on rising for a while below the margin, and must stay under 1
_HIGHEST_PEAK = 0.9999


@lru_cache(maxsize=256)  # a game asks for the same beta for both players
def exponential_polynomial(beta: float, ripple: float) -> tuple[Filter, float]:
    """Approximate ``scale * exp((MARGIN - t) / 2)`` for ``t >= MARGIN``, as a polynomial in ``t / (beta + MARGIN)``.

    Returns:
        The polynomial, which is within ``ripple`` of that function, and its ``scale``.
    """
    if beta <= _MOST_MINIMAX_BETA and ripple >= _LEAST_MINIMAX_RIPPLE:
        polynomial = _minimax_fit(beta, ripple)
        if polynomial is not None:
            return polynomial, _MINIMAX_SCALE
    return _smoothed_series(beta, ripple), _SERIES_SCALE


def _minimax_fit(beta: float, ripple: float) -> Filter | None:
    span = beta + MARGIN

    def target(angles: Floats) -> Floats:
        return _MINIMAX_SCALE * np.exp((MARGIN - span * np.sin(angles / 2)) / 2)

    angle_at_margin = float(frequency(MARGIN / span))
    likely_degree = 2.3 * beta + 7  # only where the search for the degree starts
    return minimax.shortest(target, angle_at_margin, math.pi, ripple, likely_degree, _MOST_MINIMAX_DEGREE)


def _smoothed_series(beta: float, ripple: float) -> Filter:
    """Switch the exponential off below the margin by an error function, mirror it, and take its Chebyshev series."""
    span = beta + MARGIN

    def one_side(t: Floats) -> Floats:
        log_switch = log_ndtr(2 * (t - MARGIN) - ndtri(ripple))  # the switch is 1 - ripple at the margin
        return _SERIES_SCALE * np.exp((MARGIN - t) / 2 + log_switch)

    coefficients = chebyshev_series(lambda x: one_side(span * x) + one_side(-span * x), ripple / 2)
    polynomial = from_chebyshev(coefficients, "exponential")
    if polynomial.series.peak()[0] >= _HIGHEST_PEAK:
        raise SolverError(f"The exponential exceeds 1 at ripple {ripple:g}. Use a larger ripple.")
    return polynomial
