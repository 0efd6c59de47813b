"""Filters with a bound on the total variation distance (TVD) that holds for every distribution.

Let the filter lie in ``[low, high]`` on the pass band, under ``high`` everywhere and under ``stop``
on the stop band, and let the rare mass be at least ``p``. The TVD is convex in the squared response,
so the worst distribution puts a share ``t`` of the rare mass at ``low``, the rest at ``high``, and
all common mass at ``stop``. With ``l = low^2``, ``h = high^2`` and ``c = h + stop^2 / p``::

    TVD(t) = t * (1 - l / (c - t * (h - l)))

which peaks at ``(sqrt(c) - sqrt(l))^2 / (h - l)``, or at ``t = 1`` if that comes first. Mass in the
transition band adds at most zeta, its ratio to the rare mass. The bounds here leave zeta out.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qrare._checks import Floats
from qrare.errors import MAX_DEGREE
from qrare.qsp import kaiser, kaiser_search
from qrare.qsp.filters import Filter, TapFilter
from qrare.qsp.kaiser import KaiserFilter
from qrare.qsp.kaiser_search import LEAST_TVD, Judge, unreachable
from qrare.qsp.levels import least_degree
from qrare.qsp.series import TINY

_MAX_REMEZ_DEGREE = 2400  # above it, Remez's algorithm is slow and seldom converges
_REMEZ_GUESS = 0.85  # its typical degree, relative to Kaiser's
_REMEZ_PRECISION, _REMEZ_ITERATIONS = 0.01, 40
_LEAK_SHARES = (0.12, 0.3)  # shares of the tolerance that a Remez filter's stop band is given
_SHAPE_TOLERANCES = (0.3, 1e-3, 1e-7)  # for a fixed degree, the windows that suit any of them are tried
_LEAST_RIPPLE = 1e-110  # keeps beta small enough for its Bessel function to be a float

# The limiting response is worst near the edge of each band. It is sampled this far from there, in ``u``.
_PASS_REACH, _PASS_POINTS = 30, 240
_STOP_REACH, _STOP_POINTS = 20, 200
# A bound from those samples has margins: on the TVD for the grid, and on the stop band for aliases.
_GRID_MARGIN, _ALIAS_MARGIN = 1.05, 2.0


@dataclass(frozen=True)
class Bands:
    """What a filter must pass and stop, and what is known of its input.

    Attributes:
        passing: The pass band is the frequencies from 0 to this.
        stopping: The stop band is the frequencies from this to pi.
        floor: A lower bound on the rare mass.
        droop: The least response of earlier filters on the pass band. Their peak is at most 1.
    """

    passing: float
    stopping: float
    floor: float
    droop: float = 1.0

    def worst_tvd(self, low: Floats, high: Floats, stop: Floats) -> Floats:
        """Return the bound that the module's docstring derives."""
        low = np.maximum(low, 0) * self.droop
        leak = stop**2 / self.floor
        swing = np.maximum(high**2 - low**2, TINY)
        root = np.sqrt(high**2 + leak)
        at_peak = np.minimum((root - low) ** 2, swing) / swing
        at_end = leak / (low**2 + leak + TINY)
        return np.where(root * (root - low) < swing, at_peak, at_end)


@dataclass(frozen=True)
class Certificate:
    """A filter with its bound.

    Attributes:
        filter: The filter.
        tvd: The bound on the TVD, without zeta.
        low: The least response on the pass band, earlier filters included.
        high: An upper bound on the response anywhere.
        stop: An upper bound on the response on the stop band.
    """

    filter: Filter
    tvd: float
    low: float
    high: float = 1.0
    stop: float = 1.0


def least_on_pass_band(found: Filter, passing: float) -> float:
    """Return a filter's least response on the frequencies from 0 to ``passing``."""
    if isinstance(found, KaiserFilter) and not found.has_taps:
        scale = kaiser.scale_of(found.degree)
        return float(found.limit(_pass_points(passing * scale, found.beta) / scale).min())
    return -found.series.maximum(0, passing, -1.0)[0]


def measure(found: Filter, bands: Bands) -> Certificate:
    """Work out the bound that a filter gives."""
    low = least_on_pass_band(found, bands.passing)
    if isinstance(found, KaiserFilter) and not found.has_taps:
        [limit] = _limit_tvds(bands, found.degree, np.array([found.cutoff]), found.beta, _ALIAS_MARGIN)
        return Certificate(found, _GRID_MARGIN * float(limit), low * bands.droop)
    high, _ = found.series.peak()
    stop, _ = found.series.peak(bands.stopping, math.pi)
    tvd = float(bands.worst_tvd(np.array(low), np.array(high), np.array(stop)))
    return Certificate(found, tvd, low * bands.droop, high, stop)


@lru_cache(maxsize=32)
def certify(bands: Bands, tolerance: float) -> Certificate:
    """Find the filter of least degree whose bound meets the tolerance: Kaiser's, or Remez's if it is shorter."""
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

    least = least_degree(serves, _REMEZ_GUESS * best.filter.degree, precision=_REMEZ_PRECISION)
    return best if least is None else found.get(least, best)


def certify_kaiser(bands: Bands, tolerance: float) -> Certificate:
    """Find the Kaiser filter of least degree whose bound meets the tolerance."""
    certificate = kaiser_search.shortest(_WorstCase(bands), tolerance)
    if certificate is None:
        raise unreachable(tolerance, certify_degree(bands, MAX_DEGREE).tvd)
    return certificate


def certify_degree(bands: Bands, degree: int) -> Certificate:
    """Find the filter of this degree with the least bound."""
    best = measure(kaiser_search.best_of_degree(_WorstCase(bands), degree, _SHAPE_TOLERANCES), bands)
    remez = _remez(bands, degree, max(best.tvd / 2, LEAST_TVD)) if degree <= _MAX_REMEZ_DEGREE else None
    return remez if remez is not None and remez.tvd < best.tvd else best


class _WorstCase(Judge[Certificate]):
    """Judges a filter by its TVD on the worst distribution that the bands allow."""

    cutoff_points = 9
    first_growth = 0.004
    beta_growth = 0.25  # a higher degree narrows the transition, but only a higher beta lowers the ripple

    def __init__(self, bands: Bands) -> None:
        self._bands = bands

    def betas(self, tolerance: float) -> list[float]:
        ripple = min(tolerance, math.sqrt(tolerance * self._bands.floor))
        return kaiser.betas_near(max(ripple, _LEAST_RIPPLE))

    def likeliest_beta(self, betas: list[float]) -> float:
        return betas[len(betas) // 2]

    def degree_guess(self, beta: float, best: KaiserFilter | None) -> float:
        if best is not None:
            return best.degree
        # The degree of a Kaiser filter is roughly linear in beta, and inverse to the transition's width.
        return (8 + 4 * beta) / max(self._bands.stopping - self._bands.passing, 1e-30)

    def cutoff_range(self, degree: int, beta: float) -> tuple[float, float]:
        """Cover the transition band, and a little on either side."""
        bands, scale = self._bands, kaiser.scale_of(degree)
        return max(bands.passing * scale - 2, kaiser.LEAST_CUTOFF), bands.stopping * scale + 1

    def estimated_tvds(self, degree: int, cutoffs: Floats, beta: float) -> Floats:
        return _limit_tvds(self._bands, degree, cutoffs, beta)

    def confirm(self, found: KaiserFilter, tolerance: float) -> Certificate | None:
        certificate = measure(found, self._bands)
        return certificate if certificate.tvd <= tolerance else None


def _pass_points(edge: float, beta: float) -> Floats:
    return np.linspace(max(0.0, edge - beta - _PASS_REACH), edge, _PASS_POINTS)


def _limit_tvds(bands: Bands, degree: int, cutoffs: Floats, beta: float, margin: float = 1.0) -> Floats:
    """Return the bound at each cut-off from the limiting response, with its stop band raised by ``margin``."""
    scale = kaiser.scale_of(degree)
    passing = kaiser.limit_response(_pass_points(bands.passing * scale, beta), cutoffs[:, None], beta)
    stop_edge = bands.stopping * scale
    outside = np.linspace(stop_edge, min(stop_edge + _STOP_REACH, math.pi * scale), _STOP_POINTS)
    stop = margin * np.abs(kaiser.limit_response(outside, cutoffs[:, None], beta)).max(axis=1)
    high = np.maximum(kaiser.limit_peak(cutoffs, beta), passing.max(axis=1))
    return bands.worst_tvd(passing.min(axis=1), high, stop)


def _remez(bands: Bands, degree: int, tolerance: float) -> Certificate | None:
    """Return the best of a few equiripple filters, which split the tolerance differently between the bands."""
    from scipy.signal import remez

    best: Certificate | None = None
    edges = [0, bands.passing, bands.stopping, math.pi]
    for leak_share in _LEAK_SHARES:
        ratio = (1 - 2 * leak_share) * tolerance / math.sqrt(leak_share * tolerance * bands.floor)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                taps = remez(
                    degree + 1, edges, [1, 0], weight=[1, ratio], fs=2 * math.pi, maxiter=_REMEZ_ITERATIONS
                )
        except ValueError:  # no convergence
            continue
        if np.isfinite(taps).all() and taps.any():
            half = 2 * taps[degree // 2 :]
            half[0] /= 2
            found = measure(TapFilter(half, "Remez"), bands)
            if best is None or found.tvd < best.tvd:
                best = found
    return best
