"""A filter given by its response at the first few of its own sampling frequencies.

A filter of ``N = degree + 1`` taps is fixed by its values at ``2 pi j / N``. A narrow low-pass filter
needs only the first few, so it has few free numbers and a closed form, whatever its degree.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from qrare._checks import Floats
from qrare.qsp.filters import PEAK, Filter

_LONGEST_BY_TAPS = 1 << 16
_CHUNK = 4096


def sampling_frequencies(degree: int, count: int) -> Floats:
    return 2 * np.pi / (degree + 1) * np.arange(count)


def kernels(degree: int, count: int, angles: Floats) -> Floats:
    """The response at each angle (rows) to a sample of one at each frequency (columns)."""

    def dirichlet(offset: Floats) -> Floats:
        return np.sinc((degree + 1) * offset / (2 * np.pi)) / np.sinc(offset / (2 * np.pi))

    nodes = sampling_frequencies(degree, count)
    matrix = dirichlet(angles[:, None] - nodes) + dirichlet(angles[:, None] + nodes)
    matrix[:, 0] /= 2
    return matrix


def peak_grid(degree: int, count: int, density: int) -> Floats:
    """Angles that cover the samples and a few lobes beyond, past which the response only decays."""
    return np.linspace(0, min(np.pi, 2 * np.pi * (count + 4) / (degree + 1)), density * (count + 4))


class SampledFilter(Filter):
    """Scaled so that its peak is ``PEAK``, to about 1e-4."""

    kind = "fitted"

    def __init__(self, degree: int, samples: Floats) -> None:
        self.degree, self._samples = degree, samples
        grid = peak_grid(degree, len(samples), 8)
        coarse = np.abs(self._closed_form(grid))
        crests = grid[coarse > 0.97 * coarse.max()]
        fine = np.clip(np.add.outer(crests, np.linspace(-0.5, 0.5, 13) * grid[1]), 0, np.pi).ravel()
        self._samples = samples * (PEAK / np.abs(self._closed_form(fine)).max())

    def _closed_form(self, angles: Floats) -> Floats:
        chunks = (angles[i : i + _CHUNK] for i in range(0, len(angles), _CHUNK))
        return np.concatenate(
            [kernels(self.degree, len(self._samples), chunk) @ self._samples for chunk in chunks]
        )

    def _taps(self) -> Floats:
        taps = 2 * fft.irfft(self._samples, self.degree + 1)[: self.degree // 2 + 1]
        taps[0] /= 2
        return taps

    def response(self, angles: Floats) -> Floats:
        return self.series(angles) if self.degree <= _LONGEST_BY_TAPS else self._closed_form(angles)
