"""What a design's polynomials predict. Nothing here comes from a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qrare._checks import Floats
from qrare._display import Printable, View
from qrare.algorithms.rare.methods.design import Design
from qrare.backends.results import labels
from qrare.errors import InputError
from qrare.models.spectrum import TIE, is_rare, surprisal_of


@dataclass(frozen=True, repr=False)
class Prediction(Printable):
    """Worked out from the polynomial. Whatever needs P is ``None`` where P is not known.

    Attributes:
        success: The chance that a shot is accepted.
        rare_mass: The chance that a plain draw is rare.
        rare_outcomes: How many outcomes are rare; ``None`` too for a binned spectrum, or above 2^53.
        tvd: The total variation distance of accepted shots from the exact rare distribution. For a
            binned spectrum, the binning error is included.
        tvd_bound: For a certified filter, its promise: the TVD is at most this plus ``zeta``.
        zeta: For a certified filter, the mass in its band over the rare mass.
    """

    success: float | None
    rare_mass: float | None
    rare_outcomes: int | None
    tvd: float | None
    tvd_bound: float | None
    zeta: float | None
    _design: Design = field(compare=False)

    @cached_property
    def probabilities(self) -> dict[Any, float] | None:
        """The chance of each label given acceptance. This lists every outcome, so it is built on demand."""
        if self._design.spectrum is None:
            return None
        codes, _, shares = outcome_table(self._design)
        outcome_names = self._design.problem.source.names
        labels = (labels.decode(outcome_names, code) for code in codes.tolist())
        return {label: share for label, share in zip(labels, shares.tolist()) if label is not None}

    def _facts(self) -> list[tuple[str, object]]:
        facts: list[tuple[str, object]] = [("rare mass", self.rare_mass)]
        facts += [("rare outcomes", self.rare_outcomes)] * (self.rare_outcomes is not None)
        facts += [("predicted acceptance", self.success), ("predicted TVD", self.tvd)]
        if self.tvd_bound is not None:
            facts += [("certified TVD", f"at most {self.tvd_bound:.4g} + zeta"), ("zeta", self.zeta)]
        return facts

    def _view(self) -> View:
        return View("Prediction (from the polynomial, not from a run)", self._facts())


def predict(design: Design) -> Prediction:
    problem, spectrum, accepted = design.problem, design.problem.spectrum, design.accepted
    if spectrum is None or accepted is None:
        return Prediction(None, None, None, None, design.bound, None, design)
    rare, rare_mass = spectrum.rare(problem.cut), spectrum.rare_mass(problem.cut)
    count = math.inf if spectrum.outcomes is None else float(spectrum.outcomes[rare].sum())
    zeta = None
    if problem.band is not None:
        zeta = (
            float(spectrum.mass[spectrum.rare(problem.cut - math.log1p(problem.band) + TIE) & ~rare].sum())
            / rare_mass
        )
    outcomes = int(count) if count < 2**53 else None
    return Prediction(
        design.success, rare_mass, outcomes, design.tvd_of(accepted), design.bound, zeta, design
    )


def outcome_table(design: Design) -> tuple[np.ndarray, Floats, Floats]:
    """Every code that can be drawn, its P, and its chance given acceptance."""
    problem, circle = design.problem, design.circle
    codes, mass = problem.drawn.table
    chances = mass if problem.drawn is problem.source else problem.source.probabilities(codes)
    surprisal = surprisal_of(chances)
    if circle is not None and problem.source.chain_paths is not None:
        costs = [site.cost for site in circle.sums.sites]
        surprisal = sum(problem.source.chain_paths._along(costs, codes), np.zeros(len(codes)))
    passed = mass * design.responses(surprisal)[-1] ** 2
    return codes, chances, passed / passed.sum()


def rare_rows(design: Design) -> list[tuple[Any, float, float]]:
    """Each rare outcome's label, its P and its chance given acceptance; the most often accepted first."""
    if design.spectrum is None:
        raise InputError(
            "This plan does not know P, so it cannot list the rare outcomes. Sample them instead."
        )
    codes, chances, shares = outcome_table(design)
    rare = np.flatnonzero(is_rare(surprisal_of(chances), design.problem.cut))
    rare = rare[np.argsort(-shares[rare], kind="stable")]
    labels = [labels.decode(design.problem.source.names, code) for code in codes[rare].tolist()]
    return list(zip(labels, chances[rare].tolist(), shares[rare].tolist()))
