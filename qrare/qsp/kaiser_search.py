"""Search for the Kaiser filter of least degree that meets a tolerance.

The search is over the degree, the window's shape ``beta`` and the cut-off. A ``Judge`` says what total
variation distance (TVD) a filter gives: the exact one on known levels in ``tuned``, and a bound for
every distribution in ``certified``. The search runs on the judge's quick estimates, and its result is
then confirmed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np

from qrare._checks import Floats
from qrare.errors import MAX_DEGREE, LimitError
from qrare.qsp.kaiser import KaiserFilter
from qrare.qsp.levels import even, least_degree

LEAST_TVD = 1e-10
"""Phases are good to about this, so no smaller TVD is promised."""

_DEGREE_PRECISION = 0.005  # relative; a finer search would save less than this share of the gates
_WORTHWHILE_SHARE = 0.99  # another window is searched only if it serves at this share of the best degree
_ZOOMS = 3  # grids of cut-offs, each around the best point of the one before
_GROWTH_FACTOR = 1.6  # each failed confirmation raises the degree this much faster than the last
_STUBBORN_GROWTH = 0.01  # from here on, the window is changed as well as the degree

Result = TypeVar("Result")


class Judge(ABC, Generic[Result]):
    """Says how good a Kaiser filter is, and where the search should look. ``Result`` is what it returns."""

    cutoff_points: ClassVar[int]
    """The size of each grid of cut-offs."""

    first_growth: ClassVar[float]
    """The share by which the degree is raised when the first confirmation fails."""

    beta_growth: ClassVar[float] = 0.0
    """What is added to beta when confirmations keep failing."""

    @abstractmethod
    def betas(self, tolerance: float) -> list[float]:
        """Return the window shapes that are worth trying, in ascending order."""

    @abstractmethod
    def likeliest_beta(self, betas: list[float]) -> float:
        """Return the shape to try first."""

    @abstractmethod
    def degree_guess(self, beta: float, best: KaiserFilter | None) -> float:
        """Return the degree to start from with this shape, given the best filter so far."""

    @abstractmethod
    def cutoff_range(self, degree: int, beta: float) -> tuple[float, float]:
        """Return the least and the greatest cut-off that is worth trying."""

    @abstractmethod
    def estimated_tvds(self, degree: int, cutoffs: Floats, beta: float) -> Floats:
        """Estimate the TVD at each cut-off, from the limiting response."""

    @abstractmethod
    def confirm(self, found: KaiserFilter, tolerance: float) -> Result | None:
        """Check a filter in full, and return the search's result, or ``None`` if it misses the tolerance."""

    def finer(self) -> Self:
        """Return the judge whose estimates are used once a confirmation has failed."""
        return self


def shortest(judge: Judge[Result], tolerance: float) -> Result | None:
    """Find the filter of least degree that the judge confirms. ``None`` means that there is none."""
    found = _shortest_by_estimate(judge, tolerance)
    if found is None:
        return None
    growth = judge.first_growth
    while (result := judge.confirm(found, tolerance)) is None and found.degree != MAX_DEGREE:
        degree = even(found.degree * (1 + growth) + 2)
        beta = found.beta + judge.beta_growth if growth > _STUBBORN_GROWTH else found.beta
        _, found = _best_cutoff(judge.finer(), degree, beta)
        growth *= _GROWTH_FACTOR
    return result


def best_of_degree(judge: Judge[Result], degree: int, tolerances: Iterable[float]) -> KaiserFilter:
    """Find the filter of this degree with the least estimated TVD, among the shapes for these tolerances."""
    betas = sorted({beta for tolerance in tolerances for beta in judge.betas(tolerance)})
    _, found = min((_best_cutoff(judge, degree, beta) for beta in betas), key=lambda pair: pair[0])
    return found


def worthwhile_degree(best: KaiserFilter) -> float:
    """Return the degree that another window must reach to be worth a search."""
    return _WORTHWHILE_SHARE * best.degree - 1


def unreachable(tolerance: float, best: float) -> LimitError:
    """Return the error for a tolerance that no filter meets. ``best`` is the least TVD that one does."""
    return LimitError(
        f"No filter of degree up to {MAX_DEGREE:,} meets the tolerance {tolerance:.3g}; the best reachable "
        f"TVD is {max(best, LEAST_TVD):.3g}. Raise the tolerance, or move the threshold into a wider gap "
        "between probabilities."
    )


def _shortest_by_estimate(judge: Judge[Result], tolerance: float) -> KaiserFilter | None:
    """Try each window shape, the likeliest first, so that most are ruled out by a single degree."""
    betas = judge.betas(tolerance)
    if tolerance < LEAST_TVD:
        return None
    likeliest = judge.likeliest_beta(betas)
    best: KaiserFilter | None = None
    for beta in sorted(betas, key=lambda beta: abs(beta - likeliest)):

        def serves(degree: int, beta: float = beta) -> bool:
            tvd, _ = _best_cutoff(judge, degree, beta)
            return tvd <= tolerance

        if best is not None and not serves(even(worthwhile_degree(best))):
            continue
        guess = min(judge.degree_guess(beta, best), MAX_DEGREE)
        degree = least_degree(serves, guess, precision=_DEGREE_PRECISION)
        if degree is not None:
            _, best = _best_cutoff(judge, degree, beta)
    return best


def _best_cutoff(judge: Judge[Result], degree: int, beta: float) -> tuple[float, KaiserFilter]:
    """Return the least estimated TVD over the cut-offs, and the filter that has it."""
    low, high = judge.cutoff_range(degree, beta)
    for _ in range(_ZOOMS):
        cutoffs = np.linspace(low, high, judge.cutoff_points)
        tvds = judge.estimated_tvds(degree, cutoffs, beta)
        index = int(tvds.argmin())
        low = cutoffs[max(index - 1, 0)]
        high = cutoffs[min(index + 1, len(cutoffs) - 1)]
    return float(tvds[index]), KaiserFilter(degree, float(cutoffs[index]), beta)
