"""``qrare.expectation``: the mean of a score, also given an event."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from qrare._checks import Seed
from qrare.algorithms.rare.problem.chosen import Reaching, chosen, scoring_of
from qrare.algorithms.rare.problem.conditions import Comparison, Condition, Score, identity
from qrare.algorithms.rare.questions.risk.gauges import Gauge, Known, no_wider_than, refuse_underflow, width
from qrare.algorithms.rare.questions.risk.inquiry import DEFAULT_BUDGET, Inquiry, Options
from qrare.algorithms.rare.questions.risk.payoffs import Payoff
from qrare.algorithms.sequential.estimation import central, within
from qrare.backends.resolve import AER, Backend
from qrare.backends.results.estimates import Interval
from qrare.errors import InputError
from qrare.models.spectrum import TIE

# Where gains and losses may cancel, an interval around zero is narrowed only to this share of the relative error
# of the greatest gain or loss, whichever is less. The mean of a score with one sign is measured however small it is.
_NEAR_ZERO = 0.02


def expectation(
    source: Any,
    score: Score,
    *,
    given: Condition | None = None,
    relative: float = 0.05,
    confidence: float = 0.95,
    method: str = "auto",
    budget: int = DEFAULT_BUDGET,
    black_box: bool = False,
    outcome: Iterable[int] | None = None,
    herald_probability: float | None = None,
    backend: Backend = AER,
    seed: Seed = None,
    run: bool = True,
    min_mass: float | None = None,
) -> Any:
    """Measure the mean of a score. With ``given=score >= s``, that is the expected shortfall.

    Given an event, it is the ratio of two measured means: of the score inside the event, and of the event itself.

    Args:
        source: As for ``plan``.
        score: A ``Score``.
        given: An event, which may be about another score. By default, the mean is over all outcomes.
        relative: The most by which the value may differ from the true one, as a share of that. A mean in which
            gains and losses nearly cancel cannot meet it, and ends with a warning.
        confidence: As for ``probability``.
        method: As for ``probability``.
        budget: As for ``probability``.
        black_box: As for ``probability``.
        outcome: As for ``plan``.
        herald_probability: As for ``probability``.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
        run: As for ``probability``.
        min_mass: As for ``probability``.

    Returns:
        An estimate with the same fields as that of ``probability``.

    Raises:
        InputError: An argument is wrong, the score does not fit the source, or the event is impossible.
        LimitError: The circuits are too large to simulate.

    Example:
        >>> chain = qrare.MarkovChain([[0.95, 0.05], [0.4, 0.6]], states=["calm", "storm"])
        >>> loss = qrare.Score({"storm": 1})
        >>> found = qrare.expectation(chain.paths(16, "calm"), loss, given=loss >= 12, seed=1)
        >>> round(found.exact, 4), found.interval[0] < found.exact < found.interval[1]
        (12.7005, True)
    """
    inquiry = Inquiry(
        source,
        Options(
            relative,
            confidence,
            method,
            budget,
            black_box,
            outcome,
            herald_probability,
            backend,
            seed,
            run,
            min_mass,
        ),
    )
    excess, chance, sign = _payoffs(inquiry, score, given)
    scoring = excess.amount
    assert scoring is not None

    def as_score(count: float) -> float:
        return sign * float(scoring.value(excess.base + min(count, excess.top)))

    with inquiry.resumable("expectation", identity(score), given is not None and identity(given)):
        below = Known(1.0) if chance is None else inquiry.maker.gauge(chance, inquiry.risk / 2)
        refuse_underflow(below)
        if below.interval[1] == 0:
            raise InputError(
                f"The event ({given!r}) is impossible for this source, so there is no mean given it."
            )
        above = inquiry.maker.gauge(excess, inquiry.risk / (1 if chance is None else 2))
        least, most = sorted((as_score(0.0), as_score(excess.top)))
        floor = _NEAR_ZERO * inquiry.relative * min(-least, most)
        while not within(inquiry.relative)(*(interval := _ratio(above, below, as_score))):
            is_zero = interval[0] <= 0 <= interval[1] and interval[1] - interval[0] <= floor
            if is_zero or not _refine(inquiry, above, below, interval):
                inquiry.warn_of_width(interval, unseen=below.interval[0] == 0)
                break
    value = central(as_score(above.value / max(below.value, 1e-300)), interval, inquiry.relative)
    total, mass = inquiry.maker.exact(excess), 1.0 if chance is None else inquiry.maker.exact(chance)
    exact = None if total is None or not mass else as_score(total / mass)
    return inquiry.answer("mean" if given is None else f"mean, given {given!r}", value, interval, exact)


def _payoffs(inquiry: Inquiry, score: Score, given: Condition | None) -> tuple[Payoff, Payoff | None, float]:
    """Return the payoff of the count above its least value, that of the event, and the sign of the scoring."""
    source = inquiry.source
    event = None if given is None else chosen(given, source)
    same = isinstance(given, Comparison) and identity(given.score) == identity(score)
    if same and isinstance(event, Reaching) and not event.is_capped:
        own = event
    else:
        own = Reaching(source, scoring_of(score, source), 0.0, "")
    least, most = inquiry.maker.span(own)
    base = min(max(least, own.cut), most)
    paying = event
    if inquiry.maker.reads_source and source.path_law is not None and event is None:
        # Only outcomes above the least count are paid, and the tilt can make those common.
        paying = Reaching(source, own.scoring, base + (1 if own.scoring.whole else 3 * TIE), "")
    chance = None if event is None else Payoff(source, event)
    return Payoff(source, paying, own.scoring, base, most - base), chance, -1.0 if own.negated else 1.0


def _ratio(above: Gauge, below: Gauge, as_score: Callable[[float], float]) -> Interval:
    (least, most), (low, high) = above.interval, below.interval
    ends = as_score(least / high), as_score(most / low if low else math.inf if most else 0.0)
    return min(ends), max(ends)


def _refine(inquiry: Inquiry, above: Gauge, below: Gauge, interval: Interval) -> bool:
    """Run one round for whichever mean is known less well, and say whether any could be run."""
    low, high = interval
    shrinking = min(max(inquiry.relative * abs(high + low) / (high - low), 0.3), 0.8)
    vaguest_first = sorted((below, above), key=lambda gauge: -width(gauge) / max(gauge.interval[1], 1e-300))
    return any(inquiry.refine(gauge, no_wider_than(shrinking * width(gauge))) for gauge in vaguest_first)
