"""Retune a tilt and a short Fourier filter for a device on which some shots go wrong.

Faulty shots add a background to the accepted ones. More tilt moves that background into the event, and the
filter then passes less where the background already supplies shots.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

from qrare._checks import Floats
from qrare.qsp.fourier import FourierFilter
from qrare.qsp.fourier_fit import Fit
from qrare.qsp.tilted import TiltedLevels

MOST_RETUNED_CALLS, MOST_RETUNED_LEVELS = 4, 400
_SMOOTHING = 1e-3  # of the absolute value in the total variation distance
_SHOT_NOISE = 0.01  # what the TVD is charged, over the root of the acceptance, for the shots that are lost
_FIRST_TILTS = (1.0, 1.3)


def retuned(levels: TiltedLevels, start: Fit, noisy: Callable[[Floats, Floats], Floats]) -> Fit:
    """Minimise the distance from the target under noise.

    ``noisy`` gives the mass that is accepted at each level, from the mass drawn and the mass that a faultless
    filter passes. The result's own figures are those without noise.
    """
    calls = start.filter.calls

    def unpacked(point: Floats) -> tuple[float, FourierFilter]:
        return abs(point[0]), FourierFilter.normalised(
            point[1 : calls + 1], point[calls + 1 :].copy().view(complex)
        )

    def distance(point: Floats) -> float:
        tilt, chosen = unpacked(point)
        drawn, response = levels.drawn(tilt), chosen.response(levels.x)
        accepted = noisy(drawn, drawn * response**2)
        wrong_sign = drawn[levels.wanted] @ np.minimum(response[levels.wanted], 0) ** 2
        misses = np.hypot(
            accepted / accepted.sum() - levels.target, _SMOOTHING * np.sqrt(levels.target + 1e-6)
        )
        return float(
            misses.sum() / 2 + 2 * wrong_sign / accepted.sum() + _SHOT_NOISE / np.sqrt(accepted.sum())
        )

    rest = [*start.filter.scales, *start.filter.coefficients.astype(complex).view(float)]
    found = [
        optimize.minimize(distance, [factor * start.tilt, *rest], method="L-BFGS-B", options={"maxiter": 60})
        for factor in _FIRST_TILTS
    ]
    return Fit.of(levels, *unpacked(min(found, key=lambda each: each.fun).x))
