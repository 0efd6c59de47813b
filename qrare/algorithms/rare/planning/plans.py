"""``Plan``: the program that samples the rare outcomes, and what is known of it."""

from __future__ import annotations

from qrare._display import Table, View, from_log
from qrare.algorithms.rare.planning.planned import PlannedCircuit
from qrare.algorithms.rare.planning.prediction import Prediction, facts_of
from qrare.backends.program import Program


class Plan(Program):
    """The circuit that ``qrare.plan`` built. It is a ``Program``, so it compiles, counts, runs and submits.

    Attributes:
        threshold: D. For long paths it may underflow to zero; ``log_threshold`` never does.
        log_threshold: The natural logarithm of D.
        method: The method that was used.
        degree: The highest degree of a filter.
        stages: For each filter, its degree and the number of calls that amplify it.
        parts: Each block on the way to the circuit, by name, for inspection.
    """

    _inner: PlannedCircuit

    def __init__(self, planned: PlannedCircuit) -> None:
        self._inner = planned
        event = planned.design.problem.event.describe()
        self.threshold, self.log_threshold = event["threshold"], event["log_threshold"]
        self.method, self.parts = planned.design.method, planned.parts
        self.degree, self.stages = planned.degree, planned.stages

    def predict(self) -> Prediction:
        """Work out from the filter what a run without noise would give. This is not a run.

        Returns:
            The acceptance, the rare mass, the total variation distance from the target and, on
            demand, the probability of each outcome.
        """
        return self._inner.prediction

    def _view(self) -> View:
        planned = self._inner
        design, classical = planned.design, planned.classical_costs()
        last, each = design.stages[-1], classical["draws_per_sample"]
        band, calls = design.problem.settings.band, last.amplification.calls
        made = "tuned to the known P" if design.bound is None else f"certified for band {band:g}"
        facts: list[tuple[str, object]] = [
            ("threshold", from_log(self.log_threshold)),
            ("method", self.method + (" (chosen by auto)" if planned.alternatives else "")),
            ("filter", f"{last.filter.kind}, degree {last.filter.degree:,}, {made}"),
            ("amplification", f"{last.amplification.kind}, {calls:,} calls" if calls > 1 else "none"),
        ]
        if len(self.stages) > 1:
            facts.append(("stages (degree x calls)", ", ".join(f"{d:,} x {r:,}" for d, r in self.stages)))
        facts += self._facts() + facts_of(self.predict())
        if planned.for_device:
            facts.append(("planned for", planned.for_device["backend"]))
            facts.append(("modelled TVD under its noise", planned.for_device["tvd"]))
        learning = from_log(classical["log_draws_to_learn"])
        facts.append(("classical, given P(x)", "unknown" if each is None else f"{each:.4g} draws per sample"))
        facts.append(("classical, black box", f"{learning} draws to learn the rare set, then the same"))
        return View("Plan", facts, [self._alternatives()] if planned.alternatives else [])

    def _alternatives(self) -> Table:
        columns = ("degree", "queries", "signal_calls", "two_qubit_gates")
        rows = [
            [method, *("-" for _ in columns[1:]), "out of reach"]
            if "refused" in costs
            else [method, *(costs[key] and round(costs[key]) for key in columns)]
            for method, costs in self._inner.alternatives.items()
        ]
        unit = "per accepted shot" if self.success else "per shot"
        return Table([unit, "degree", "queries", "signal calls", "CX"], rows)
