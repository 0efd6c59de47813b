"""The spectrum of a chain's paths by dynamic programming, with no table of paths.

A path's score, such as its surprisal ``-ln P``, is a sum over its steps. Its distinct values, the levels, are kept
exactly while there are few of them. Beyond that each step's score is rounded to a multiple of a
bin width, and each bin carries the mean and the variance of what was rounded away.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from qrare._checks import Floats
from qrare.errors import LimitError
from qrare.models.path_sums import PathSums
from qrare.models.spectrum import TIE, Spectrum, starts_level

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


def spectra(sums: PathSums) -> Iterator[Spectrum]:
    """Yield the exact spectrum if it is small, and otherwise ever finer binned ones, up to the limits."""
    exact = exact_spectrum(sums)
    if exact is not None:
        yield exact
        return
    transitions = sum(int(np.count_nonzero(site.weight)) for site in sums.sites)
    contexts = max(len(site.score) for site in sums.sites)
    most = int(min(_LATTICE_CELLS / contexts, _LATTICE_WORK / transitions, _MOST_BINS))
    if transitions > _MAX_TRANSITIONS or most < _FEWEST_BINS:
        raise LimitError(
            f"These paths take {transitions:,} transitions between {contexts:,} contexts, which is "
            "above the limit for planning. Shorten the paths or lower the order."
        )
    bins = min(max(_FIRST_BINS, 4 * len(sums.sites)), most)  # a bin must be narrower than a step
    while True:
        yield _binned(sums, bins)
        if bins == most:
            return
        bins = min(4 * bins, most)


def exact_spectrum(sums: PathSums) -> Spectrum | None:
    """Return the exact spectrum, or ``None`` if that is too much work."""
    # One entry for each pair of a context and a level that the paths so far can end in.
    context, level = np.zeros(1, np.int64), np.zeros(1)
    mass, outcomes = np.ones(1), np.ones(1)
    work = 0
    for site, contexts in sums.steps():
        size = site.score.shape[1]
        entries = int(np.count_nonzero(site.weight, axis=1)[context].sum())
        work += entries
        if entries > _EXACT_ENTRIES or work > _EXACT_WORK or len(context) * size > _EXACT_MASK:
            return None
        parent, symbol = np.nonzero((site.weight > 0)[context])
        row = context[parent]
        level = level[parent] + site.score[row, symbol]
        context = (row * size + symbol) % contexts
        order = np.lexsort((level, context))
        level, context = level[order], context[order]
        first = np.flatnonzero(starts_level(level) | (np.diff(context, prepend=-1) != 0))
        mass = np.add.reduceat((mass[parent] * site.weight[row, symbol])[order], first)
        outcomes = np.minimum(np.add.reduceat(outcomes[parent][order], first), _MOST_OUTCOMES)
        level, context = level[first], context[first]
    used = mass > 0
    return Spectrum(level[used], mass[used], outcomes[used])


def _binned(sums: PathSums, bins: int) -> Spectrum:
    """Return the spectrum with the span of the score divided into this many bins."""
    low, high = sums.span
    width = max(high - low, TIE) / bins
    finite = {site: np.where(np.isfinite(site.score), site.score, 0.0) for site in sums.sites}
    shifts = {key: np.rint(score / width).astype(np.int64) for key, score in finite.items()}
    errors = {key: score - width * shifts[key] for key, score in finite.items()}
    # For each context: its first bin, and three rows holding the moments 0, 1 and 2 of the rounding error.
    cells: dict[int, tuple[int, Floats]] = {0: (0, np.array([[1.0], [0.0], [0.0]]))}
    impossible_mass = 0.0
    for site, contexts in sums.steps():
        arrivals: dict[int, list[tuple[int, Floats, Floats]]] = {}
        for row, (offset, moments) in cells.items():
            for symbol in np.flatnonzero(site.weight[row]).tolist():
                weight = site.weight[row, symbol]
                error = errors[site][row, symbol]
                if math.isinf(site.score[row, symbol]):
                    impossible_mass += weight * moments[0].sum()
                    continue
                update = weight * np.array([[1, 0, 0], [error, 1, 0], [error * error, 2 * error, 1]])
                following = (row * site.score.shape[1] + symbol) % contexts
                begin = offset + int(shifts[site][row, symbol])
                arrivals.setdefault(following, []).append((begin, update, moments))
        cells = {row: cell for row, parts in arrivals.items() if (cell := _gather(parts)) is not None}
    offset, moments = cells.get(0, (0, np.zeros((3, 0))))
    used = np.flatnonzero(moments[0] > 0)
    mass = moments[0, used]
    mean = moments[1, used] / mass
    variance = moments[2, used] / mass - mean**2
    spread = np.sqrt(np.where(variance > _VARIANCE_ROUND_OFF * (width**2 + mean**2), variance, 0.0))
    level = (offset + used) * width + mean
    if impossible_mass:
        level = np.append(level, math.inf)
        mass = np.append(mass, impossible_mass)
        spread = np.append(spread, 0.0)
    least, greatest = sums.extremes(errors)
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
