"""The total variation distance (TVD) of samples from their target, with an interval that allows for the shots."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qrare._checks import Floats
from qrare.backends.results.estimates import Interval

MOST_COMPARED_BITS = 12
"""Wider outcomes hardly ever repeat in a run, so they are compared by the law of their score."""

_RISK = 0.05


@dataclass(frozen=True)
class Yardstick:
    """What is needed to judge samples against a target, which is a law on some *cells*.

    Attributes:
        by_outcome: Whether the cells are outcomes. Otherwise they are the bins of the score's law.
        cells: The cells that the target uses, and one for all the others.
        roots: The sum of the square roots of the target's shares. It sets the size of the shot noise.
        uniform_tvd: The TVD of uniformly random bits, among those that name an outcome.
    """

    by_outcome: bool
    cells: int
    roots: float
    uniform_tvd: float

    @classmethod
    def of(cls, target: Floats, uniform: Floats, by_outcome: bool) -> Yardstick:
        return cls(
            by_outcome, int(np.count_nonzero(target)) + 1, float(np.sqrt(target).sum()), tvd(uniform, target)
        )

    def interval(self, measured: float, shots: float) -> Interval:
        """Return a 95% interval for the TVD of the law behind some shots, given the TVD of their frequencies.

        The measured TVD lies within ``spread`` of its mean (McDiarmid's inequality). That mean is at least the true
        TVD d, and exceeds it by at most ``sum sqrt(p / shots) / 2``, where ``sum sqrt(p) <= roots + sqrt(cells d)``.
        """
        spread, scale = math.sqrt(math.log(2 / _RISK) / (2 * shots)), 0.5 / math.sqrt(shots)
        slope, rest = scale * math.sqrt(self.cells), max(measured - spread - scale * self.roots, 0.0)
        root = math.sqrt(slope**2 / 4 + rest) - slope / 2
        return max(root**2, measured - spread - slope, 0.0), min(measured + spread, 1.0)

    def shots_to_beat_uniform(self, expected: float) -> float:
        """Return the accepted shots after which the interval of this TVD should lie under that of uniform bits."""
        if expected >= self.uniform_tvd:
            return math.inf
        noise = self.roots / math.sqrt(math.tau) + 1.5 * math.sqrt(math.log(2 / _RISK) / 2)
        return (noise / (self.uniform_tvd - expected)) ** 2


def tvd(shares: Floats, target: Floats) -> float:
    """Return the TVD of two laws. Cells in which ``shares`` is zero may be left out of both."""
    return max(0.0, 1.0 - float(np.minimum(shares, target).sum()))
