"""Fourier filters: a weighted mean of cosines of a score, applied as a linear combination of unitaries.

A circuit can turn a qubit by any multiple of a chain's score for the same cost. With ``m`` such turns,
of sizes ``scales[j]``, and a sign for each that an index register chooses, it reaches ``2^(m-1)``
frequencies. So the filter

    g(x) = sum_k |c_k| cos(w_k x + arg c_k) / sum_k |c_k|,    w_k = scales[0] +- scales[1] +- ...

takes only ``m`` signal calls, where quantum signal processing would take about ``2^m``. Bit ``j - 1`` of
``k`` set means a minus before ``scales[j]``. The response is real, so it adds no phase to the state.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qrare._bits import bits_for
from qrare._checks import Floats

_CHUNK = 1 << 14  # entries of a table of waves that are held at once, which keeps it in the cache


def signs(calls: int) -> Floats:
    """Return the sign of each scale (columns) in each frequency (rows)."""
    index = 2 * np.arange(1 << calls - 1)[:, None]
    return 1.0 - 2 * (index >> np.arange(calls) & 1)


def even_scales(calls: int, period: float) -> Floats:
    """Return scales whose frequencies are evenly spaced, so that ``g(x + period) = -g(x)``."""
    return np.pi / period * 2.0 ** np.arange(calls)[::-1]


def waves(x: Floats, first: float, others: Floats) -> np.ndarray:
    """Return ``exp(i w x)`` for each point (rows) and each ``w = first +- others[0] +- ...`` (columns)."""
    table = np.empty((1 << len(others), len(x)), complex)
    table[0] = np.exp(1j * first * x) if first else 1
    for index, scale in enumerate(others):
        turn, size = np.exp(1j * scale * x), 1 << index
        np.multiply(table[:size], turn.conj(), out=table[size : 2 * size])
        table[:size] *= turn
    return table.T


@dataclass(frozen=True, eq=False)
class FourierFilter:
    """The filter of the module's docstring. With no scale it is 1 everywhere, and needs no gate.

    Attributes:
        scales: The size of each signal call.
        coefficients: The complex ``c_k``. Their sizes sum to one.
    """

    scales: Floats
    coefficients: np.ndarray
    kind = "Fourier"

    @classmethod
    def normalised(cls, scales: Floats, coefficients: np.ndarray) -> FourierFilter:
        return cls(scales, coefficients / np.abs(coefficients).sum())

    @classmethod
    def through(cls, first: int, values: Floats) -> FourierFilter:
        """Return the filter that is exactly proportional to ``values`` at the whole numbers from ``first`` on.

        Its period has room for more points. There it falls gently to zero, which keeps the acceptance high.
        """
        calls = bits_for(len(values))
        period = 1 << calls
        points = np.append(values, np.linspace(values[-1], 0, period - len(values) + 2)[1:-1])
        spectrum = np.fft.fft(points * np.exp(-1j * np.pi * np.arange(period) / period))
        scales = even_scales(calls, period)
        frequencies = signs(calls) @ scales
        index = np.rint((frequencies * period / np.pi - 1) / 2).astype(int)
        return cls.normalised(scales, spectrum[index] * np.exp(-1j * frequencies * first))

    @property
    def calls(self) -> int:
        """The number of signal calls, which is also the number of ancillas."""
        return len(self.scales)

    @property
    def frequencies(self) -> Floats:
        return signs(self.calls) @ self.scales

    @property
    def degree(self) -> int:
        """The degree of a polynomial filter with as many frequencies."""
        return (1 << self.calls) - 1

    def response(self, x: Floats) -> Floats:
        if not self.calls:
            return np.ones(len(x))
        # Splitting the index in two halves turns most of the work into one matrix product.
        low, high = np.array_split(self.scales[1:], 2)
        table = self.coefficients.reshape(1 << len(high), 1 << len(low)).T
        pieces = np.array_split(x, 1 + len(x) * len(table) // _CHUNK)
        sums = [((waves(p, self.scales[0], low) @ table) * waves(p, 0.0, high)).sum(axis=1) for p in pieces]
        return np.concatenate(sums).real


class StepFilter:
    """Stands for gates that test an event exactly. Its input and its response are 1 inside the event, else 0."""

    kind, degree = "exact test", 0

    def response(self, x: Floats) -> Floats:
        return x


NO_FILTER = FourierFilter(np.zeros(0), np.ones(1, complex))
