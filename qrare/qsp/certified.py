"""Filters that promise a TVD from the bands alone, with no knowledge of the distribution.

Let the filter lie in ``[low, high]`` on the pass band, under ``high`` everywhere and under ``stop``
on the stop band, and let the rare mass be at least ``p``. The TVD is convex in the squared response,
so the worst distribution puts a share ``t`` of the rare mass at ``low``, the rest at ``high``, and
all common mass at ``stop``. With ``l = low^2``, ``h = high^2`` and ``c = h + stop^2 / p``::

    TVD(t) = t * (1 - l / (c - t * (h - l)))

which peaks at ``(sqrt(c) - sqrt(l))^2 / (h - l)``, or at ``t = 1`` if that comes first. Mass in the
transition band adds at most its own size over the rare mass, zeta.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qrare._checks import Floats
from qrare.errors import MAX_DEGREE
from qrare.qsp import kaiser
from qrare.qsp.filters import Filter, TapFilter
from qrare.qsp.kaiser import KaiserFilter
from qrare.qsp.levels import even, least_degree
from qrare.qsp.tuned import LEAST_TVD, unreachable

_MAX_REMEZ_DEGREE = 2400


@dataclass(frozen=True)
class Bands:
    """What is promised on: pass on ``[0, passing]`` and stop on ``[stopping, pi]``.

    Attributes:
        floor: The least rare mass.
        droop: The least response of earlier filters on the pass band, whose peak is at most 1.
    """

    passing: float
    stopping: float
    floor: float
    droop: float = 1.0

    def worst_tvd(self, low: Floats, high: Floats, stop: Floats) -> Floats:
        """The bound of the module's docstring, less zeta."""
        low = np.maximum(low, 0) * self.droop
        leak = stop**2 / self.floor
        swing, root = np.maximum(high**2 - low**2, 1e-300), np.sqrt(high**2 + leak)
        inside = root * (root - low) < swing
        return np.where(inside, np.minimum((root - low) ** 2, swing) / swing, leak / (low**2 + leak + 1e-300))


@dataclass(frozen=True)
class Certificate:
    """A filter with its TVD bound less zeta, and the ``low``, ``high`` and ``stop`` that give it."""

    filter: Filter
    tvd: float
    low: float
    high: float = 1.0
    stop: float = 1.0


def least_on_pass_band(found: Filter, passing: float) -> float:
    if isinstance(found, KaiserFilter) and not found.has_taps:
        scale = kaiser.scale_of(found.degree)
        return float(found.limit(_pass_points(passing * scale, found.beta) / scale).min())
    return -found.series.maximum(0, passing, -1.0)[0]


def measure(found: Filter, bands: Bands) -> Certificate:
    """The promise that a filter keeps."""
    low = least_on_pass_band(found, bands.passing)
    if isinstance(found, KaiserFilter) and not found.has_taps:
        # A margin for the grid, and for aliases that the limiting response leaves out.
        tvd = 1.05 * float(_limit_tvds(bands, found.degree, np.array([found.cutoff]), found.beta, 2.0)[0])
        return Certificate(found, tvd, low * bands.droop)
    high, stop = found.series.peak()[0], found.series.peak(bands.stopping, math.pi)[0]
    tvd = float(bands.worst_tvd(np.array(low), np.array(high), np.array(stop)))
    return Certificate(found, tvd, low * bands.droop, high, stop)


@lru_cache(maxsize=32)
def certify(bands: Bands, tolerance: float) -> Certificate:
    """The filter of least degree that keeps the promise: Kaiser's, or Remez's where it is shorter."""
    best = certify_kaiser(bands, tolerance)
    if best.filter.degree > _MAX_REMEZ_DEGREE:
        return best
    found: dict[int, Certificate] = {}

    def serves(degree: int) -> bool:
        if degree >= best.filter.degree:
            return True
        remez = _remez(bands, degree, tolerance)
        if remez is not None and remez.tvd <= tolerance:
            found[degree] = remez
        return degree in found

    return found.get(least_degree(serves, 0.85 * best.filter.degree, precision=0.01) or 0, best)


def certify_kaiser(bands: Bands, tolerance: float) -> Certificate:
    best: KaiserFilter | None = None
    betas = _betas(bands, tolerance)
    for beta in sorted(betas, key=lambda beta: abs(beta - betas[len(betas) // 2])):

        def serves(degree: int, beta: float = beta) -> bool:
            return _best_cutoff(bands, degree, beta)[0] <= tolerance

        if tolerance < LEAST_TVD or (best is not None and not serves(even(0.99 * best.degree - 1))):
            continue
        guess = best.degree if best else (8 + 4 * beta) / max(bands.stopping - bands.passing, 1e-30)
        if (degree := least_degree(serves, min(guess, MAX_DEGREE), precision=0.005)) is not None:
            best = _best_cutoff(bands, degree, beta)[1]
    growth = 0.004
    while best is not None:
        if (certificate := measure(best, bands)).tvd <= tolerance:
            return certificate
        if best.degree == MAX_DEGREE:
            break
        beta = best.beta + (0.25 if growth > 0.01 else 0)
        best = _best_cutoff(bands, even(best.degree * (1 + growth) + 2), beta)[1]
        growth *= 1.6
    raise unreachable(tolerance, certify_degree(bands, MAX_DEGREE).tvd)


def certify_degree(bands: Bands, degree: int) -> Certificate:
    """The best promise that a filter of this degree keeps."""
    betas = sorted({*_betas(bands, 0.3), *_betas(bands, 1e-3), *_betas(bands, 1e-7)})
    found = min((_best_cutoff(bands, degree, beta) for beta in betas), key=lambda pair: pair[0])[1]
    best = measure(found, bands)
    remez = _remez(bands, degree, max(best.tvd / 2, LEAST_TVD)) if degree <= _MAX_REMEZ_DEGREE else None
    return remez if remez is not None and remez.tvd < best.tvd else best


def _betas(bands: Bands, tolerance: float) -> list[float]:
    return kaiser.betas_near(max(min(tolerance, math.sqrt(tolerance * bands.floor)), 1e-110))


def _pass_points(edge: float, beta: float) -> Floats:
    return np.linspace(max(0.0, edge - beta - 30), edge, 240)


def _limit_tvds(bands: Bands, degree: int, cutoffs: Floats, beta: float, margin: float = 1.0) -> Floats:
    scale = kaiser.scale_of(degree)
    passing = kaiser.limit_response(_pass_points(bands.passing * scale, beta), cutoffs[:, None], beta)
    outside = np.linspace(bands.stopping * scale, min(bands.stopping * scale + 20, math.pi * scale), 200)
    stop = margin * np.abs(kaiser.limit_response(outside, cutoffs[:, None], beta)).max(axis=1)
    high = np.maximum(kaiser.limit_peak(cutoffs, beta), passing.max(axis=1))
    return bands.worst_tvd(passing.min(axis=1), high, stop)


def _best_cutoff(bands: Bands, degree: int, beta: float) -> tuple[float, KaiserFilter]:
    scale = kaiser.scale_of(degree)
    low, high = max(bands.passing * scale - 2, kaiser.LEAST_CUTOFF), bands.stopping * scale + 1
    for _ in range(3):
        cutoffs = np.linspace(low, high, 9)
        tvds = _limit_tvds(bands, degree, cutoffs, beta)
        index = int(tvds.argmin())
        low, high = cutoffs[max(index - 1, 0)], cutoffs[min(index + 1, 8)]
    return float(tvds[index]), KaiserFilter(degree, float(cutoffs[index]), beta)


def _remez(bands: Bands, degree: int, tolerance: float) -> Certificate | None:
    """The best of a few equiripple filters, which split the tolerance differently between the bands."""
    from scipy.signal import remez

    best = None
    edges = [0, bands.passing, bands.stopping, math.pi]
    for leak_share in (0.12, 0.3):
        ratio = (1 - 2 * leak_share) * tolerance / math.sqrt(leak_share * tolerance * bands.floor)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                taps = remez(degree + 1, edges, [1, 0], weight=[1, ratio], fs=2 * math.pi, maxiter=40)
        except ValueError:  # no convergence
            continue
        if np.isfinite(taps).all() and taps.any():
            half = 2 * taps[degree // 2 :]
            half[0] /= 2
            found = measure(TapFilter(half, "Remez"), bands)
            best = found if best is None or found.tvd < best.tvd else best
    return best
