"""Cost against the threshold for each method, with fitted exponents."""

from __future__ import annotations

import math

import qrare
from benchmarks.tools import ROOT, slope, table
from qrare._facade import inner_of
from qrare.plots import canvas

THRESHOLDS = (1e-3, 1e-4, 1e-5)


def curves(cases: list[dict], methods: tuple[str, ...]) -> tuple[list[float], dict[str, list[float]]]:
    found: dict[str, list[float]] = {}
    for method in methods:
        plans = [qrare.plan(**case, method=method) for case in cases]
        found[method] = [(plan.queries + plan.signal_calls) / plan.predict().success for plan in plans]
    found["classical, fair test"] = [
        math.exp(inner_of(plan).classical_costs["log_fair_draws"]) for plan in plans
    ]
    found["classical, the paper's bound"] = [
        math.exp(inner_of(plan).classical_costs["log_draws_to_learn"]) for plan in plans
    ]
    found["classical, given P(x)"] = [inner_of(plan).classical_costs["draws_per_sample"] for plan in plans]
    return [plan.threshold for plan in plans], found


def measure() -> str:
    coin, general = qrare.perturbed_coin(0.1), ("paper", "amplitude", "cascade")
    power = curves([{"source": qrare.power_law(2, 16384), "threshold": t} for t in THRESHOLDS], general)
    chain = curves(
        [{"source": coin.paths(n, 0), "rarity": 2.2} for n in (8, 12, 16, 20, 24)], (*general, "surprisal")
    )
    figure, panels = canvas.panels(2, height=6.5, share_x=False)
    tables = []
    for axes, title, (thresholds, costs) in zip(panels, ("power law", "coin"), (power, chain)):
        for name, values in costs.items():
            style = "s--" if name.startswith("classical") else "o-"
            colour = f"C{[*chain[1]].index(name)}"
            axes.loglog(
                thresholds, values, style, color=colour, label=f"{name} ({slope(thresholds, values):.2f})"
            )
        axes.set(title=title, xlabel="threshold", ylabel="calls for each sample")
        axes.invert_xaxis()
        axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
        rows = [(name, *values, f"{slope(thresholds, values):.2f}") for name, values in costs.items()]
        tables.append(table((f"{title}, at threshold", *(f"{t:.1e}" for t in thresholds), "exponent"), rows))
    canvas.save(figure, ROOT / "docs" / "images" / "scaling.png")
    return "\n\n".join(tables)
