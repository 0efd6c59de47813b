"""Fit a filter to the levels themselves.

A window treats every frequency alike. Where the levels are few, or their mass is uneven, a filter
that minimises the TVD itself needs a far lower degree. The fit trades the TVD against the height of the
pass band, because a pass band at half height costs as much as twice the degree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, optimize

from qrare._checks import Floats
from qrare.qsp.filters import Filter
from qrare.qsp.kaiser import scale_of
from qrare.qsp.levels import Levels, even
from qrare.qsp.sampled import SampledFilter, kernels, peak_grid, sampling_frequencies

_MOST_SAMPLES = 260
_MOST_DEGREE = 10**9  # beyond it, round-off blurs which side lobe a level is on
_FEW_LEVELS = 40
_NORM = 80  # the p-norm that stands in for the peak
_ITERATIONS = 250

Penalty = Callable[[float], tuple[float, float]]
"""From the logarithm of the TVD to a penalty and its slope."""


def _samples(degree: int, levels: Levels) -> int:
    """Enough for the pass band and the near stop band."""
    return min(degree // 2 + 1, max(90, round(levels.edge * scale_of(degree) / math.pi) + 40))


def fits(start: Filter, levels: Levels) -> bool:
    """Whether a fit is quick enough, and its stop band within reach of floating point."""
    shallow = levels.weight.sum() < 1e12 * levels.weight[levels.target > 0].sum()
    return shallow and start.degree <= _MOST_DEGREE and _samples(start.degree, levels) <= _MOST_SAMPLES


def _reduced(levels: Levels, degree: int, size: int) -> Levels:
    """Few levels that a fitted filter cannot tell from the real ones.

    Far beyond the samples the response is ``sin(u)`` times a slow function. So a far level can move
    to a crest that it shares with its neighbours, if its weight takes on ``sin(u)^2``.
    """
    if len(levels.angle) <= 64:
        return levels
    scale, reach = scale_of(degree), math.pi * (size + 10)
    u = levels.angle * scale
    shared = reach * np.exp(np.round(20 * np.log(np.maximum(u, reach) / reach)) / 20)
    crest = np.minimum(np.floor(shared / math.pi) + 0.5, scale) * math.pi / scale
    far = u > reach
    angle, weight = np.where(far, crest, levels.angle), levels.weight * np.where(far, np.sin(u) ** 2, 1.0)
    return Levels(angle, weight, levels.target, levels.edge).within(0.25 / scale)


def _above(goal: float, log_tvd: float) -> tuple[float, float]:
    excess = max(0.0, log_tvd - goal)
    return 30 * excess**2, 60 * excess


def shorten(start: Filter, levels: Levels, tolerance: float) -> Filter:
    """The cheapest fitted filter that meets the tolerance, or ``start`` if none is cheaper."""
    if not fits(start, levels):
        return start

    def fitted(origin: Filter, degree: int) -> Filter:
        """The fit sees a smoothed TVD, so a near miss is tried again with a little more margin."""
        for margin in (0.97, 0.94):
            origin = _fit(
                origin, degree, levels, partial(_above, math.log(margin * tolerance)), tolerance / 8
            )
            if not 1 < levels.tvd(origin.response(levels.angle)) / tolerance < 1.03:
                break
        return origin

    def price(found: Filter) -> float:
        response = found.response(levels.angle)
        if levels.tvd(response) > tolerance:
            return math.inf
        return (found.degree + 1) / math.sqrt(levels.gain(response))

    best, least, tried = start, price(start), set()

    def improves(degree: int, origin: Filter) -> bool:
        nonlocal best, least
        if degree < 2 or degree + 1 >= least or degree in tried:
            return False
        tried.add(degree)
        found = fitted(origin, degree)
        best, least = min((best, least), (found, price(found)), key=lambda option: option[1])
        return best is found

    if len(levels.angle) <= _FEW_LEVELS:  # the cost is then jagged: some degrees put a zero on each level
        for share in np.geomspace(0.3, 1.7, 48 if start.degree <= 64 else 12):
            improves(even(share * start.degree), start)
    step = even(0.12 * best.degree)
    while step >= max(2, 0.012 * best.degree):
        if not improves(best.degree - step, best):
            step = 0 if step == 2 else even(step / 2 - 0.5)
    if best is start:
        found = fitted(start, start.degree)
        return found if price(found) < least else start
    return best


def merit(found: Filter, levels: Levels) -> float:
    """For filters of one degree: the TVD over the height of the pass band. Less is better."""
    response = found.response(levels.angle)
    return (float(levels.tvd(response)) + 1e-9) / math.sqrt(max(float(response**2 @ levels.target), 1e-300))


def sharpen(start: Filter, levels: Levels) -> Filter:
    """A filter of the same degree with a better merit, if the fit finds one."""
    best = start
    for _ in range(2 if fits(start, levels) else 0):
        tvd = float(levels.tvd(best.response(levels.angle)))
        found = _fit(best, best.degree, levels, lambda log_tvd: (log_tvd, 1.0), max(tvd / 8, 1e-9))
        best = min(best, found, key=lambda option: merit(option, levels))
    return best


def _fit(start: Filter, degree: int, levels: Levels, penalty: Penalty, smoothing: float) -> Filter:
    """Minimise ``log(peak / height)`` plus a penalty on the TVD, by preconditioned L-BFGS."""
    size = _samples(degree, levels)
    levels = _reduced(levels, degree, size)
    rare = levels.target > 0
    weight, target = levels.weight / levels.weight[rare].sum(), levels.target
    basis = kernels(degree, size, levels.angle)
    curvature = np.where(rare, weight / (8 * smoothing), weight) / (8 * smoothing)
    gram = (basis.T * curvature) @ basis
    gram += (4.0 / size + 1e-14 * np.trace(gram)) * np.eye(size)
    factor = linalg.cholesky(gram)
    to_samples = linalg.solve_triangular(factor, np.eye(size))
    at_levels = basis @ to_samples
    at_grid = kernels(degree, size, peak_grid(degree, size, 6)) @ to_samples
    soft = smoothing * target + 1e-150

    def objective(z: Floats) -> tuple[float, Floats]:
        response = at_levels @ z
        total = weight @ response**2
        # A rare level counts with its sign, so that the state keeps its phases.
        sized = np.where(rare, np.abs(response), response)
        share = weight * response * sized / total
        miss = np.hypot(share - target, soft)
        tvd = 0.5 * (miss.sum() - 0.5 * smoothing)
        value, slope = penalty(math.log(tvd))
        pull = (share - target) / miss * (0.5 * slope / tvd)
        by_response = weight * (2 * pull * sized - (2 * (pull @ share) + 1) * response) / total
        grid = at_grid @ z
        peak = np.abs(grid).max()
        power = np.maximum((grid / peak) ** 2, 1e-3) ** (_NORM // 2 - 1) * (grid / peak)
        norm = power @ grid
        value += math.log(peak) + math.log(norm / peak) / _NORM - 0.5 * math.log(total)
        return value, by_response @ at_levels + power @ at_grid / norm

    samples = start.response(sampling_frequencies(degree, size))
    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-7, "maxcor": 20}
    result = optimize.minimize(objective, factor @ samples, jac=True, method="L-BFGS-B", options=options)
    return SampledFilter(degree, to_samples @ result.x)
