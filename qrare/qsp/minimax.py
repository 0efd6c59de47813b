"""The even polynomial of least degree that follows a function on an interval and stays bounded outside it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import linprog

from qrare._checks import Floats
from qrare.qsp.filters import TapFilter
from qrare.qsp.levels import least_degree
from qrare.qsp.series import chebyshev_coefficients

_BOUND = 0.99  # on the response at the grid points outside the interval
_HIGHEST_PEAK = 0.9999  # between those points; the phases of a higher one are hard to solve
_CHECK_DENSITY = 4  # the error is measured on a grid this much finer than the fit's
_BOUND_NODES = 1 << 14  # Chebyshev nodes, for the lower bound on the degree
_DEGREE_PRECISION = 0.02  # relative; each degree that is tried costs a linear programme
_SOLVER_OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "presolve": False,
}

Target = Callable[[Floats], Floats]
"""The response that is wanted at each frequency."""


def fit(target: Target, low: float, high: float, degree: int) -> tuple[TapFilter, float] | None:
    """Find by linear programming the filter closest to the target on the frequencies ``low`` to ``high``.

    Returns:
        The filter and its largest error, or ``None`` if no filter was found that stays under 1.
    """
    # Both grids are denser at low degrees, where that costs little.
    count = min(8 * degree + 40, 2 * degree + 400)
    inside = np.linspace(low, high, count)
    everywhere = np.linspace(0, np.pi, min(6 * degree + 60, 4 * degree + 200))
    outside = everywhere[(everywhere < low) | (everywhere > high)]
    # The unknowns are the taps and then the error, which is minimised.
    orders = np.arange(degree // 2 + 1)
    at_inside = np.cos(np.outer(inside, orders))
    at_outside = np.cos(np.outer(outside, orders))
    slack = np.concatenate([np.full(2 * count, -1.0), np.zeros(2 * len(outside))])
    matrix = np.column_stack([np.vstack([at_inside, -at_inside, at_outside, -at_outside]), slack])
    wanted = target(inside)
    limits = np.concatenate([wanted, -wanted, np.full(2 * len(outside), _BOUND)])
    objective = np.eye(len(orders) + 1)[-1]
    solution = linprog(objective, matrix, limits, bounds=(None, None), options=dict(_SOLVER_OPTIONS))
    if solution.x is None:
        return None
    found = TapFilter(solution.x[:-1], "minimax", scaled=False)
    between = np.linspace(low, high, _CHECK_DENSITY * count)
    error = float(np.abs(found.response(between) - target(between)).max())
    return (found, error) if found.series.peak()[0] < _HIGHEST_PEAK else None


def shortest(
    target: Target, low: float, high: float, error: float, guess: float, most: int
) -> TapFilter | None:
    """Find the filter of least degree within ``error`` of the target, or ``None`` if that is above ``most``."""
    # Even with no bound outside, an error is at least pi/4 of every Chebyshev term that is left out.
    centre = (np.cos(low) + np.cos(high)) / 2
    reach = (np.cos(low) - np.cos(high)) / 2
    terms = chebyshev_coefficients(lambda y: target(np.arccos(centre + reach * y)), _BOUND_NODES)
    least = 2 * int(np.flatnonzero(np.abs(terms) * np.pi / 4 > error).max(initial=0))

    @cache
    def serving(degree: int) -> TapFilter | None:
        found = fit(target, low, high, degree) if degree >= least else None
        return found[0] if found is not None and found[1] <= error else None

    def ends_search(degree: int) -> bool:
        return degree > most or serving(degree) is not None

    degree = least_degree(ends_search, min(max(guess, least), most), precision=_DEGREE_PRECISION)
    return serving(degree) if degree is not None and degree <= most else None
