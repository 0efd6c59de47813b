"""The spectrum of a chain's paths by dynamic programming, with no table of paths.

The surprisal ``-ln P`` of a path is a sum over its steps. Its distinct values, the levels, are kept
exactly while there are few of them. Beyond that each step's surprisal is rounded to a multiple of a
bin width, and each bin carries the mean and the variance of what was rounded away.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrare._checks import Floats
from qrare.errors import LimitError
from qrare.models.path_law import ChainLaw
from qrare.models.spectrum import TIE, Spectrum, starts_level, surprisal_of

# These limit the memory and the time of planning.
_EXACT_ENTRIES = 1 << 20  # pairs of a level and a transition, in one step
_EXACT_WORK = 5_000_000  # the same, over all steps
_EXACT_MASK = 64 * _EXACT_ENTRIES  # the same in one step, counting impossible transitions too
_FEWEST_BINS, _FIRST_BINS, _MOST_BINS = 256, 1 << 12, 1 << 20
_LATTICE_CELLS = 1 << 23  # contexts times bins
_LATTICE_WORK = 6e9  # transitions times bins, over all steps
_MAX_TRANSITIONS = 3_000_000  # over all steps

_MOST_OUTCOMES = 1e300  # the count of a level's paths stops here, short of overflow
_LEAST_MASS = 1e-280  # a bin with less is about to underflow
_VARIANCE_ROUND_OFF = 1e-9  # relative to the squares whose difference the variance is


@dataclass(frozen=True)
class Site:
    """One step of a path. Both tables have a row for each context and a column for each symbol.

    Attributes:
        cost: The surprisal of each transition.
        weight: The probability with which it is drawn.
    """

    cost: Floats
    weight: Floats


class PathSums:
    """The distribution of the surprisal of a chain's paths, which is a sum over their steps.

    Args:
        paths: The law that defines the surprisal.
        drawn: The law that the paths are drawn from, if it is another one.
        impossible: The surprisal given to a transition that ``paths`` never makes.
    """

    def __init__(self, paths: ChainLaw, drawn: ChainLaw | None = None, impossible: float = math.inf) -> None:
        self.law = paths
        shared: dict[tuple[int, int], Site] = {}  # steps with the same tables are one object
        self.sites: list[Site] = []
        for table, weight in zip(paths.tables, (drawn or paths).tables):
            key = (id(table), id(weight))
            if key not in shared:
                # The two chains may differ in order. The table with fewer contexts is repeated.
                rows = max(len(table), len(weight))
                cost = np.where(table > 0, surprisal_of(table), impossible)
                shared[key] = Site(*(np.tile(t, (rows // len(t), 1)) for t in (cost, weight)))
            self.sites.append(shared[key])

    def steps(self) -> Iterator[tuple[Site, int]]:
        """Return each site, with the number of contexts at the next one. After the last there is one."""
        return zip(self.sites, [len(site.cost) for site in self.sites[1:]] + [1])

    def of_paths(self, codes: np.ndarray) -> Floats:
        """Return the surprisal of each of these paths."""
        return sum(self.law.entries_along([site.cost for site in self.sites], codes), np.zeros(len(codes)))

    def _extremes(self, values: dict[int, Floats]) -> tuple[float, float]:
        """Return the least and the greatest sum along a path that can be drawn, of tables keyed by ``id(site)``."""
        ends = []
        for sign in (1.0, -1.0):
            best = np.zeros(1)
            for site, contexts in self.steps():
                usable = (site.weight > 0) & np.isfinite(site.cost)
                steps = np.where(usable, sign * values[id(site)], math.inf) + best[:, None]
                best = steps.reshape(-1, contexts).min(axis=0)
            ends.append(sign * float(best[0]))
        return ends[0], ends[1]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest finite surprisal of a path that can be drawn."""
        return self._extremes({id(site): site.cost for site in self.sites})

    def spectra(self) -> Iterator[Spectrum]:
        """Yield the exact spectrum if it is small, and otherwise ever finer binned ones, up to the limits."""
        exact = self._exact()
        if exact is not None:
            yield exact
            return
        transitions = sum(int(np.count_nonzero(site.weight)) for site in self.sites)
        contexts = max(len(site.cost) for site in self.sites)
        most = int(min(_LATTICE_CELLS / contexts, _LATTICE_WORK / transitions, _MOST_BINS))
        if transitions > _MAX_TRANSITIONS or most < _FEWEST_BINS:
            raise LimitError(
                f"These paths take {transitions:,} transitions between {contexts:,} contexts, which is "
                "above the limit for planning. Shorten the paths or lower the order."
            )
        bins = min(max(_FIRST_BINS, 4 * len(self.sites)), most)  # a bin must be narrower than a step
        while True:
            yield self._binned(bins)
            if bins == most:
                return
            bins = min(4 * bins, most)

    def _exact(self) -> Spectrum | None:
        """Return the exact spectrum, or ``None`` if that is too much work."""
        # One entry for each pair of a context and a level that the paths so far can end in.
        context, level = np.zeros(1, np.int64), np.zeros(1)
        mass, outcomes = np.ones(1), np.ones(1)
        work = 0
        for site, contexts in self.steps():
            size = site.cost.shape[1]
            entries = int(np.count_nonzero(site.weight, axis=1)[context].sum())
            work += entries
            if entries > _EXACT_ENTRIES or work > _EXACT_WORK or len(context) * size > _EXACT_MASK:
                return None
            parent, symbol = np.nonzero((site.weight > 0)[context])
            row = context[parent]
            level = level[parent] + site.cost[row, symbol]
            context = (row * size + symbol) % contexts
            order = np.lexsort((level, context))
            level, context = level[order], context[order]
            first = np.flatnonzero(starts_level(level) | (np.diff(context, prepend=-1) != 0))
            mass = np.add.reduceat((mass[parent] * site.weight[row, symbol])[order], first)
            outcomes = np.minimum(np.add.reduceat(outcomes[parent][order], first), _MOST_OUTCOMES)
            level, context = level[first], context[first]
        used = mass > 0
        return Spectrum(level[used], mass[used], outcomes[used])

    def _binned(self, bins: int) -> Spectrum:
        """Return the spectrum with the span of the surprisal divided into this many bins."""
        low, high = self.span
        width = max(high - low, TIE) / bins
        finite = {id(site): np.where(np.isfinite(site.cost), site.cost, 0.0) for site in self.sites}
        shifts = {key: np.rint(cost / width).astype(np.int64) for key, cost in finite.items()}
        errors = {key: cost - width * shifts[key] for key, cost in finite.items()}
        # For each context: its first bin, and three rows holding the moments 0, 1 and 2 of the rounding error.
        cells: dict[int, tuple[int, Floats]] = {0: (0, np.array([[1.0], [0.0], [0.0]]))}
        impossible_mass = 0.0
        for site, contexts in self.steps():
            arrivals: dict[int, list[tuple[int, Floats, Floats]]] = {}
            for row, (offset, moments) in cells.items():
                for symbol in np.flatnonzero(site.weight[row]).tolist():
                    weight = site.weight[row, symbol]
                    error = errors[id(site)][row, symbol]
                    if math.isinf(site.cost[row, symbol]):
                        impossible_mass += weight * moments[0].sum()
                        continue
                    update = weight * np.array([[1, 0, 0], [error, 1, 0], [error * error, 2 * error, 1]])
                    following = (row * site.cost.shape[1] + symbol) % contexts
                    begin = offset + int(shifts[id(site)][row, symbol])
                    arrivals.setdefault(following, []).append((begin, update, moments))
            cells = {row: cell for row, parts in arrivals.items() if (cell := _gather(parts)) is not None}
        offset, moments = cells.get(0, (0, np.zeros((3, 0))))
        used = np.flatnonzero(moments[0] > 0)
        mass = moments[0, used]
        mean = moments[1, used] / mass
        variance = moments[2, used] / mass - mean**2
        spread = np.sqrt(np.where(variance > _VARIANCE_ROUND_OFF * (width**2 + mean**2), variance, 0.0))
        level = np.maximum((offset + used) * width + mean, 0.0)
        if impossible_mass:
            level = np.append(level, math.inf)
            mass = np.append(mass, impossible_mass)
            spread = np.append(spread, 0.0)
        least, greatest = self._extremes(errors)
        order = np.argsort(level)
        return Spectrum(level[order], mass[order], None, spread[order], greatest - least)


def _gather(parts: list[tuple[int, Floats, Floats]]) -> tuple[int, Floats] | None:
    """Add up what arrives at one context, and return its first bin and its moments.

    Each part is a first bin, the matrix that updates the moments, and the moments. Bins at either end
    whose mass has underflowed are trimmed, and ``None`` means that no bin is left.
    """
    low = min(begin for begin, _, _ in parts)
    total = np.zeros((3, max(begin + moments.shape[1] for begin, _, moments in parts) - low))
    for begin, update, moments in parts:
        total[:, begin - low : begin - low + moments.shape[1]] += update @ moments
    held = total[0] > _LEAST_MASS
    if not held.any():
        return None
    first = int(held.argmax())
    last = len(held) - int(held[::-1].argmax())
    return low + first, total[:, first:last]
