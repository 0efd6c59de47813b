"""A plan: the program that samples the rare outcomes, and what is known of it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qrare._display import Table, View, from_log
from qrare.algorithms.rare.methods.assembly import assemble
from qrare.algorithms.rare.methods.design import Design, Stage
from qrare.algorithms.rare.planning.prediction import Prediction, predict
from qrare.algorithms.rare.problem.sources import Source
from qrare.backends.compiler import pipeline
from qrare.backends.program import Program
from qrare.backends.results.samples import Reference
from qrare.circuits import SamplerCircuit
from qrare.errors import LimitError
from qrare.models.spectrum import is_rare, surprisal_of
from qrare.qsp.amplification import Amplification
from qrare.qsp.kaiser import KaiserFilter

_RECORDED_BITS = 16
CLASSICAL_FAILURE = 0.05


def log_learning_draws(cut: float, log_size: float, failure: float) -> float:
    """The logarithm of ``(108 / D) ln(2 N / failure)``: draws that tell the rare outcomes by frequency."""
    return cut + math.log(108 * (math.log(2 / failure) + log_size))


def reference_for(
    source: Source, codes: Iterable[int], cut: float, mass: float, zeros: bool = False
) -> Reference:
    """What P says of some codes. With ``zeros``, one that P never gives is rare."""
    listed = list(codes)
    chances = source.probabilities(np.array(listed, np.int64 if source.bits < 63 else object))
    rare = is_rare(surprisal_of(chances), cut) & ((chances > 0) | zeros)
    known = {code: chance for code, chance in zip(listed, chances.tolist()) if chance}
    return Reference(known, frozenset(code for code, yes in zip(listed, rare.tolist()) if yes), mass)


class Plan(Program):
    """The circuit that ``qrare.plan`` built. It is a program, so it compiles, counts, runs and submits.

    Attributes:
        threshold: D. For long paths it may underflow to zero; ``log_threshold`` never does.
        log_threshold: The natural logarithm of D.
        method: The method that was used.
        degree: The highest degree of a filter.
        stages: The degree of each filter, and the calls that amplify it.
        parts: What the builders gave for each stage, by name.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        state, self.parts = assemble(design)
        super().__init__(state._circuit, outcome=state.outcome_qubits, herald=state.herald_qubits)
        self._names, self._success = design.problem.source.names, design.success
        self.log_threshold = -design.problem.cut
        self.threshold = math.exp(self.log_threshold)
        self.method = design.method
        self.stages = tuple((stage.filter.degree, stage.amplification.calls) for stage in design.stages)
        self.degree = max(degree for degree, _ in self.stages)
        self._alternatives: dict[str, dict[str, Any]] = {}
        self._for_device: dict[str, Any] | None = None

    def predict(self) -> Prediction:
        """Acceptance, rare mass, TVD and, on demand, each outcome's probability. This is not a run."""
        return self._prediction

    @cached_property
    def _prediction(self) -> Prediction:
        return predict(self._design)

    @cached_property
    def _two_qubit_gates(self) -> int | None:
        try:
            return pipeline.two_qubit_gates(self._circuit)
        except LimitError:
            return None

    def _costs(self) -> dict[str, Any]:
        """For each accepted shot or, where the acceptance is not known, for each shot."""
        share, gates = max(self.success or 1.0, 1e-300), self._two_qubit_gates
        return {
            "degree": self.degree,
            "queries": self.queries / share,
            "signal_calls": self.signal_calls / share,
            "two_qubit_gates": None if gates is None else gates / share,
        }

    def _sampler(self) -> SamplerCircuit:
        sampler = super()._sampler()
        if not self.parts.get("draw_from", self.parts["sampler"]).junk_qubits and len(self.stages) == 1:  # type: ignore[union-attr]
            sampler.junk_qubits = ()
        return sampler

    def _with_degree(self, degree: int) -> Program:
        return Plan(replace(self._design, stages=(Stage(KaiserFilter(degree, 1.0, 0.0), Amplification()),)))

    def _reference(self, codes: Iterable[int] | None) -> Reference | None:
        problem = self._design.problem
        if problem.spectrum is None or (codes is None and problem.source.bits > _RECORDED_BITS):
            return None
        listed = range(1 << problem.source.bits) if codes is None else codes
        mass = problem.spectrum.rare_mass(problem.cut)
        return reference_for(problem.source, listed, problem.cut, mass, problem.drawn is not problem.source)

    def _classical(self) -> tuple[float | None, float]:
        """Draws for each sample if P can be evaluated, and the logarithm of the draws needed first if not."""
        problem, mass = self._design.problem, self.predict().rare_mass
        return mass and 1 / mass, log_learning_draws(problem.cut, problem.source.log_size, CLASSICAL_FAILURE)

    def _summary(self) -> dict[str, Any]:
        prediction, (each, log_first) = self.predict(), self._classical()
        figures = ("rare_mass", "rare_outcomes", "success", "tvd", "tvd_bound", "zeta")
        return {
            "threshold": self.threshold,
            "log_threshold": self.log_threshold,
            "method": self.method,
            "filter": "tuned" if self._design.bound is None else "certified",
            "degree": self.degree,
            "stages": [list(stage) for stage in self.stages],
            "amplify": self._design.stages[-1].amplification.kind,
            **super()._summary(),
            **{name: getattr(prediction, name) for name in figures},
            "alternatives": self._alternatives,
            "for_device": self._for_device,
            "classical": {"draws_per_sample": each, "log_draws_to_learn": log_first},
        }

    def _view(self) -> View:
        last, (each, log_first) = self._design.stages[-1], self._classical()
        made = (
            "tuned to the known P"
            if self._design.bound is None
            else f"certified for band {self._design.problem.band:g}"
        )
        facts: list[tuple[str, object]] = [
            ("threshold", from_log(self.log_threshold)),
            ("method", self.method + (" (chosen by auto)" if self._alternatives else "")),
            ("filter", f"{last.filter.kind}, degree {last.filter.degree:,}, {made}"),
            (
                "amplification",
                f"{last.amplification.kind}, {last.amplification.calls:,} calls"
                if last.amplification.calls > 1
                else "none",
            ),
        ]
        if len(self.stages) > 1:
            facts.append(("stages (degree x calls)", ", ".join(f"{d:,} x {r:,}" for d, r in self.stages)))
        facts += self._facts() + self.predict()._facts()
        if self._for_device:
            facts.append(("planned for", self._for_device["backend"]))
            facts.append(("modelled TVD under its noise", self._for_device["tvd"]))
        facts.append(("classical, given P(x)", "unknown" if each is None else f"{each:.4g} draws per sample"))
        facts.append(
            ("classical, black box", f"{from_log(log_first)} draws to learn the rare set, then the same")
        )
        if not self._alternatives:
            return View("Plan", facts)
        columns = ("degree", "queries", "signal_calls", "two_qubit_gates")
        rows = [
            [method, *("-" for _ in columns[1:]), "out of reach"]
            if "refused" in costs
            else [method, *(costs[key] and round(costs[key]) for key in columns)]
            for method, costs in self._alternatives.items()
        ]
        header = [
            "per accepted shot" if self.success else "per shot",
            "degree",
            "queries",
            "signal calls",
            "CX",
        ]
        return View("Plan", facts, [Table(header, rows)])
