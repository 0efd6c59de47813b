"""What programs cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qrare._facade import inner_of
from qrare.algorithms.rare.planning.plans import Plan
from qrare.backends.costs.resources import Resources
from qrare.errors import InputError
from qrare.plots.canvas import literal, panels

Point = tuple[float, float]


def _point(item: Plan | Point) -> Point:
    if not isinstance(item, Plan):
        return item
    if (tvd := item.predict().tvd) is None:
        raise InputError("A plan that does not know P has no TVD to draw.")
    costs = inner_of(item).costs()
    return costs["queries"] + costs["signal_calls"], tvd


def tvd_against_queries(
    curves: Mapping[str, Iterable[Plan | Point]], *, runs: Mapping[str, Iterable[Point]] | None = None
) -> Figure:
    """Error against cost.

    Args:
        curves: For each name, pairs of queries and TVD, or plans. A plan gives its predicted TVD, and
            its queries and signal calls for each accepted shot.
        runs: Such pairs from circuits that were run, drawn as marks.
    """
    figure, [axes] = panels()
    colours = {}
    for name, items in curves.items():
        points = np.array(sorted(map(_point, items))).reshape(-1, 2)
        colours[name] = axes.plot(*points.T, label=literal(name))[0].get_color()
    for name, marks in (runs or {}).items():
        points = np.array(list(marks)).reshape(-1, 2)
        axes.plot(
            *points.T, "o", color=colours.get(name), markeredgecolor="black", label=f"{literal(name)}, run"
        )
    axes.set(
        xscale="log", yscale="log", xlabel="queries and signal calls", ylabel="TVD from the rare distribution"
    )
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def resource_breakdown(resources: Resources | Mapping[str, Resources]) -> Figure:
    """The two-qubit gates of one shot by part, for one count or for several by name."""
    counts = {resources.backend or "all-to-all": resources} if isinstance(resources, Resources) else resources
    figure, [axes] = panels(height=1.4 + 0.5 * len(counts))
    totals = np.array([float(max(cost.two_qubit_gates, 1)) for cost in counts.values()])
    left = np.zeros(len(counts))
    for part in dict.fromkeys(part for cost in counts.values() for part in cost.parts):
        shares = np.array([float(cost.parts.get(part, 0)) for cost in counts.values()]) / totals
        axes.barh(range(len(counts)), shares, left=left, label=literal(part))
        left += shares
    names = [f"{literal(name)}\n{total:,.0f} gates" for name, total in zip(counts, totals)]
    axes.set_yticks(range(len(counts)), names)
    axes.set(xlabel="share of the two-qubit gates", xlim=(0, 1))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def sweep_costs(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Two-qubit gates for each accepted shot, against the threshold or else the length."""
    good = [row for row in rows if not row["error"]]
    figure, [axes] = panels()
    thresholds, lengths = ({row[key] for row in good} for key in ("asked", "length"))
    by_length = len(lengths - {None}) > len(thresholds)
    lines = defaultdict(list)
    varied = [
        key
        for key in ("source", "asked" if by_length else "length", "method", "backend")
        if len({r[key] for r in good}) > 1
    ]
    for row in good:
        name = (
            ", ".join(f"L={row[key]}" if key == "length" else str(row[key]) for key in varied)
            or row["method"]
        )
        cost = float(row["two_qubit_gates_per_accepted_shot"] or row["two_qubit_gates"])
        lines[name].append(((row["length"] or 0) if by_length else row["log_threshold"] / np.log(10), cost))
    for name, points in lines.items():
        axes.plot(*np.array(sorted(points)).T, "o-", label=literal(name, 60))
    axes.set(
        xlabel="length" if by_length else "log10 of the threshold", ylabel="two-qubit gates per accepted shot"
    )
    if lines:
        axes.set_yscale("log")
        figure.legend(loc="outside right upper", frameon=False)
    return figure
