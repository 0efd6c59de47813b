"""Cosine series. With ``x = cos(angle)`` they are Chebyshev series, which are stable at any degree."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import comb

from qrare._checks import Floats
from qrare.errors import MAX_SOLVED_DEGREE, LimitError

TINY = 1e-300
"""Stands for zero where it would be a divisor."""

# A long series is evaluated by interpolation from a grid. These give about the accuracy of a double.
_OVERSAMPLING, _LEAST_GRID = 8, 64
_STENCIL = np.arange(-9, 11)
_BARYCENTRIC = (-1.0) ** _STENCIL * comb(len(_STENCIL) - 1, _STENCIL - _STENCIL[0])
_DIRECT = 1 << 16  # up to this many angles times terms, the sum itself is quicker
_CHUNK = 1 << 15  # angles interpolated at once, which bounds the memory
_MANY_CRESTS = 256  # with more local maxima than this, the low ones are ruled out before refining
_REFINEMENTS = np.array([1, 4, 32, 1000])  # a crest is refined by parabolas this much narrower than the grid
_FIRST_NODES = 256


class CosineSeries:
    """The function ``sum_k coefficients[k] * cos(k * angle)``."""

    def __init__(self, coefficients: Floats) -> None:
        self.coefficients = coefficients

    @cached_property
    def _grid(self) -> Floats:
        """Values at equal steps from 0 to pi, both included."""
        padded = np.zeros(
            fft.next_fast_len(_OVERSAMPLING * len(self.coefficients) + _LEAST_GRID, real=True) + 1
        )
        padded[: len(self.coefficients)] = self.coefficients / 2
        padded[0] *= 2
        return fft.dct(padded, type=1, overwrite_x=True)

    def __call__(self, angles: Floats) -> Floats:
        angles = np.asarray(angles, float)
        if angles.size * len(self.coefficients) <= _DIRECT:
            return np.cos(np.multiply.outer(angles, np.arange(len(self.coefficients)))) @ self.coefficients
        flat = angles.ravel()
        pieces = [self._interpolate(flat[i : i + _CHUNK]) for i in range(0, len(flat), _CHUNK)]
        return np.concatenate(pieces).reshape(angles.shape)

    def _interpolate(self, angles: Floats) -> Floats:
        """Evaluate the series by barycentric interpolation on the grid, which is mirrored at 0 and at pi."""
        last = len(self._grid) - 1
        position = angles * (last / math.pi)
        base = np.floor(position)
        fraction = np.clip(position - base, 1e-100, 1 - 1e-16)  # never exactly on a grid point
        weights = _BARYCENTRIC / (fraction[:, None] - _STENCIL)
        index = last - np.abs((base.astype(np.int64)[:, None] + _STENCIL) % (2 * last) - last)
        return (weights * self._grid[index]).sum(axis=1) / weights.sum(axis=1)

    def maximum(self, low: float = 0.0, high: float = math.pi, sign: float = 1.0) -> tuple[float, float]:
        """Return the greatest value of ``sign`` times the series on an interval, and the angle that has it."""
        step = math.pi / (len(self._grid) - 1)
        first = math.floor(low / step)
        last = min(math.ceil(high / step), len(self._grid) - 1)
        values = np.concatenate([[-math.inf], sign * self._grid[first : last + 1], [-math.inf]])
        inner = values[1:-1]
        crests = np.flatnonzero((inner >= values[:-2]) & (inner >= values[2:]))
        if len(crests) > _MANY_CRESTS:
            # The grid can miss a crest by up to an eighth of the second difference there.
            around = sign * self._grid.take(first + crests[:, None] + np.array([-1, 1]), mode="clip")
            ceiling = inner[crests] + np.abs(2 * inner[crests] - around.sum(axis=1)) / 4
            crests = crests[ceiling >= np.partition(inner[crests], -3)[-3]]
        angles = (first + crests) * step
        for span in step / _REFINEMENTS:
            left, middle, right = sign * self(np.stack([angles - span, angles, angles + span]))
            bend = np.maximum(2 * middle - left - right, TINY)
            angles = angles + span * np.clip(right - left, -2 * bend, 2 * bend) / (2 * bend)
        angles = np.clip(np.concatenate([angles, [low, high]]), low, high)
        found = sign * self(angles)
        return float(found.max()), float(angles[found.argmax()])

    def peak(self, low: float = 0.0, high: float = math.pi) -> tuple[float, float]:
        """Return the greatest absolute value on an interval, and the angle that has it."""
        return max(self.maximum(low, high), self.maximum(low, high, -1.0))


def chebyshev_coefficients(function: Callable[[Floats], Floats], points: int) -> Floats:
    """Return the Chebyshev series that equals a function at ``points`` Chebyshev nodes."""
    coefficients = fft.dct(function(np.cos(np.pi * (np.arange(points) + 0.5) / points)), type=2) / points
    coefficients[0] /= 2
    return coefficients


def chebyshev_series(function: Callable[[Floats], Floats], error: float) -> Floats:
    """Return the shortest Chebyshev series of a function whose dropped terms sum to at most ``error``."""
    points = _FIRST_NODES
    while points <= 8 * MAX_SOLVED_DEGREE:
        coefficients = chebyshev_coefficients(function, points)
        kept = truncate(coefficients, error)
        # There are enough nodes once the upper half of the terms is far under the error, or is round-off.
        upper_half = np.abs(coefficients[points // 2 :]).sum()
        if 2 * len(kept) < points and upper_half <= error / 100 + 1e-16 * points:
            return kept
        points *= 2
    raise LimitError(
        f"No polynomial of degree up to {MAX_SOLVED_DEGREE:,} is within {error:g} of this function."
    )


def truncate(coefficients: Floats, error: float) -> Floats:
    """Drop the longest tail of terms whose absolute values sum to at most ``error``."""
    tail = np.cumsum(np.abs(coefficients[::-1]))[::-1]
    return coefficients[: max(1, int(np.count_nonzero(tail > error)))]
