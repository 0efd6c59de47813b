"""A score that is a sum over the steps of a chain's path, such as the surprisal ``-ln P``."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrare._checks import Floats
from qrare.models.path_law import ChainLaw
from qrare.models.spectrum import surprisal_of

_SETTLED = 1e-14  # tilted tables that agree to this are one table, which makes long paths quick to build


@dataclass(frozen=True, eq=False)
class Site:
    """One step of a path. Both tables have a row for each context and a column for each symbol.

    Attributes:
        score: What each transition adds to the score.
        weight: The probability with which it is drawn.
    """

    score: Floats
    weight: Floats


class PathSums:
    """A chain together with a score on its transitions. Steps with the same tables share one ``Site``.

    Attributes:
        law: The law that the paths are drawn from.
    """

    def __init__(self, sites: Sequence[Site], junk: Iterable[int] = ()) -> None:
        self.sites = sites
        self.law = ChainLaw([site.weight for site in sites], junk=junk)

    @classmethod
    def of_surprisal(
        cls, paths: ChainLaw, drawn: ChainLaw | None = None, impossible: float = math.inf
    ) -> PathSums:
        """Score each path by its surprisal.

        Args:
            paths: The law that defines the surprisal.
            drawn: The law that the paths are drawn from, if it is another one.
            impossible: The surprisal given to a transition that ``paths`` never makes.
        """
        shared: dict[tuple[int, int], Site] = {}
        pairs = list(zip(paths.tables, (drawn or paths).tables))
        for table, weight in pairs:
            if (key := (id(table), id(weight))) not in shared:
                # The two chains may differ in order. The table with fewer contexts is repeated.
                rows = max(len(table), len(weight))
                score = np.where(table > 0, surprisal_of(table), impossible)
                shared[key] = Site(*(np.tile(t, (rows // len(t), 1)) for t in (score, weight)))
        return cls([shared[id(table), id(weight)] for table, weight in pairs], paths.junk)

    def steps(self) -> Iterator[tuple[Site, int]]:
        """Return each site, with the number of contexts at the next one. After the last there is one."""
        return zip(self.sites, [len(site.score) for site in self.sites[1:]] + [1])

    def of_paths(self, symbols: np.ndarray) -> Floats:
        """Return the score of each row of symbols. A padding code gets minus infinity."""
        return self.law.sum_along([site.score for site in self.sites], symbols, -math.inf)

    def extremes(self, values: Mapping[Site, Floats]) -> tuple[float, float]:
        """Return the least and the greatest sum of these tables along a path that can be drawn."""
        ends = []
        for sign in (1.0, -1.0):
            best = np.zeros(1)
            for site, contexts in self.steps():
                usable = (site.weight > 0) & np.isfinite(site.score)
                steps = np.where(usable, sign * values[site], math.inf) + best[:, None]
                best = steps.reshape(-1, contexts).min(axis=0)
            ends.append(sign * float(best[0]))
        return ends[0], ends[1]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest finite score of a path that can be drawn."""
        return self.extremes({site: site.score for site in self.sites})

    def tilted(self, tilt: float) -> tuple[ChainLaw, float]:
        """Return the law ``Q(x) = P(x) exp(tilt * S(x)) / Z``, and ``ln Z``.

        Q is a chain too, whose tables change from site to site. Each transition is weighted by the mean
        of ``exp(tilt * S)`` over the rest of the path, which is found backwards from the end.
        """
        if not tilt:
            return self.law, 0.0
        tables: list[Floats] = []
        log_rest, log_norm = np.zeros(1), 0.0
        for site in reversed(self.sites):
            following = np.arange(site.score.size).reshape(site.score.shape) % len(log_rest)
            logs = tilt * site.score - surprisal_of(site.weight) + log_rest[following]
            log_rest = np.logaddexp.reduce(logs, axis=1)
            table = np.exp(logs - log_rest[:, None])
            settled = (
                tables and tables[-1].shape == table.shape and np.allclose(table, tables[-1], _SETTLED, 0)
            )
            tables.append(tables[-1] if settled else table)
            log_norm += float(log_rest.max())
            log_rest -= log_rest.max()
        return ChainLaw(tables[::-1], junk=self.law.junk), log_norm

    def in_differences(self) -> PathSums | None:
        """Restate the sums for the symbols ``y[t] = x[t] XOR x[t-1]``, if those are independent.

        That is so for a coin that flips with the same chance from either side. Its circuit is then far smaller.
        """
        size = self.law.sizes[0]
        later = dict.fromkeys(self.sites[1:])
        if (
            self.law.junk
            or size & (size - 1)
            or not later
            or any(site.score.shape != (size, size) for site in later)
        ):
            return None
        difference = np.arange(size)[:, None] ^ np.arange(size)
        if not all(np.array_equal(t, t[0, difference]) for site in later for t in (site.score, site.weight)):
            return None
        restated = {site: Site(site.score[:1], site.weight[:1]) for site in later}
        return PathSums([self.sites[0], *(restated[site] for site in self.sites[1:])])
