"""Gauges: running measurements of a mean, whose intervals hold whenever one stops."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from qrare._progress import step
from qrare.algorithms.sequential.estimation import Enough, Measure, no_evidence, one_round
from qrare.algorithms.sequential.evidence import IDEAL, Response
from qrare.backends.results.estimates import Interval, betting_interval
from qrare.errors import LimitError

_FIRST_SHOTS = 128
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 3.0  # of the shots so far, in one round
# Bets as multiples of the relative error that is wanted, each with its share of the money. The last is the largest.
_STAKES = ((1.5, 0.5), (4.0, 0.2), (0.4, 0.1), (0.05, 0.05), (math.inf, 0.15))
_LARGEST_BET = 0.9
_STALLED_ROUNDS = 8
_LEAST_PROBABILITY = 1e-290
_FUTILE = 0.1  # more shots cannot help once they account for only this share of the interval


class Gauge(ABC):
    """A mean that is known ever better."""

    @property
    @abstractmethod
    def interval(self) -> Interval: ...

    @property
    @abstractmethod
    def value(self) -> float: ...

    @abstractmethod
    def refine(self, enough: Enough, queries: float) -> None:
        """Run one round towards an interval that is ``enough``, with at most this many queries."""

    @property
    def exhausted(self) -> bool:
        """Whether more shots would hardly narrow the interval."""
        return False


class Known(Gauge):
    """A mean that follows from the range of the score alone."""

    def __init__(self, value: float) -> None:
        self._value = value

    @property
    def interval(self) -> Interval:
        return self._value, self._value

    @property
    def value(self) -> float:
        return self._value

    def refine(self, enough: Enough, queries: float) -> None:
        """There is nothing to run."""

    @property
    def exhausted(self) -> bool:
        return True


class Amplitude(Gauge):
    """Amplitude estimation of an acceptance, which ``scale`` turns into the mean."""

    def __init__(
        self,
        measure: Measure,
        scale: float,
        risk: float,
        relative: float,
        most_calls: float,
        response: Response = IDEAL,
    ) -> None:
        self._measure, self._scale, self._most_calls = measure, scale, most_calls
        self._evidence = no_evidence(risk, relative, response)
        self._widths: list[float] = []

    @property
    def interval(self) -> Interval:
        low, high = self._evidence.interval
        return self._scale * low, self._scale * high

    @property
    def value(self) -> float:
        return self._scale * self._evidence.median

    def refine(self, enough: Enough, queries: float) -> None:
        one_round(
            self._evidence,
            lambda calls, shots: self._measure(calls, int(min(shots, queries / calls))),
            lambda low, high: enough(self._scale * low, self._scale * high),
            min(self._most_calls, queries),
            0.0,
        )
        self._widths.append(width(self))

    @property
    def exhausted(self) -> bool:
        """Under noise, the interval stops shrinking once it is as narrow as the contrast is known."""
        recent = self._widths[-_STALLED_ROUNDS:]
        stalled = len(recent) == _STALLED_ROUNDS and recent[-1] > (1 - _FUTILE) * recent[0]
        return stalled and self._evidence.response is not IDEAL


class Draws(Gauge):
    """The average weight of plain shots, which ``scale`` turns into the mean.

    ``draw`` runs some shots, and counts them by their weight, which lies between 0 and 1. Up to the
    share ``faulty`` of the shots may have any weight at all.
    """

    def __init__(
        self,
        draw: Callable[[int], Mapping[float, int]],
        scale: float,
        risk: float,
        relative: float,
        faulty: float,
    ) -> None:
        self._draw, self._scale, self._risk, self._faulty = draw, scale, risk, faulty
        self._stakes: dict[float, float] = {}
        for multiple, share in _STAKES:
            bet = min(multiple * relative, _LARGEST_BET)
            self._stakes[bet] = self._stakes.get(bet, 0.0) + share
        self._weights: Counter[float] = Counter()
        self._shots, self._average, self._interval = 0, 0.5, (0.0, 1.0)

    @property
    def interval(self) -> Interval:
        (low, high), clean = self._interval, 1 - self._faulty
        return self._scale * max(low - self._faulty, 0.0) / clean, self._scale * min(high / clean, 1.0)

    @property
    def exhausted(self) -> bool:
        return self._scale * (self._interval[1] - self._interval[0]) < _FUTILE * width(self)

    @property
    def value(self) -> float:
        return self._scale * self._average

    def refine(self, enough: Enough, queries: float) -> None:
        shots = int(min(max(self._shots * self._growth(enough), _FIRST_SHOTS), queries))
        with step("Estimating: so far between {:.3g} and {:.3g}".format(*self.interval)):
            self._weights.update(self._draw(shots))
        self._shots += shots
        if self._weights.total():
            weights, counts = np.array(list(self._weights.items())).T
            self._average = float(weights @ counts / counts.sum())
            self._interval = betting_interval(weights, counts, self._stakes, self._risk)

    def _growth(self, enough: Enough) -> float:
        """Guess by how much the shots must grow, if the interval shrinks with their square root."""
        (low, high), centre = self.interval, self.value
        for growth in np.geomspace(_LEAST_GROWTH, _MOST_GROWTH, 20).tolist():
            # Before the bets have warmed up, an interval shrinks faster than that.
            shrinking = (1 + growth) ** -0.75
            if enough(centre + (low - centre) * shrinking, centre + (high - centre) * shrinking):
                break
        return growth


class Bracket(Gauge):
    """A mean that lies between two others, as it does between a score rounded down and one rounded up."""

    def __init__(self, below: Gauge, above: Gauge) -> None:
        self._below, self._above = below, above

    @property
    def interval(self) -> Interval:
        return self._below.interval[0], self._above.interval[1]

    @property
    def value(self) -> float:
        return (self._below.value + self._above.value) / 2

    def refine(self, enough: Enough, queries: float) -> None:
        wider = max(self._below, self._above, key=width)
        wider.refine(no_wider_than(width(wider) / 2), queries)

    @property
    def exhausted(self) -> bool:
        return width(self._below) + width(self._above) <= _FUTILE * width(self)


def refuse_underflow(gauge: Gauge) -> None:
    """Refuse a probability so small that it would round to zero, and so pass for that of an impossible event."""
    if not isinstance(gauge, Known) and gauge.interval[1] < _LEAST_PROBABILITY:
        raise LimitError(
            f"The probability of this event is under {_LEAST_PROBABILITY:g}, which is too small to work with. "
            "Use shorter paths, or a less extreme limit."
        )


def width(gauge: Gauge) -> float:
    low, high = gauge.interval
    return high - low


def no_wider_than(most: float) -> Enough:
    return lambda low, high: high - low <= most
