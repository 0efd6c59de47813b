"""Even polynomials seen as low-pass filters.

An even polynomial of degree ``d`` in ``x`` is a linear-phase filter of ``d + 1`` taps in the
frequency ``w = 2 asin(x)``. Every angle in this package is such a frequency.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import erf

from qrare._checks import Floats
from qrare.errors import MAX_SOLVED_DEGREE
from qrare.qsp import solvers
from qrare.qsp.series import CosineSeries, chebyshev_coefficients

PEAK = 0.999
"""Filters are scaled to this height, a little under 1, where phases are quick to solve."""

_ERF_HEIGHT, _ERF_DEGREES_PER_STEEPNESS = 0.9, 10  # as in Guo et al. (2026)
_LONGEST_ERF_SERIES = MAX_SOLVED_DEGREE // 64  # a longer one is too slow to expand inside a search


def frequency(amplitude: Floats | float) -> Floats:
    """Convert an amplitude ``x`` to its frequency ``2 asin(x)``."""
    return 2 * np.arcsin(np.minimum(amplitude, 1.0))


class Filter:
    """An even polynomial. Its coefficients and phases are worked out only when they are needed."""

    kind: str
    degree: int

    def _taps(self) -> Floats:
        """Return the coefficients of ``cos(k w)``."""
        raise NotImplementedError

    @cached_property
    def series(self) -> CosineSeries:
        """The filter as a cosine series in the frequency."""
        solvers.check_solvable(self.degree)
        return CosineSeries(self._taps())

    def response(self, angles: Floats) -> Floats:
        """Return the polynomial's value at these frequencies."""
        return self.series(angles)

    def chebyshev(self) -> Floats:
        """Return the polynomial's Chebyshev coefficients in ``x``, lowest order first."""
        coefficients = np.zeros(self.degree + 1)
        coefficients[::2] = self.series.coefficients * (-1.0) ** np.arange(self.degree // 2 + 1)
        return coefficients

    @cached_property
    def _phases(self) -> Floats:
        return solvers.phases(self.chebyshev())

    def phases(self) -> Floats:
        """Return the polynomial's QSP phases. They are solved once and shared, so they must not be changed."""
        return self._phases


def to_peak(taps: Floats) -> Floats:
    """Scale taps so that the peak of their response is ``PEAK``."""
    return taps * (PEAK / CosineSeries(taps).peak()[0])


class TapFilter(Filter):
    """A filter given by its taps, and by default scaled to ``PEAK``."""

    def __init__(self, taps: Floats, kind: str, scaled: bool = True) -> None:
        self.kind = kind
        self.degree = 2 * (len(taps) - 1)
        self._given, self._scaled = taps, scaled

    def _taps(self) -> Floats:
        return to_peak(self._given) if self._scaled else self._given


def from_chebyshev(coefficients: Floats, kind: str) -> TapFilter:
    """Make the filter of an even Chebyshev series, without scaling it."""
    even = coefficients[::2]
    return TapFilter(even * (-1.0) ** np.arange(len(even)), kind, scaled=False)


class ErfFilter(Filter):
    """The filter of Guo et al. (2026): a rectangle smoothed by error functions, as a truncated Chebyshev series."""

    kind = "erf"

    def __init__(self, degree: int, edge: float) -> None:
        self.degree = degree
        self._half_width = math.sin(edge / 2)

    def _rectangle(self, x: Floats) -> Floats:
        steepness = self.degree / _ERF_DEGREES_PER_STEEPNESS
        edges = erf(steepness * (x + self._half_width)) - erf(steepness * (x - self._half_width))
        return _ERF_HEIGHT / 2 * edges

    def _taps(self) -> Floats:
        nodes = 2 * self.degree + 64  # enough that the dropped terms do not alias onto the kept ones
        series = chebyshev_coefficients(self._rectangle, nodes)[: self.degree + 1]
        return from_chebyshev(series, self.kind).series.coefficients

    def response(self, angles: Floats) -> Floats:
        # The terms that are cut off sum to about 1e-12, so the rectangle stands in for a long series.
        if self.degree > _LONGEST_ERF_SERIES:
            return self._rectangle(np.sin(angles / 2))
        return self.series(angles)
