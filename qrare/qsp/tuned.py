"""Filters tuned to known levels: the cheapest whose exact TVD meets a tolerance."""

from __future__ import annotations

import math

import numpy as np

from qrare.errors import MAX_DEGREE, LimitError
from qrare.qsp import fitted, kaiser
from qrare.qsp.filters import ErfFilter, Filter
from qrare.qsp.kaiser import KaiserFilter
from qrare.qsp.levels import Levels, even, least_degree

LEAST_TVD = 1e-10
"""Phases are good to about this, so no smaller TVD is promised."""
_SEARCH_LEVELS = 500


def unreachable(tolerance: float, best: float) -> LimitError:
    return LimitError(
        f"No filter of degree up to {MAX_DEGREE:,} meets the tolerance {tolerance:.3g}; the best reachable "
        f"TVD is {max(best, LEAST_TVD):.3g}. Raise the tolerance, or move the threshold into a wider gap "
        "between probabilities."
    )


def cost(found: Filter, levels: Levels) -> float:
    """Proportional to the queries for each accepted shot, once amplified."""
    return (found.degree + 1) / math.sqrt(max(float(levels.gain(found.response(levels.angle))), 1e-300))


def tune(levels: Levels, tolerance: float) -> Filter:
    """A Kaiser filter, or taps fitted to the levels where those are cheaper."""
    return fitted.shorten(tune_kaiser(levels, tolerance), levels, tolerance)


def best_of_degree(levels: Levels, degree: int) -> Filter:
    """The filter of this degree with the least TVD, short of giving up its height for it."""
    coarse = levels.coarse(_SEARCH_LEVELS)
    betas = sorted({*_betas(levels, 0.1), *_betas(levels, 1e-6)})
    found = min((_best_cutoff(coarse, degree, beta) for beta in betas), key=lambda pair: pair[0])[1]
    return fitted.sharpen(found, levels)


def tune_kaiser(levels: Levels, tolerance: float, guess: float | None = None) -> KaiserFilter:
    """The Kaiser filter of least degree, searched over window shape and cut-off."""
    coarse = levels.coarse(_SEARCH_LEVELS)
    best: KaiserFilter | None = None
    betas = _betas(levels, tolerance)
    for beta in sorted(betas, key=lambda beta: abs(beta - betas[len(betas) // 3])):
        if tolerance < LEAST_TVD:
            break

        def serves(degree: int, beta: float = beta) -> bool:
            return _best_cutoff(coarse, degree, beta)[0] <= tolerance

        if best is not None and not serves(even(best.degree * 0.99 - 1)):
            continue
        start = best.degree * 0.99 - 1 if best else guess or 8 / max(levels.edge, 1e-300)
        degree = least_degree(serves, min(start, MAX_DEGREE), precision=0.005)
        if degree is not None:
            best = _best_cutoff(coarse, degree, beta)[1]
    # The search saw merged levels and the limiting response. Confirm on the real ones.
    growth = 0.002
    while best is not None:
        if levels.tvd(best.response(levels.angle)) <= tolerance:
            return best
        if best.degree == MAX_DEGREE:
            break
        best = _best_cutoff(
            levels.coarse(8 * _SEARCH_LEVELS), even(best.degree * (1 + growth) + 2), best.beta
        )[1]
        growth *= 1.6
    raise unreachable(tolerance, float(levels.tvd(best_of_degree(levels, MAX_DEGREE).response(levels.angle))))


def tune_erf(levels: Levels, tolerance: float) -> ErfFilter:
    """The paper's filter at the least degree that meets the tolerance."""

    def tvd(degree: int) -> float:
        return float(levels.tvd(ErfFilter(degree, levels.edge).response(levels.angle)))

    degree = least_degree(lambda d: tvd(d) <= tolerance, min(40 / max(levels.edge, 1e-300), MAX_DEGREE))
    if degree is None or tolerance < LEAST_TVD:
        raise unreachable(tolerance, tvd(MAX_DEGREE))
    return ErfFilter(degree, levels.edge)


def _betas(levels: Levels, tolerance: float) -> list[float]:
    common = float(levels.weight[levels.target == 0].sum() / levels.weight[levels.target > 0].sum())
    return kaiser.betas_near(min(math.sqrt(tolerance / max(common, 1e-9)), 10 * max(tolerance, LEAST_TVD)))


def _best_cutoff(levels: Levels, degree: int, beta: float) -> tuple[float, KaiserFilter]:
    """The least TVD in the limiting response, and its filter."""
    scale = kaiser.scale_of(degree)
    u, edge = levels.angle * scale, levels.edge * scale
    # The gap between levels around the edge, which the transition may sit anywhere in.
    below = u[(u <= edge * (1 + 1e-9)) & (levels.target > 0)].max(initial=0.0)
    above = u[(u > below) & (levels.target == 0)].min(initial=math.pi * scale)
    low, high = max(kaiser.LEAST_CUTOFF, below - beta - 3), above + beta / 2 + 2
    for _ in range(3):
        cutoffs = np.linspace(low, high, 11)
        tvds = levels.tvd(kaiser.limit_response(u, cutoffs[:, None], beta))
        index = int(tvds.argmin())
        low, high = cutoffs[max(index - 1, 0)], cutoffs[min(index + 1, 10)]
    return float(tvds[index]), KaiserFilter(degree, float(cutoffs[index]), beta)
