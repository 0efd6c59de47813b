"""Draw measured probabilities against the limits of their events."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from qrare import _checks
from qrare._checks import shown
from qrare.backends.results.estimates import Estimate
from qrare.errors import InputError
from qrare.plots.canvas import RARE, RUN, panels


def tail(estimates: Mapping[float, Estimate]) -> Figure:
    """Draw the tail of a score: each measured probability with its interval, and the exact ones where known.

    An event that was never seen is drawn as its upper bound. One that is impossible is left out.

    Args:
        estimates: For each limit, what ``qrare.probability`` gave.

    Returns:
        The figure.

    Raises:
        InputError: The argument is not such a mapping, or every event is impossible.

    Example:
        >>> paths, heads = qrare.perturbed_coin(0.3).paths(20, start=0), qrare.Score({1: 1})
        >>> found = {limit: qrare.probability(paths, heads >= limit, seed=1) for limit in (12, 16, 20)}
        >>> qrare.plots.tail(found).savefig("tail.png")
    """
    if not isinstance(estimates, Mapping) or not all(isinstance(e, Estimate) for e in estimates.values()):
        raise InputError(f"Expected a mapping from limits to results of probability, not {shown(estimates)}.")
    points = sorted(
        (_checks.number("A limit", limit), each.value, *each.interval, getattr(each, "exact", None) or np.nan)
        for limit, each in estimates.items()
        if each.interval[1] > 0
    )
    if not points:
        raise InputError("There is no probability above zero to draw.")
    limits, values, lows, highs, exact = np.array(points).T
    seen, confidence = lows > 0, min(each.confidence for each in estimates.values())
    figure, [axes] = panels()
    if not np.isnan(exact).all():
        axes.plot(limits, exact, "-", color=RARE, label="exact")
    if seen.any():
        bars = np.abs([lows - values, highs - values])[:, seen]
        label = f"measured, with its {100 * confidence:g}% interval"
        axes.errorbar(limits[seen], values[seen], bars, fmt=".", capsize=4, color=RUN, label=label)
    if not seen.all():
        axes.plot(limits[~seen], highs[~seen], "v", color=RUN, label="upper bound")
    axes.set(xlabel="limit", ylabel="probability of reaching it", yscale="log")
    axes.legend(frameon=False)
    return figure
