"""What is averaged over a source's outcomes, and the tilt that makes a rare payoff common."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from qrare._checks import Floats
from qrare.algorithms.rare.problem.chosen import Chosen, Reaching
from qrare.algorithms.rare.problem.sources import Source
from qrare.models.path_law import ChainLaw
from qrare.models.path_sums import PathSums
from qrare.models.scoring import Scoring
from qrare.models.spectrum import Spectrum, is_rare
from qrare.models.sum_spectrum import exact_spectrum

_CHEAP_QUBITS = 20  # a circuit up to this wide is simulated for the exact answer
_STEEPEST = 2.0**12
# The tilted mean stays this far under the greatest count. About four draws in five then lie in an event that
# holds only that count, so that the shots still have something to measure.
_TOP_MARGIN = 0.2


@dataclass(frozen=True)
class Payoff:
    """Pays nothing outside an event. Inside, it pays 1 or, with an ``amount``, that count less ``base``.

    Attributes:
        event: ``None`` stands for every outcome.
        top: An upper bound on what it pays.
    """

    source: Source
    event: Chosen | None
    amount: Scoring | None = None
    base: float = 0.0
    top: float = 1.0

    def kept(self, codes: np.ndarray, tilt: float) -> Floats:
        """Return, for each outcome, 0 outside the event and ``exp(-tilt * (count - cut))`` inside it."""
        if self.event is None:
            return np.ones(len(codes))
        counts, cut = self.event.scores(codes), self.event.cut
        return is_rare(counts, cut) * np.exp(-tilt * np.maximum(counts - cut, 0))

    def paid(self, codes: np.ndarray) -> Floats:
        """Return what each outcome would be paid inside the event, as a share of ``top``."""
        if self.amount is None:
            return np.ones(len(codes))
        if self.top <= 0:  # the score is constant
            return np.zeros(len(codes))
        return np.clip((self.amount.counts(codes) - self.base) / self.top, 0, 1)

    def rounded(self, units: int, rounding: Callable[[Floats], Floats]) -> Payoff:
        """Return a payoff with whole-number scores, whose amount is in ``units`` times smaller units.

        With ``np.floor`` it never pays more than this one, and with ``np.ceil`` never less.
        """
        event = self.event
        if isinstance(event, Reaching) and not event.scoring.whole:
            event = event.rounded(units, rounding)
        if self.amount is None:
            return replace(self, event=event)
        amount, base = self.amount.rounded(units, rounding), -float(rounding(np.array(-self.base * units)))
        return Payoff(self.source, event, amount, base, amount.most - base)

    def exact(self) -> float | None:
        """Return the mean by a classical route, if one is cheap."""
        event = self.event
        if isinstance(event, Reaching) and self.amount in (None, event.scoring) and (law := cheap_law(event)):
            paid = 1.0 if self.amount is None else law.score - self.base
            return float((law.mass * paid) @ law.rare(event.cut))
        if not _is_cheap_to_list(self.source) or (event is not None and not event.evaluable):
            return None
        codes, chances = self.source.table
        return self.top * float(chances @ (self.kept(codes, 0.0) * self.paid(codes)))


def cheap_law(event: Reaching) -> Spectrum | None:
    """Return the exact law of an event's count, by dynamic programming or from a table, if either is cheap."""
    if (sums := event.local_terms(event.source)) is not None:
        return exact_spectrum(sums)
    return next(iter(event.spectra(event.source))) if _is_cheap_to_list(event.source) else None


def _is_cheap_to_list(source: Source) -> bool:
    if source.model is not None:
        return source.listable
    return source.sampler.num_qubits <= _CHEAP_QUBITS and source.knowable


@dataclass(frozen=True)
class Tilt:
    """Draws paths from ``Q(x) = P(x) exp(strength * count) / Z``. Without a ``law``, the source is drawn as it is.

    Attributes:
        factor: ``Z exp(-strength * cut)``. It turns a mean under Q, weighted by ``Payoff.kept``, into one under P.
        usual_weight: A rough guess of that weighted mean, from the spread of the count under Q.
    """

    strength: float = 0.0
    law: ChainLaw | None = None
    factor: float = 1.0
    usual_weight: float = 0.5

    @classmethod
    def towards(cls, sums: PathSums, cut: float) -> Tilt:
        """Minimise Chernoff's bound, which puts the mean count under Q at the cut. The event's law is not needed."""
        aim = min(cut, sums.span[1] - _TOP_MARGIN)

        def bound(strength: float) -> float:
            return sums.tilted(strength)[1] - strength * aim

        most = 1 / max(sums.span[1] - sums.span[0], 1.0)
        while most < _STEEPEST and bound(2 * most) < bound(most):
            most *= 2
        strength = float(minimize_scalar(bound, bounds=(0, 2 * most), options={"xatol": 1e-3 * most}).x)
        if bound(strength) >= 0:
            return cls()
        law, log_norm = sums.tilted(strength)
        change = 0.1 * strength
        variance = (bound(strength + change) + bound(strength - change) - 2 * bound(strength)) / change**2
        usual = 1 / (2 + strength * math.sqrt(math.tau * max(variance, 0.0)))
        return cls(
            strength, law, math.exp(log_norm - strength * cut), 1 - _TOP_MARGIN if aim < cut else usual
        )
