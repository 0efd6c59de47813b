"""What a filter is tuned to, and the search for the least degree that serves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qrare._checks import Floats
from qrare.errors import MAX_DEGREE


@dataclass(frozen=True)
class Levels:
    """Frequencies with the weight that reaches each, and the distribution that should come out.

    Attributes:
        angle: In [0, pi].
        weight: The mass that reaches the filter, in units of the rare mass.
        target: The wanted distribution; zero on the levels that should be stopped.
        edge: The frequency of the threshold.
    """

    angle: Floats
    weight: Floats
    target: Floats
    edge: float

    def gain(self, response: Floats) -> Floats:
        """The accepted mass in units of the rare mass, for one response or a row of them each."""
        return response**2 @ self.weight

    def tvd(self, response: Floats) -> Floats:
        """The total variation distance of the accepted distribution from the target."""
        accepted = response**2 * self.weight
        total = np.maximum(accepted.sum(axis=-1, keepdims=True), 1e-300)
        return 0.5 * np.abs(accepted / total - self.target).sum(axis=-1)

    def after(self, response: Floats) -> Levels:
        """What a further filter sees."""
        return replace(self, weight=self.weight * response**2)

    def coarse(self, most: int) -> Levels:
        """At most about ``most`` levels, merged in bins that widen away from the edge."""
        if len(self.angle) <= most:
            return self
        position = np.arcsinh((self.angle - self.edge) / (0.01 * min(max(self.edge, 1e-300), 0.5)))
        span = max(float(np.ptp(position)), 1e-9)
        cell = np.floor(position * (most / span)).astype(np.int64)
        return self._merged(2 * cell + (self.target > 0))

    def within(self, resolution: float) -> Levels:
        """Levels merged in equal bins of this width."""
        return self._merged(2 * np.floor((self.angle - self.edge) / resolution) + (self.target > 0))

    def _merged(self, keys: np.ndarray) -> Levels:
        _, group = np.unique(keys, return_inverse=True)
        share = self.weight + 1e-300
        angle = np.bincount(group, share * self.angle) / np.bincount(group, share)
        return Levels(angle, np.bincount(group, self.weight), np.bincount(group, self.target), self.edge)


def even(degree: float) -> int:
    """The nearest even degree within the limits."""
    return int(min(max(2, 2 * round(degree / 2)), MAX_DEGREE))


def least_degree(serves: Callable[[int], bool], guess: float, precision: float = 0.002) -> int | None:
    """The least even degree that serves, to a relative precision; ``None`` if the limit does not."""
    low, high = 0, even(guess)
    factor = 1.3
    while not serves(high):
        if high == MAX_DEGREE:
            return None
        low, high = high, even(high * factor + 2)
        factor *= 1.5
    while high - low > max(2, precision * high):
        middle = even((low + high) / 2)
        low, high = (low, middle) if serves(middle) else (middle, high)
    return high
