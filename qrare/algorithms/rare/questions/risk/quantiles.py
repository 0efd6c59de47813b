"""``qrare.quantile``: the value at risk, by a search over limits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from qrare import _checks
from qrare._checks import Seed
from qrare.algorithms.rare.problem.chosen import Reaching, chosen, scoring_of
from qrare.algorithms.rare.problem.conditions import Score, identity
from qrare.algorithms.rare.questions.risk.inquiry import DEFAULT_BUDGET, Inquiry, Options
from qrare.algorithms.rare.questions.risk.payoffs import Payoff, cheap_law
from qrare.algorithms.sequential.estimation import within
from qrare.backends.resolve import AER, Backend
from qrare.backends.results.estimates import Interval
from qrare.models.scoring import Scoring
from qrare.models.spectrum import SAME, TIE

_GRID = 1 << 12  # candidates for a score that is no whole number, and has too many values to list


def quantile(
    source: Any,
    score: Score,
    *,
    level: float,
    relative: float = 0.1,
    confidence: float = 0.95,
    method: str = "auto",
    budget: int = DEFAULT_BUDGET,
    black_box: bool = False,
    outcome: Iterable[int] | None = None,
    herald_probability: float | None = None,
    backend: Backend = AER,
    seed: Seed = None,
    run: bool = True,
) -> Any:
    """Measure the least ``s`` with ``Pr(score <= s) >= level``. For a loss, that is the value at risk.

    It is a binary search. At each limit, the probability of the tail is measured just until it is surely above
    or below ``1 - level``.

    Args:
        source: As for ``plan``.
        score: A ``Score``.
        level: A probability, such as 0.999.
        relative: A limit is left inside the interval once its tail is known to this relative error, and still
            cannot be told from that of the level.
        confidence: As for ``probability``.
        method: As for ``probability``.
        budget: As for ``probability``.
        black_box: As for ``probability``.
        outcome: As for ``plan``.
        herald_probability: As for ``probability``.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
        run: As for ``probability``.

    Returns:
        An estimate with the same fields as that of ``probability``. The two ends of its interval may be equal.

    Raises:
        InputError: An argument is wrong, or the score does not fit the source.
        LimitError: The circuits are too large to simulate.

    Example:
        >>> chain = qrare.MarkovChain([[0.95, 0.05], [0.4, 0.6]], states=["calm", "storm"])
        >>> qrare.quantile(chain.paths(16, "calm"), qrare.Score({"storm": 1}), level=0.999, seed=1).interval
        (12.0, 12.0)
    """
    level = _checks.number("level", level, 0, 1)
    inquiry = Inquiry(
        source,
        Options(
            relative, confidence, method, budget, black_box, outcome, herald_probability, backend, seed, run
        ),
    )
    whole = Reaching(inquiry.source, scoring_of(score, inquiry.source), 0.0, "")
    search = _Search(inquiry, score, level, _candidates(whole.scoring, inquiry.maker.span(whole)))
    with inquiry.resumable("quantile", identity(score), level):
        value, interval = search.run()
    if search.cut_short:
        inquiry.warn_of_width(interval)
    exact = None
    if inquiry.maker.reads_source and (law := cheap_law(whole)) is not None:
        beyond = np.append(law.mass[:0:-1].cumsum()[::-1], 0.0)
        reached = (
            beyond <= (1 - level) * (1 + TIE) if level >= 0.5 else law.mass.cumsum() >= level * (1 - TIE)
        )
        exact = float(whole.scoring.value(law.score[reached.argmax()]))
    return inquiry.answer(f"{level:.12g} quantile", value, interval, exact)


class _Limits(NamedTuple):
    """The ascending limits among which a quantile is sought.

    Attributes:
        at: Gives the limit with an index.
        size: How many there are.
        complete: Whether every possible score is among them.
    """

    at: Callable[[int], float]
    size: int
    complete: bool


def _candidates(scoring: Scoring, span: Interval) -> _Limits:
    """Return every value that the score may take or, if those are too many to list, an even grid."""
    least, most = span
    if len(scoring.terms) == 1:
        counts = np.unique(scoring.terms[0].values)
    elif scoring.whole:
        return _Limits(lambda index: float(scoring.value(least + index)), round(most - least) + 1, True)
    elif scoring.suits_a_table:
        counts = np.unique(scoring.counts(np.arange(1 << scoring.bits)))
        counts = counts[(least - TIE <= counts) & (counts <= most + TIE)]
        counts = counts[np.diff(counts, prepend=-np.inf) > SAME * counts]
    else:
        counts = np.linspace(least, most, _GRID)
    return _Limits(lambda index: float(scoring.value(counts[index])), len(counts), scoring.suits_a_table)


class _Search:
    """Narrows the range of candidates that the quantile may be.

    Attributes:
        cut_short: Whether a test ended before its interval was as narrow as asked.
    """

    def __init__(self, inquiry: Inquiry, score: Score, level: float, limits: _Limits) -> None:
        self._inquiry, self._score, self._level = inquiry, score, level
        self._limit, size, self._complete = limits
        self._low, self._high = 0, size - 1
        self._guesses: dict[int, bool] = {}  # for each undecided limit, whether it seemed to reach the level
        self._tests_left = self._most_tests = 2 * size.bit_length() + 2
        self.cut_short = False
        # A forecast for an unknown law assumes that every test is a close one.
        inquiry.maker.assumed = 0.7 * min(level, 1 - level)

    def run(self) -> tuple[float, Interval]:
        while self._tests_left and not self.cut_short and (index := self._next()) is not None:
            self._test(index)
        reaching = [index for index, reaches in self._guesses.items() if reaches and index >= self._low]
        guess = min([*reaching, self._high])
        if self._guesses and not self._complete:
            guess = (min(self._guesses) + max(self._guesses)) // 2
        lowest = self._low if self._complete else max(self._low - 1, 0)
        return self._limit(guess), (self._limit(lowest), self._limit(self._high))

    def _next(self) -> int | None:
        """Bisect. Once some limits are undecided, bisect the wider side of them, while it is wider than they are."""
        undecided = [index for index in self._guesses if self._low <= index < self._high]
        if not undecided:
            return (self._low + self._high) // 2 if self._low < self._high else None
        sides = (self._low, min(undecided)), (max(undecided) + 1, self._high)
        first, end = max(sides, key=lambda side: side[1] - side[0])
        return (first + end) // 2 if end - first > (max(undecided) - min(undecided)) // 2 else None

    def _test(self, index: int) -> None:
        """Find out whether ``Pr(score <= limit) >= level``, by measuring the smaller tail."""
        inquiry, limit, upper = self._inquiry, self._limit(index), self._level >= 0.5
        event = chosen(self._score > limit if upper else self._score <= limit, inquiry.source)
        gauge = inquiry.maker.gauge(Payoff(inquiry.source, event), inquiry.risk / self._most_tests)
        bar, precise = min(self._level, 1 - self._level), within(inquiry.relative)
        self._tests_left -= 1
        if not inquiry.narrow(gauge, lambda low, high: high < bar or low > bar or precise(low, high)):
            self.cut_short = True
        low, high = gauge.interval
        if low <= bar <= high:
            self._guesses[index] = (gauge.value <= bar) == upper
        elif (high < bar) == upper:
            self._high = index
        else:
            self._low = index + 1
