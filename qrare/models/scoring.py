"""``Scoring``: a score as a function of an outcome's bits, in a form that suits a binary counter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qrare._checks import Floats
from qrare.models.spectrum import TIE

_MOST_DENOMINATOR = 10_000  # decimals of four places, and small fractions, are counted exactly
_MOST_UNITS = 2**36  # a sum of more units would lose its last one in a level's round-off
_QUICK_TABLE_BITS, _MOST_TABLE_BITS = 5, 14
_ROUND_OFF = 1e-12  # relative to the largest value


class Term(NamedTuple):
    """One part of a score. Each axis of ``values`` is indexed by the integer on one field of the outcome.

    A field is its lowest bit and its width. A field's codes beyond its axis only pad it, and cannot occur.
    """

    fields: tuple[tuple[int, int], ...]
    values: Floats


@dataclass(frozen=True, eq=False)
class Scoring:
    """The score ``offset + unit * N``, where the *count* N is a sum of terms that are not negative.

    Attributes:
        whole: Whether every term is a whole number, so that a counter can hold N exactly.
    """

    terms: Sequence[Term]
    offset: float = 0.0
    unit: float = 1.0
    whole: bool = True

    @classmethod
    def of(cls, terms: Sequence[Term]) -> Scoring:
        """Shift and scale any terms. The unit is their greatest common divisor, if they have one."""
        offset = math.fsum(float(term.values.min()) for term in terms)
        largest = max(float(np.abs(values).max()) for values in _distinct(terms))
        shifted = _mapped(terms, lambda values: values - values.min())
        steps = np.unique(np.concatenate([values.ravel() for values in _distinct(shifted)]))
        unit = _common_unit(steps[steps > _ROUND_OFF * largest], _ROUND_OFF * largest)
        if unit is None or steps[-1] * len(terms) > _MOST_UNITS * unit:
            return cls(_mapped(shifted, lambda values: values / steps[-1]), offset, float(steps[-1]), False)
        return cls(_mapped(shifted, lambda values: np.rint(values / unit)), offset, unit)

    @cached_property
    def most(self) -> float:
        """An upper bound on the count."""
        return math.fsum(float(term.values.max()) for term in self.terms)

    @property
    def suits_a_table(self) -> bool:
        """Whether a rotation for each outcome is cheaper than a counter, or is affordable and avoids rounding."""
        bits = max(low + width for term in self.terms for low, width in term.fields)
        return len(self.terms) == 1 or bits <= (_QUICK_TABLE_BITS if self.whole else _MOST_TABLE_BITS)

    def value(self, count: Floats | float) -> Floats:
        """Convert counts to scores."""
        return self.offset + self.unit * np.asarray(count)

    def cut(self, limit: float, strict: bool) -> float:
        """Return the least count whose score is at least the limit or, if ``strict``, above it.

        A score that differs from the limit only by round-off counts as equal to it.
        """
        count = (limit - self.offset) / self.unit
        if not self.whole:
            return count + 3 * TIE * strict
        count = min(max(count, -1.0), self.most + 1)
        equal = abs(count - round(count)) <= TIE + _ROUND_OFF * min(abs(limit) / self.unit, _MOST_UNITS)
        return float(round(count) + strict if equal else math.ceil(count))

    def counts(self, codes: np.ndarray) -> Floats:
        """Return the count of each outcome. A code that only pads the outcomes gets minus infinity."""
        total = np.zeros(len(codes))
        for fields, values in self.terms:
            index = [(codes >> low & (1 << width) - 1).astype(np.int64) for low, width in fields]
            inside = np.all([each < size for each, size in zip(index, values.shape)], axis=0)
            total += np.where(inside, values[tuple(each * inside for each in index)], -math.inf)
        return total

    def rounded(self, units: int, rounding: Callable[[Floats], Floats]) -> Scoring:
        """Return a whole-number scoring whose count is about ``units`` times this one's.

        With ``np.floor`` its score is never above this one, and with ``np.ceil`` never below.
        """
        terms = _mapped(self.terms, lambda values: rounding(values * units))
        return replace(self, terms=terms, unit=self.unit / units, whole=True)


def _distinct(terms: Iterable[Term]) -> list[Floats]:
    return list({id(term.values): term.values for term in terms}.values())


def _mapped(terms: Sequence[Term], change: Callable[[Floats], Floats]) -> list[Term]:
    """Change the values of each term. Terms that shared an array still do, which keeps long paths quick."""
    changed = {id(values): change(values) for values in _distinct(terms)}
    return [Term(term.fields, changed[id(term.values)]) for term in terms]


def _common_unit(steps: Floats, error: float) -> float | None:
    """Return the greatest number of which all these ascending ones are multiples, up to an error."""
    if not len(steps):
        return 1.0
    if steps[-1] < 2**53 and np.array_equal(steps, np.rint(steps)):
        return float(np.gcd.reduce(steps.astype(np.int64)))
    unit = float(steps[0])
    while steps[-1] <= _MOST_UNITS * unit:
        # The largest multiple so far gives the unit with the least round-off.
        multiples = np.rint(steps / unit)
        misses = np.flatnonzero(np.abs(steps - multiples * unit) > 4 * error)
        if not len(misses):
            return float(steps[-1] / multiples[-1])
        denominator = Fraction(steps[misses[0]] / unit).limit_denominator(_MOST_DENOMINATOR).denominator
        if denominator == 1 or unit / denominator < 1e3 * error:
            break
        unit /= denominator
    return None
