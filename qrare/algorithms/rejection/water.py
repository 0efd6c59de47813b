"""Water-filling: keep as much of the source's amplitudes as a given overlap with the target allows.

Each kept amplitude is ``min(sqrt(P_k), level * sqrt(Q_k))``. A higher level keeps more, and so takes
fewer queries, but it makes the result less like the target.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qrare import _checks
from qrare._checks import Floats, listed
from qrare._display import Printable, View
from qrare.errors import InputError
from qrare.models.distribution import Distribution
from qrare.qsp.amplification import exact_rounds

OVERLAP_ROUNDING = 1e-12
"""Two overlaps that differ by less than this count as equal."""
_SUM_TOLERANCE = 1e-6  # probabilities that were typed to six digits sum to one
_BISECTIONS = 64  # of the level's logarithm, which is enough for every digit of a float


@dataclass(frozen=True, repr=False, eq=False)
class Filling(Printable):
    """The amplitudes that resampling keeps, and what it costs.

    Attributes:
        amplitudes: The part of each amplitude ``sqrt(P_k)`` that is kept.
        norm: The norm of ``amplitudes``. Its square is the acceptance without amplification.
        scale: A factor of at most 1 on the kept amplitudes, with which a whole number of Grover rounds
            makes acceptance certain.
        queries: The calls of the source's circuit and of its inverse.
        overlap: The squared overlap of the result with the target state.
        min_overlap: The squared overlap that the source has without resampling.
        max_overlap: The highest that can be reached: the total of Q over the outcomes with ``P_k > 0``.
        distribution: The distribution of the result. It equals Q only if ``overlap`` is 1.
    """

    amplitudes: Floats
    norm: float
    scale: float
    queries: int
    overlap: float
    min_overlap: float
    max_overlap: float
    distribution: Floats

    def _view(self) -> View:
        facts = self._named("norm", "scale", "queries", "overlap", "min_overlap", "max_overlap")
        return View("Water-filling", facts)


def checked_probabilities(name: str, values: Any) -> Floats:
    """Return the probabilities of a ``Distribution``, or of a list that must sum to one."""
    if isinstance(values, Distribution):
        return values.probabilities
    probabilities = _checks.array(name, values, 1, nonnegative=True)
    # The first test keeps huge entries from overflowing the sum.
    if probabilities.max() > 2 or abs(probabilities.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"{name} must sum to 1. Divide it by its sum, or wrap counts in qrare.Distribution.")
    return probabilities / probabilities.sum()


def water_fill(source: Any, target: Any, *, overlap: float = 1.0) -> Filling:
    """Work out how to resample one distribution into another with the fewest queries. No circuit is built.

    Args:
        source: P, as a list of probabilities or a ``Distribution``.
        target: Q, over the same outcomes.
        overlap: The squared overlap that the result must have with the state ``sum_k sqrt(Q_k) |k>``.
            A lower one takes fewer queries.

    Returns:
        The amplitudes to keep, the number of queries, and the distribution that results.

    Raises:
        InputError: P and Q are not distributions over the same outcomes, or the overlap cannot be
            reached because Q has outcomes that P never gives.

    Example:
        >>> from qrare.algorithms.rejection import water_fill
        >>> [water_fill([0.99, 0.01], [0.5, 0.5], overlap=overlap).queries for overlap in (1, 0.8)]
        [13, 5]
    """
    source_amplitudes = np.sqrt(checked_probabilities("source", source))
    target_amplitudes = np.sqrt(checked_probabilities("target", target))
    both_labelled = isinstance(source, Distribution) and isinstance(target, Distribution)
    if both_labelled and list(source.labels) != list(target.labels):
        raise InputError("source and target must have the same labels in the same order.")
    if len(source_amplitudes) != len(target_amplitudes):
        raise InputError(
            f"source has {len(source_amplitudes):,} outcomes and target has {len(target_amplitudes):,}; they "
            "must be the same."
        )
    overlap = _checks.number("overlap", overlap, 0, 1, "(]")
    least = min(1.0, float(source_amplitudes @ target_amplitudes) ** 2)
    most = min(1.0, float(np.sum(target_amplitudes[source_amplitudes > 0] ** 2)))
    if overlap > most + OVERLAP_ROUNDING or most == 0:
        unreachable = np.flatnonzero((source_amplitudes == 0) & (target_amplitudes > 0))
        raise InputError(
            f"The overlap can be at most {most:.12g}, because the target has mass where the source has none: at "
            f"{listed(unreachable)}. Ask for that overlap or less."
        )
    if overlap <= least:
        kept = source_amplitudes
    elif overlap >= most - OVERLAP_ROUNDING:
        lowest_level, _ = _level_range(source_amplitudes, target_amplitudes)
        kept = np.minimum(source_amplitudes, lowest_level * target_amplitudes)
    else:
        kept = _fill_to_overlap(source_amplitudes, target_amplitudes, overlap, least)
    norm = min(1.0, float(np.linalg.norm(kept)))
    rounds, scale = exact_rounds(norm)
    return Filling(
        amplitudes=kept,
        norm=norm,
        scale=scale,
        queries=2 * rounds + 1,
        overlap=_overlap(kept, target_amplitudes),
        min_overlap=least,
        max_overlap=most,
        distribution=(kept / norm) ** 2,
    )


def _overlap(kept: Floats, target: Floats) -> float:
    """Return the squared overlap of the kept amplitudes, once normalised, with the target's."""
    return min(1.0, float(kept @ target / np.linalg.norm(kept)) ** 2)


def _level_range(source: Floats, target: Floats) -> tuple[float, float]:
    """Return the levels at which the first and the last of the source's amplitudes are kept whole."""
    shared = (source > 0) & (target > 0)
    ratios = source[shared] / target[shared]
    return float(ratios.min()), float(ratios.max())


def _fill_to_overlap(source: Floats, target: Floats, overlap: float, source_overlap: float) -> Floats:
    """Return the amplitudes to keep for an overlap between the source's own and the highest possible."""
    wanted, unwanted = source * (target > 0), source * (target == 0)
    if unwanted.any() and _overlap(wanted, target) > overlap:
        # Every outcome of the target is kept whole, and there is still room for a part of the others.
        room = source_overlap / overlap - wanted @ wanted
        return wanted + unwanted * math.sqrt(room / (unwanted @ unwanted))
    low, high = _level_range(source, target)
    for _ in range(_BISECTIONS):
        level = math.sqrt(low) * math.sqrt(high)
        if _overlap(np.minimum(source, level * target), target) >= overlap:
            low = level
        else:
            high = level
    return np.minimum(source, low * target)
