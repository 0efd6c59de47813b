"""Kaiser-windowed low-pass filters, at any degree.

At high degree the response tends to a fixed curve in ``u = angle * (degree + 1) / 2``. This *limiting
response* is the difference of two tails of the window's Fourier transform. It costs the same to evaluate
at every degree, and keeps its relative accuracy deep in the stop band. Searches use it, and a filter
that is short enough to run is then checked on its taps.
"""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.special import i0, i0e

from qrare._checks import Floats
from qrare.errors import MAX_SOLVED_DEGREE
from qrare.qsp.filters import PEAK, Filter, to_peak

_STEP = 0.02  # in ``u``, of the table from which a tail is interpolated
_PEAK_REACH, _PEAK_POINTS = 12, 160  # the peak is looked for this far beyond the main lobe, in ``u``
_DEEPEST_BETA = 28.0  # beyond it the stop band lies under the round-off of the taps
LEAST_CUTOFF = 0.05
"""Under this cut-off the response is that of the bare window, and only shrinks."""


@cache
def _tail_table(beta: float) -> Floats:
    """Tabulate ``_tail`` from zero to where ``_far_tail`` is accurate."""
    u = np.arange(0, 3 * beta + 200, _STEP)
    root = np.sqrt((u * u - beta * beta).astype(complex))
    kernel = np.sinc(root / np.pi).real / (np.pi * i0(beta))
    table = cumulative_simpson(kernel[::-1], dx=_STEP, initial=0)[::-1] + _far_tail(u[-1:], beta)
    return table * (0.5 / table[0])


def _far_tail(u: Floats, beta: float) -> Floats:
    """Return the asymptotic form of ``_tail``, for ``u`` far above beta."""
    root = np.sqrt(u * u - beta * beta)
    return (np.cos(root) + np.sin(root) * root / (u * u)) / (u * np.pi * i0(beta))


def _tail(u: Floats, beta: float) -> Floats:
    """Return the share of the window's transform that lies above ``u``."""
    table = _tail_table(beta)
    size = np.abs(u)
    table_end = len(table) - 1.5  # the middle of its last interval
    position = np.minimum(size / _STEP, table_end)
    index = position.astype(np.intp)
    tail = table[index]
    tail += (position - index) * (table[index + 1] - tail)
    far = position == table_end
    if far.any():
        tail[far] = _far_tail(size[far], beta)
    return np.where(u < 0, 1 - tail, tail)


def limit_response(u: Floats, cutoff: Floats | float, beta: float) -> Floats:
    """Return the limiting response at ``u``, not yet scaled to its peak. The cut-off is in the units of ``u``."""
    return _tail(u - cutoff, beta) - _tail(u + cutoff, beta)


def limit_peak(cutoff: Floats, beta: float) -> Floats:
    """Return the peak of the limiting response for each cut-off. It lies at most a few lobes inside the edge."""
    inside = np.maximum(cutoff[:, None] - np.linspace(0, beta + _PEAK_REACH, _PEAK_POINTS), 0)
    return limit_response(inside, cutoff[:, None], beta).max(axis=1)


def betas_near(depth: float) -> list[float]:
    """Return the window shapes worth trying for a stop band of ``depth`` times the pass band.

    The ripple falls roughly as ``exp(-beta)``. The range around that estimate, and its step, are empirical.
    """
    centre = -math.log(min(depth, 1.0))
    step = 0.75 if centre < 12 else 1.0
    low = max(0.0, centre - 6.5)
    high = centre + 3.5 + 0.02 * centre
    return [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]


def scale_of(degree: int) -> float:
    """Return the factor that turns an angle into ``u``."""
    return (degree + 1) / 2


class KaiserFilter(Filter):
    """A sinc under a Kaiser window.

    Args:
        degree: One less than the number of taps.
        cutoff: Where the response falls to half, in the units of ``u``.
        beta: The window's shape. A higher one has less ripple and a wider transition.
    """

    kind = "Kaiser"

    def __init__(self, degree: int, cutoff: float, beta: float) -> None:
        self.degree = degree
        self.cutoff = min(max(cutoff, LEAST_CUTOFF), math.pi * scale_of(degree))
        self.beta = beta

    @property
    def has_taps(self) -> bool:
        """Whether the response comes from the taps rather than from their limit."""
        return self.degree <= MAX_SOLVED_DEGREE and self.beta <= _DEEPEST_BETA

    def _taps(self) -> Floats:
        position = np.arange(self.degree // 2 + 1) / scale_of(self.degree)
        argument = self.beta * np.sqrt(1 - position**2)
        taps = np.sinc(self.cutoff * position / np.pi) * i0e(argument) * np.exp(argument - self.beta)
        taps[0] /= 2
        return to_peak(taps)

    @cached_property
    def _limit_scale(self) -> float:
        return PEAK / float(limit_peak(np.array([self.cutoff]), self.beta)[0])

    def limit(self, angles: Floats) -> Floats:
        """Return the limiting response at these angles, scaled to ``PEAK``."""
        return self._limit_scale * limit_response(angles * scale_of(self.degree), self.cutoff, self.beta)

    def response(self, angles: Floats) -> Floats:
        return self.series(angles) if self.has_taps else self.limit(angles)
