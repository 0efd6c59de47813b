"""Apply a smooth function of the grid point by quantum signal processing.

The *ramp* is a signal whose angle rises evenly along the grid. A polynomial is then fitted so that its
response at each point's angle is the function's value there.
"""

from __future__ import annotations

import math

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.loaders.families import PointGrid
from qrare.circuits import ProjectedUnitary
from qrare.circuits.signal import summed_signal
from qrare.qsp import minimax
from qrare.qsp.filters import TapFilter

MOST_DEGREE = 300
"""The highest degree that is fitted. Each fit is a linear programme, which is slow beyond this."""

# The grid takes this share of the angles from 0 to pi. The rest is room for the polynomial to turn.
_SPREAD = 0.6
_FIRST_ANGLE = math.pi / 2 * (1 - _SPREAD)
_LAST_ANGLE = math.pi / 2 * (1 + _SPREAD)
_FIRST_DEGREE_TRIED = 20
_RIPPLE_SLACK = 1.5  # between the points at which it was fitted, a polynomial errs a little more


def signal(bits: int) -> ProjectedUnitary:
    """Return the ramp for a grid of this many qubits. Each qubit adds its own share of the angle."""
    slope = (_LAST_ANGLE - _FIRST_ANGLE) / ((1 << bits) - 1)
    constant = ((), np.array([math.pi / 2]))
    by_qubit = [((qubit,), np.array([0.0, -slope * 2.0**qubit / 2])) for qubit in range(bits)]
    return summed_signal(bits, [constant, *by_qubit])


def values_on_grid(polynomial: TapFilter, grid: PointGrid) -> Floats:
    """Return the amplitude that a polynomial of the ramp gives at each grid point."""
    return polynomial.response(np.linspace(_FIRST_ANGLE, _LAST_ANGLE, grid.size))


def best_polynomial(function: minimax.Target, grid: PointGrid, degree: int) -> TapFilter | None:
    """Return the polynomial of this degree that is closest to a function of ``x``, if the solver finds one."""
    fitted = minimax.fit(_by_angle(function, grid), _FIRST_ANGLE, _LAST_ANGLE, degree)
    return None if fitted is None else fitted[0]


def shortest_polynomial(
    function: minimax.Target, grid: PointGrid, ripple: float, most_degree: int = MOST_DEGREE
) -> TapFilter | None:
    """Return the polynomial of lowest degree within ``ripple`` of a function of ``x``, if there is one."""
    target = _by_angle(function, grid)
    polynomial = minimax.shortest(target, _FIRST_ANGLE, _LAST_ANGLE, ripple, _FIRST_DEGREE_TRIED, most_degree)
    if polynomial is None:
        return None
    # A peak narrower than the spacing of the fit's own points would otherwise go unseen.
    error = np.abs(values_on_grid(polynomial, grid) - function(grid.points)).max()
    return polynomial if error <= _RIPPLE_SLACK * ripple else None


def _by_angle(function: minimax.Target, grid: PointGrid) -> minimax.Target:
    """Turn a function of ``x`` into a function of the ramp's angle."""
    x_per_angle = 2 * grid.radius / (_LAST_ANGLE - _FIRST_ANGLE)

    def target(angles: Floats) -> Floats:
        return function(np.clip(grid.low + (angles - _FIRST_ANGLE) * x_per_angle, grid.low, grid.high))

    return target
