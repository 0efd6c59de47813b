"""The law of a score, in a few bins. Long paths hardly ever repeat, so they are compared through this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qrare._checks import Floats

_BINS = 10  # each holds about the same share of the target, unless one score alone holds more


class ScoreBin(NamedTuple):
    """The outcomes with ``low <= score < high``, with their share of the target and of the accepted shots."""

    low: float
    high: float
    exact: float
    sampled: float


@dataclass(frozen=True)
class ScoreLaw:
    """The exact law of a score, given the event.

    Attributes:
        name: What the score is, such as ``"surprisal"``.
        edges: Where each bin after the first begins. The first bin holds the outcomes outside the event.
        exact: The target's share in each bin.
    """

    name: str
    edges: Sequence[float]
    exact: Sequence[float]

    @classmethod
    def of_levels(cls, name: str, scores: Floats, shares: Floats, edge: float) -> ScoreLaw:
        """Bin the ascending levels of a target. The event begins at ``edge``."""
        scores, shares = scores[shares > 0], shares[shares > 0]
        running = shares.cumsum()
        # A bin ends where the running share passes a multiple of 1 / _BINS, or leaves 1% beyond it.
        ends = np.unique(np.searchsorted(running, [*np.arange(1, _BINS) / _BINS, 0.99]))
        ends = ends[ends < len(scores) - 1]
        between = scores[ends] + np.minimum(scores[ends + 1] - scores[ends], np.finfo(float).max) / 2
        return cls(name, [edge, *between.tolist()], [0.0, *np.add.reduceat(shares, [0, *ends + 1]).tolist()])

    def labels(self) -> list[str]:
        """Name each bin, with as many digits as tell them apart."""
        for digits in range(4, 16):
            names = [f"from {edge:.{digits}g}" for edge in self.edges]
            if len(set(names)) == len(names):
                break
        return ["not wanted", *names]

    def shares(self, scores: Floats, weights: Floats) -> Floats:
        """Return the share of the weights that falls in each bin."""
        totals = np.bincount(np.searchsorted(self.edges, scores, side="right"), weights, len(self.exact))
        return totals / max(totals.sum(), 1e-300)

    def beside(self, sampled: Floats) -> tuple[ScoreBin, ...]:
        """Return the bins, with these sampled shares."""
        bounds = [-np.inf, *self.edges, np.inf]
        return tuple(map(ScoreBin, bounds, bounds[1:], self.exact, sampled.tolist()))
