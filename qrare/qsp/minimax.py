"""The even polynomial of least degree that follows a function on an interval and stays bounded outside it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import linprog

from qrare._checks import Floats
from qrare.qsp.filters import TapFilter
from qrare.qsp.levels import least_degree

_BOUND = 0.99
Target = Callable[[Floats], Floats]


def fit(target: Target, low: float, high: float, degree: int) -> tuple[TapFilter, float] | None:
    """The minimax filter for frequencies from ``low`` to ``high``, by a linear programme, and its error."""
    count = 8 * degree + 40
    inside, orders = np.linspace(low, high, count), np.arange(degree // 2 + 1)
    everywhere = np.linspace(0, np.pi, 6 * degree + 60)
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


def shortest(target: Target, low: float, high: float, error: float, guess: float, most: int) -> TapFilter | None:
    """``None`` if degree ``most`` is not enough."""

    @cache
    def serving(degree: int) -> TapFilter | None:
        found = fit(target, low, high, degree)
        return found[0] if found is not None and found[1] <= error else None

    degree = least_degree(lambda d: d > most or serving(d) is not None, min(guess, most), precision=0.02)
    return serving(degree) if degree is not None and degree <= most else None
