"""A filter given by its response at the first few of its own sampling frequencies.

A filter of ``N = degree + 1`` taps is fixed by its values at ``2 pi j / N``. A narrow low-pass filter
needs only the first few, so it has few free numbers and a closed form, whatever its degree.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from qrare._checks import Floats
from qrare.qsp.filters import PEAK, Filter

# Above this degree, or for more angles than this, the closed form is quicker than the taps.
_LONGEST_BY_TAPS, _MOST_BY_TAPS = 1 << 16, 1 << 14
_CHUNK = 512  # angles evaluated at once, which keeps them in the cache
_NEAR_POLE = 1e-3
_EXTRA_LOBES = 4  # past the last sample, after which the response only decays
# The peak is found on a coarse grid, and then on a fine one around each point that comes close to it.
_COARSE_DENSITY, _CLOSE_TO_PEAK, _FINE_POINTS = 8, 0.97, 13


def sampling_frequencies(degree: int, count: int) -> Floats:
    """Return the first ``count`` of the frequencies ``2 pi j / (degree + 1)``."""
    return 2 * np.pi / (degree + 1) * np.arange(count)


def kernels(degree: int, count: int, angles: Floats) -> Floats:
    """Return the response at each angle (rows) to a sample of one at each sampling frequency (columns)."""

    def dirichlet(offset: Floats) -> Floats:
        return np.sinc((degree + 1) * offset / (2 * np.pi)) / np.sinc(offset / (2 * np.pi))

    nodes = sampling_frequencies(degree, count)
    matrix = dirichlet(angles[:, None] - nodes) + dirichlet(angles[:, None] + nodes)
    matrix[:, 0] /= 2
    return matrix


def peak_grid(degree: int, count: int, density: int) -> Floats:
    """Return ``density`` angles for each lobe in which a filter of ``count`` samples can have its peak."""
    lobes = count + _EXTRA_LOBES
    return np.linspace(0, min(np.pi, 2 * np.pi * lobes / (degree + 1)), density * lobes)


class SampledFilter(Filter):
    """The filter with these first samples and zeros after, scaled to a peak within about 1e-4 of ``PEAK``."""

    kind = "fitted"

    def __init__(self, degree: int, samples: Floats) -> None:
        self.degree, self._samples = degree, samples
        grid = peak_grid(degree, len(samples), _COARSE_DENSITY)
        coarse = np.abs(self._closed_form(grid))
        crests = grid[coarse > _CLOSE_TO_PEAK * coarse.max()]
        offsets = np.linspace(-0.5, 0.5, _FINE_POINTS) * grid[1]
        fine = np.clip(np.add.outer(crests, offsets), 0, np.pi).ravel()
        self._samples = samples * (PEAK / np.abs(self._closed_form(fine)).max())

    def _closed_form(self, angles: Floats) -> Floats:
        """Sum the kernels. They share the numerator ``sin((degree + 1) angle / 2)``, up to a sign."""
        degree, samples = self.degree, self._samples
        if len(angles) < _CHUNK:
            return kernels(degree, len(samples), angles) @ samples
        halves = sampling_frequencies(degree, len(samples)) / 2
        weights = 2 * samples * np.cos(halves) * (-1.0) ** np.arange(len(samples))
        weights[0] /= 2
        sines, poles = np.sin(angles / 2), np.sin(halves) ** 2
        numerators = np.sin((degree + 1) * angles / 2)
        response = numerators * sines / (degree + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            for i in range(0, len(angles), _CHUNK):
                gaps = np.subtract.outer(sines[i : i + _CHUNK] ** 2, poles)
                response[i : i + _CHUNK] *= np.reciprocal(gaps, out=gaps) @ weights
        # Next to a sampling frequency that is nearly 0 / 0, so the kernels themselves are summed.
        near = np.flatnonzero((np.abs(numerators) < _NEAR_POLE) & (angles < 2 * halves[-1] + 1 / degree))
        for part in np.array_split(near, 1 + len(near) // _CHUNK):
            response[part] = kernels(degree, len(samples), angles[part]) @ samples
        return response

    def _taps(self) -> Floats:
        taps = 2 * fft.irfft(self._samples, self.degree + 1)[: self.degree // 2 + 1]
        taps[0] /= 2
        return taps

    def response(self, angles: Floats) -> Floats:
        by_taps = self.degree <= _LONGEST_BY_TAPS and len(angles) <= _MOST_BY_TAPS
        return self.series(angles) if by_taps else self._closed_form(angles)
