"""Lay a user's score on the paths of a chain or a hidden model, as sums that can be tilted.

The paths are first written as *factors*: each site is drawn given a few earlier sites, its *parents*. In
that form it is easy to add a site, such as a hidden state or a flag. The factors then become a chain's tables.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qrare._checks import Floats
from qrare.errors import MAX_TABLE, LimitError
from qrare.models.path_law import ChainLaw, HiddenLaw, PathLaw
from qrare.models.path_sums import PathSums, Site


@dataclass(frozen=True)
class _Table:
    """An array with one axis for each of these sites, which are ascending."""

    sites: tuple[int, ...]
    values: Floats

    def moved(self, places: Sequence[int]) -> _Table:
        return _Table(tuple(places[site] for site in self.sites), self.values)


@dataclass(frozen=True)
class _Factor:
    """One site: its probability given its parents, and what it adds to the score."""

    weight: _Table
    is_junk: bool = False
    score: _Table | None = None


def step_sums(law: PathLaw, steps: Sequence[Floats]) -> PathSums:
    """Score the paths by a table for each step, whose axes are the state before, if it matters, and the state."""
    factors = _factors(law)
    shown = [site for site, factor in enumerate(factors) if not factor.is_junk]
    for step, (site, values) in enumerate(zip(shown, steps)):
        sites = tuple(shown[step + 1 - values.ndim : step + 1])
        factors[site] = replace(factors[site], score=_Table(sites, values))
    return _as_sums(factors, law)


def visit_sums(law: PathLaw, inside: Sequence[Floats]) -> PathSums:
    """Score a path 1 if it ever takes a symbol that ``inside`` marks with 1 at its step, and 0 if it does not.

    A flag before each later step remembers whether that has happened, so that only the first visit counts.
    """
    factors: list[_Factor] = []
    places: list[int] = []
    steps = iter(inside)
    seen: _Table | None = None  # whether the path has visited, given the latest flag and the latest symbol
    for factor in _factors(law):
        if not factor.is_junk and seen is not None:
            chances = np.stack([1 - seen.values, seen.values], axis=-1)
            factors.append(_Factor(_Table((*seen.sites, len(factors)), chances), is_junk=True))
        places.append(site := len(factors))
        factor = replace(factor, weight=factor.weight.moved(places))
        if not factor.is_junk:
            here = next(steps)
            if seen is None:
                score = seen = _Table((site,), here)
            else:
                score = _Table((site - 1, site), np.stack([here, np.zeros(len(here))]))
                seen = _Table((site - 1, site), np.stack([here, np.ones(len(here))]))
            factor = replace(factor, score=score)
        factors.append(factor)
    return _as_sums(factors, law)


def absorbs(law: PathLaw, inside: Sequence[Floats]) -> bool:
    """Say whether no path ever leaves the symbols that ``inside`` marks."""
    if not isinstance(law, ChainLaw):
        return False
    steps = zip(law.tables[1:], inside, inside[1:])
    distinct = {tuple(map(id, step)): step for step in steps}.values()
    return not any(
        table.reshape(-1, len(before), len(after))[:, before > 0][:, :, after == 0].any()
        for table, before, after in distinct
    )


def _factors(law: PathLaw) -> list[_Factor]:
    if isinstance(law, HiddenLaw):
        return _hidden_factors(law)
    assert isinstance(law, ChainLaw)
    factors, shaped = [], {}
    for site, table in enumerate(law.tables):
        sites = (*law.context_sites(site, len(table)), site)
        if id(table) not in shaped:
            shaped[id(table)] = table.reshape([law.sizes[each] for each in sites])
        factors.append(_Factor(_Table(sites, shaped[id(table)])))
    return factors


def _hidden_factors(law: HiddenLaw) -> list[_Factor]:
    """Draw the hidden state before each symbol as junk. The one after the last symbol is never needed."""
    joint = law.transitions.transpose(1, 0, 2)
    emitted = law.emissions[:, :, None]
    moves = np.divide(joint, emitted, out=np.full(joint.shape, 1 / len(joint)), where=emitted > 0)
    factors = []
    for site in range(0, 2 * law.length, 2):
        hidden = _Table((site - 2, site - 1, site), moves) if site else _Table((0,), law.initial)
        factors += [_Factor(hidden, is_junk=True), _Factor(_Table((site, site + 1), law.emissions))]
    return factors


def _as_sums(factors: Sequence[_Factor], law: PathLaw) -> PathSums:
    """Give each site a context that reaches back as far as it, or any later site, needs."""
    sizes = [factor.weight.values.shape[-1] for factor in factors]
    first, sites = len(factors), []
    shared: dict[tuple[object, ...], Site] = {}
    for site, factor in reversed(list(enumerate(factors))):
        tables = (factor.score or _Table((), np.zeros(())), factor.weight)
        first = min(first, site, *(each for table in tables for each in table.sites))
        window = sizes[first : site + 1]
        if math.prod(window) > MAX_TABLE:
            raise LimitError(
                f"With this event, a step needs a table of {math.prod(window):,} entries, above the limit of "
                f"{MAX_TABLE:,}. Use fewer states or a lower order."
            )
        shapes = [
            tuple(size if each in table.sites else 1 for each, size in enumerate(window, first))
            for table in tables
        ]
        key = (*window, *shapes, tables[0].values.tobytes(), id(tables[1].values))
        if key not in shared:
            spread = (np.broadcast_to(t.values.reshape(shape), window) for t, shape in zip(tables, shapes))
            shared[key] = Site(*(each.reshape(-1, window[-1]) for each in spread))
        sites.append(shared[key])
    return PathSums(sites[::-1], [site for site, factor in enumerate(factors) if factor.is_junk])
