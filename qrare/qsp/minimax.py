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

_BOUND = 0.99
Target = Callable[[Floats], Floats]


def fit(target: Target, low: float, high: float, degree: int) -> tuple[TapFilter, float] | None:
    """The minimax filter for frequencies from ``low`` to ``high``, by a linear programme, and its error."""
    count = min(8 * degree + 40, 2 * degree + 400)
    inside, orders = np.linspace(low, high, count), np.arange(degree // 2 + 1)
    everywhere = np.linspace(0, np.pi, min(6 * degree + 60, 4 * degree + 200))
    outside = everywhere[(everywhere < low) | (everywhere > high)]
    near, far, wanted = np.cos(np.outer(inside, orders)), np.cos(np.outer(outside, orders)), target(inside)
    slack = np.concatenate([np.full(2 * count, -1.0), np.zeros(2 * len(outside))])
    matrix = np.column_stack([np.vstack([near, -near, far, -far]), slack])
    limits = np.concatenate([wanted, -wanted, np.full(2 * len(outside), _BOUND)])
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "presolve": False}
    found = linprog(np.eye(len(orders) + 1)[-1], matrix, limits, bounds=(None, None), options=tolerances)
    if found.x is None:
        return None
    result, between = TapFilter(found.x[:-1], "minimax", scaled=False), np.linspace(low, high, 4 * count)
    error = float(np.abs(result.response(between) - target(between)).max())
    return (result, error) if result.series.peak()[0] < 0.9999 else None


def shortest(
    target: Target, low: float, high: float, error: float, guess: float, most: int
) -> TapFilter | None:
    """``None`` if degree ``most`` is not enough."""

    # Even with no bound outside, an error is at least pi/4 of every Chebyshev term that is left out.
    centre, reach = (np.cos(low) + np.cos(high)) / 2, (np.cos(low) - np.cos(high)) / 2
    terms = chebyshev_coefficients(lambda y: target(np.arccos(centre + reach * y)), 1 << 14)
    least = 2 * int(np.flatnonzero(np.abs(terms) * np.pi / 4 > error).max(initial=0))

    @cache
    def serving(degree: int) -> TapFilter | None:
        found = fit(target, low, high, degree) if degree >= least else None
        return found[0] if found is not None and found[1] <= error else None

    degree = least_degree(
        lambda d: d > most or serving(d) is not None, min(max(guess, least), most), precision=0.02
    )
    return serving(degree) if degree is not None and degree <= most else None
