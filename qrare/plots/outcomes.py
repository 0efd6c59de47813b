"""What a filter does to a distribution."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qrare._checks import shown
from qrare._facade import inner_of
from qrare.algorithms.rare.methods.design import Design
from qrare.algorithms.rare.planning.plans import Plan
from qrare.algorithms.rare.planning.prediction import outcome_table
from qrare.backends.results.samples import Samples
from qrare.errors import InputError
from qrare.models.spectrum import is_rare, surprisal_of
from qrare.plots.canvas import COMMON, RARE, RUN, literal, panels

_MOST_LABELS, _MOST_BARS, _BINS = 40, 512, 70
_DECADE = math.log(10)


def _design(plan: Plan) -> Design:
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a plan, as qrare.plan gives, not {shown(plan)}.")
    return inner_of(plan).design


def filter_response(plan: Plan) -> Figure:
    """The share of an outcome's shots that the net filter passes, over the spectrum where that is known."""
    design = _design(plan)
    spectrum, cut = design.problem.spectrum, design.problem.event.cut
    figure, [axes] = panels()
    low, high = max(0.0, cut - 5), cut + 5
    if spectrum is not None:
        seen = np.isfinite(spectrum.score) & (spectrum.mass > 1e-6 * spectrum.rare_mass(cut))
        level, mass = spectrum.score[seen], spectrum.mass[seen]
        low, high = min(level.min(initial=cut), cut - 0.5), max(level.max(initial=cut), cut + 0.5)
        behind = axes.twinx()
        behind.vlines(-level / _DECADE, 0, mass, color=COMMON)
        behind.set(ylabel="mass at this probability", yscale="log")
        axes.set(zorder=1, frame_on=False)
        if len(level) < 100:
            axes.plot(
                -level / _DECADE, design.responses(level)[-1] ** 2, "o", color=RARE, label="at the outcomes"
            )
    grid = np.linspace(low, high, 1500)
    axes.plot(
        -grid / _DECADE,
        design.responses(grid)[-1] ** 2,
        color=RARE,
        label=f"{plan.method}, degree {plan.degree:,}",
    )
    axes.axvline(-cut / _DECADE, color="black", linestyle="--", linewidth=1, label="threshold")
    axes.set(xlabel="log10 of an outcome's probability", ylabel="share passed", ylim=(0, 1.05))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def original_against_filtered(plan: Plan, samples: Samples | None = None) -> Figure:
    """The source's distribution with the threshold, above the predicted accepted one and a run's.

    Few outcomes get a bar each, likeliest first. Many are grouped by their probability.
    """
    design = _design(plan)
    if design.problem.spectrum is None:
        if samples is None:
            raise InputError("This plan does not know P, so there is nothing to draw without samples.")
        figure, [axes] = panels()
        top = list(samples.counts.items())[:_MOST_LABELS]
        axes.bar(range(len(top)), [count for _, count in top], color=RUN)
        axes.set_xticks(range(len(top)), [literal(label) for label, _ in top], rotation=90)
        axes.set(ylabel="accepted shots", title="Most frequent outcomes (P is not known)")
        return figure
    figure, (above, below) = panels(2, height=5.2)
    few = design.problem.event.source.log_size <= math.log(_MOST_BARS)
    (_by_outcome if few else _by_level)(plan, samples, above, below)
    above.set(yscale="log", ylabel="original")
    below.set(ylabel="filtered")
    for axes in (above, below):
        axes.legend(frameon=False)
    return figure


def _by_outcome(plan: Plan, samples: Samples | None, above: Axes, below: Axes) -> None:
    codes, chances, shares = outcome_table(inner_of(plan).design)
    order = np.argsort(-chances, kind="stable")
    labels, places = [plan.decode(code) for code in codes[order].tolist()], np.arange(len(order))
    rare = is_rare(surprisal_of(chances[order]), -plan.log_threshold)
    above.bar(places, chances[order], color=np.where(rare, RARE, COMMON))
    above.axhline(
        plan.threshold, color="black", linestyle="--", linewidth=1, label=f"threshold {plan.threshold:.3g}"
    )
    below.bar(places, shares[order], color=np.where(rare, RARE, COMMON), label="predicted")
    if samples is not None and samples.accepted:
        seen = [samples.counts.get(label, 0) / samples.accepted for label in labels]
        below.plot(places, seen, ".", color=RUN, label=f"run, {samples.accepted:,} accepted shots")
    if len(labels) <= _MOST_LABELS:
        below.set_xticks(places, [literal(label, 24) for label in labels], rotation=90)
    else:
        below.set_xlabel("outcomes, likeliest first")


def _by_level(plan: Plan, samples: Samples | None, above: Axes, below: Axes) -> None:
    spectrum, accepted = inner_of(plan).design.problem.spectrum, inner_of(plan).design.accepted
    assert spectrum is not None and accepted is not None
    mark = (plan.log_threshold + 1e-8) / _DECADE
    place = -np.where(np.isfinite(spectrum.score), spectrum.score / _DECADE, 1 - mark)
    seen = place[(spectrum.mass > 1e-7) | (accepted > 1e-7)]
    low, high = min(seen.min(), mark), max(seen.max(), mark)
    width = max(high - low, 0.1) / _BINS
    edges = mark + width * np.arange(
        math.floor((low - mark) / width) - 1, math.ceil((high - mark) / width) + 2
    )
    centres = edges[:-1] + width / 2
    colours = np.where(centres < mark, RARE, COMMON)
    above.bar(centres, np.histogram(place, edges, weights=spectrum.mass)[0], width, color=colours)
    below.bar(
        centres, np.histogram(place, edges, weights=accepted)[0], width, color=colours, label="predicted"
    )
    if samples is not None and samples.probabilities:
        places = [
            math.log10(samples.probabilities[label] or 10 ** (mark - 1) or 5e-324) for label in samples.counts
        ]
        shares = np.histogram(places, edges, weights=list(samples.counts.values()))[0] / samples.accepted
        below.plot(
            centres[shares > 0],
            shares[shares > 0],
            ".",
            color=RUN,
            label=f"run, {samples.accepted:,} accepted shots",
        )
    above.axvline(mark, color="black", linestyle="--", linewidth=1, label="threshold")
    below.axvline(mark, color="black", linestyle="--", linewidth=1)
    below.set_xlabel("log10 of an outcome's probability")
