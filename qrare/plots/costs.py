"""Draw what programs cost."""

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
"""A cost in queries, and a total variation distance."""


def tvd_against_queries(
    curves: Mapping[str, Iterable[Plan | Point]], *, runs: Mapping[str, Iterable[Point]] | None = None
) -> Figure:
    """Draw the total variation distance (TVD) from the rare distribution against the cost, on log axes.

    Args:
        curves: For the name of each line, its points. A point is a pair of queries and TVD, or a plan.
            A plan gives its queries and signal calls for each accepted shot, and its predicted TVD.
        runs: For a name, such pairs from circuits that were run. They are drawn as marks, in the colour
            of the line with that name.

    Returns:
        The figure.

    Raises:
        InputError: A plan does not know the source's probabilities, and so has no predicted TVD.

    Example:
        >>> die = qrare.Distribution([90, 7, 3])
        >>> plans = [qrare.plan(die, threshold=0.05, degree=degree) for degree in (4, 8)]
        >>> qrare.plots.tvd_against_queries({"die": plans}).savefig("error.png")
    """
    figure, [axes] = panels()
    colours = {}
    for name, items in curves.items():
        [line] = axes.plot(*_columns(sorted(map(_as_point, items))), label=literal(name))
        colours[name] = line.get_color()
    for name, marks in (runs or {}).items():
        label = f"{literal(name)}, run"
        axes.plot(*_columns(marks), "o", color=colours.get(name), markeredgecolor="black", label=label)
    axes.set(
        xscale="log", yscale="log", xlabel="queries and signal calls", ylabel="TVD from the rare distribution"
    )
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _as_point(item: Plan | Point) -> Point:
    if not isinstance(item, Plan):
        return item
    tvd = item.predict().tvd
    if tvd is None:
        raise InputError("A plan that does not know P has no TVD to draw.")
    costs = inner_of(item).costs()
    return costs["queries"] + costs["signal_calls"], tvd


def _columns(points: Iterable[tuple[float, float]]) -> np.ndarray:
    """Return the x values and the y values of some points, of which there may be none."""
    return np.array(list(points)).reshape(-1, 2).T


def resource_breakdown(resources: Resources | Mapping[str, Resources]) -> Figure:
    """Draw how the two-qubit gates of one shot divide among the parts of a circuit.

    Args:
        resources: The result of ``Program.resources``, or several of them by name. Each gets one bar.

    Returns:
        The figure.

    Example:
        >>> plan = qrare.plan(qrare.Distribution([90, 7, 3]), threshold=0.05)
        >>> qrare.plots.resource_breakdown(plan.resources()).savefig("gates.png")
    """
    counts = {resources.backend or "all-to-all": resources} if isinstance(resources, Resources) else resources
    figure, [axes] = panels(height=1.4 + 0.5 * len(counts))
    totals = np.array([float(max(count.two_qubit_gates, 1)) for count in counts.values()])
    left = np.zeros(len(counts))
    for part in dict.fromkeys(part for count in counts.values() for part in count.parts):
        shares = np.array([float(count.parts.get(part, 0)) for count in counts.values()]) / totals
        axes.barh(range(len(counts)), shares, left=left, label=literal(part))
        left += shares
    names = [f"{literal(name)}\n{total:,.0f} gates" for name, total in zip(counts, totals)]
    axes.set_yticks(range(len(counts)), names)
    axes.set(xlabel="share of the two-qubit gates", xlim=(0, 1))
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def sweep_costs(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Draw a sweep's two-qubit gates for each accepted shot.

    The x axis is the length if that takes more values than the threshold, and otherwise the threshold.
    Cases that differ in anything else are on different lines.
    """
    succeeded = [row for row in rows if not row["error"]]

    def values(column: str) -> set[Any]:
        return {row[column] for row in succeeded}

    by_length = len(values("length") - {None}) > len(values("asked"))
    other_columns = ("source", "asked" if by_length else "length", "method", "backend")
    varied = [column for column in other_columns if len(values(column)) > 1]
    lines = defaultdict(list)
    for row in succeeded:
        name = ", ".join(f"L={row[column]}" if column == "length" else str(row[column]) for column in varied)
        x = (row["length"] or 0) if by_length else row["log_threshold"] / np.log(10)
        gates = float(row["two_qubit_gates_per_accepted_shot"] or row["two_qubit_gates"])
        lines[name or row["method"]].append((x, gates))

    figure, [axes] = panels()
    for name, points in lines.items():
        axes.plot(*_columns(sorted(points)), "o-", label=literal(name, 60))
    axes.set(
        xlabel="length" if by_length else "log10 of the threshold", ylabel="two-qubit gates per accepted shot"
    )
    if lines:
        axes.set_yscale("log")
        figure.legend(loc="outside right upper", frameon=False)
    return figure
