"""Water-filling: the most amplitude that can be kept for a given overlap with the target."""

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


@dataclass(frozen=True, repr=False, eq=False)
class Filling(Printable):
    """How to resample.

    Attributes:
        amplitudes: What is kept of each of the source's amplitudes.
        norm: Their norm.
        scale: The factor that makes the Grover rounds end on certainty.
        queries: Calls of the source and its inverse.
        overlap: The squared overlap of the result with the target state.
        min_overlap: What the source has as it is.
        max_overlap: The target's mass where the source has any.
        distribution: The law of the result. It is the target only at overlap 1.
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
        return View("Water-filling", self._named(*(k for k, v in vars(self).items() if np.ndim(v) == 0)))


def law(name: str, values: Any) -> Floats:
    if isinstance(values, Distribution):
        return values.probabilities
    chances = _checks.array(name, values, 1, nonnegative=True)
    if chances.max() > 2 or abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"{name} must sum to 1. Divide it by its sum, or wrap counts in qrare.Distribution.")
    return chances / chances.sum()


def water_fill(source: Any, target: Any, *, overlap: float = 1.0) -> Filling:
    """Plan the resampling of one law into another.

    Args:
        source: P, as probabilities or a ``Distribution``.
        target: Q, over the same outcomes.
        overlap: The squared overlap wanted with the state of Q. Less takes fewer queries.
    """
    have, want = np.sqrt(law("source", source)), np.sqrt(law("target", target))
    if (
        isinstance(source, Distribution)
        and isinstance(target, Distribution)
        and list(source.labels) != list(target.labels)
    ):
        raise InputError("source and target must have the same labels in the same order.")
    if len(have) != len(want):
        raise InputError(
            f"source has {len(have):,} outcomes and target has {len(want):,}; they must be the same."
        )
    overlap = _checks.number("overlap", overlap, 0, 1, "(]")
    least, most = min(1.0, float(have @ want) ** 2), min(1.0, float(np.sum(want[have > 0] ** 2)))
    if overlap > most + 1e-12 or most == 0:
        raise InputError(
            f"The overlap can be at most {most:.12g}, because the target has mass where the source has none: at "
            f"{listed(np.flatnonzero((have == 0) & (want > 0)))}. Ask for that overlap or less."
        )
    kept = have if overlap <= least else _filled(have, want, overlap, least, overlap >= most - 1e-12)
    norm = min(1.0, float(np.linalg.norm(kept)))
    rounds, scale = exact_rounds(norm)
    return Filling(kept, norm, scale, 2 * rounds + 1, _overlap(kept, want), least, most, (kept / norm) ** 2)


def _overlap(kept: Floats, want: Floats) -> float:
    return min(1.0, float(kept @ want / np.linalg.norm(kept)) ** 2)


def _filled(have: Floats, want: Floats, overlap: float, least: float, fully: bool) -> Floats:
    shared = (have > 0) & (want > 0)
    low, high = float((ratios := have[shared] / want[shared]).min()), float(ratios.max())
    wanted, unwanted = have * (want > 0), have * (want == 0)
    if unwanted.any() and not fully and _overlap(wanted, want) > overlap:
        # All that the target wants is kept, and there is room for some of what it does not.
        return wanted + unwanted * math.sqrt((least / overlap - wanted @ wanted) / (unwanted @ unwanted))
    for _ in range(0 if fully else 64):
        level = math.sqrt(low) * math.sqrt(high)
        low, high = (
            (level, high) if _overlap(np.minimum(have, level * want), want) >= overlap else (low, level)
        )
    return np.minimum(have, low * want)
