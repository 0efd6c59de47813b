"""Check a request, and build the loader that was asked for or is cheapest."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qrare import _checks
from qrare._facade import inner_of
from qrare.algorithms.loaders import direct, entropy
from qrare.algorithms.loaders.families import Grid, Mixture
from qrare.algorithms.loaders.loader import Boost, Loader, Loading, ReboundLoader
from qrare.algorithms.rare.planning.planner import AMPLIFICATIONS
from qrare.backends.compiler.pipeline import two_qubit_gates
from qrare.errors import InputError, LimitError

_LEAST_SUCCESS = 1e-6
_MOST_EXACT_BITS = 20


@dataclass(frozen=True)
class Recipe:
    """The checked options. Called with a mixture, it gives the loader."""

    method: str
    ripple: float
    budget: float | None
    amplify: str
    constraints: str
    degree: int | None
    single: bool
    design: entropy.Design | None = None
    least_success: float = _LEAST_SUCCESS

    @classmethod
    def of(
        cls,
        method: str,
        ripple: float,
        budget: float | None,
        amplify: str,
        constraints: str,
        degree: int | None,
    ) -> Recipe:
        method = _checks.choice("method", method, ("auto", "exact", "product", "sine", "medl"))
        if method != "medl" and (budget is not None or constraints != "auto"):
            raise InputError('budget and constraints are for method="medl".')
        if degree is not None and (method != "sine" or _checks.even_degree(degree) > direct.MOST_DEGREE):
            raise InputError(f'degree is for method="sine", and at most {direct.MOST_DEGREE}.')
        return cls(
            method,
            _checks.number("ripple", ripple, 1e-12, 1),
            None if budget is None else _checks.number("budget", budget, 0),
            _checks.choice("amplify", amplify, AMPLIFICATIONS),
            _checks.choice("constraints", constraints, ("auto", "table", "qsvt")),
            None if degree is None else int(degree),
            single=False,
        )

    def __call__(self, mixture: Mixture, earlier: Loader | None = None) -> Loader:
        if self.method == "auto":
            return self._cheapest(mixture)
        if self.method == "medl":
            design = self.design or entropy.Design(mixture, self.ripple, self.budget, self.constraints)
            loading, angles = design.loading(mixture)
            boost = self._boost(loading, earlier)
            loader = ReboundLoader(mixture, loading, boost, replace(self, design=design), self.single)
            design.attach(loader, angles)
            return loader
        if self.method == "sine":
            return self._finished(mixture, direct.sine(mixture, self.ripple, self.degree))
        if self.method == "exact" and mixture.grid.bits > _MOST_EXACT_BITS:
            raise LimitError(f'An exact loader is limited to {_MOST_EXACT_BITS} qubits. Use method="sine".')
        return self._finished(
            mixture, direct.exact(mixture) if self.method == "exact" else direct.product(mixture)
        )

    def _boost(self, loading: Loading, earlier: Loader | None = None) -> Boost:
        if (success := float(loading.joint.sum())) < self.least_success:
            better = '"sine" or "exact"' if loading.method == "medl" else '"exact"'
            raise LimitError(
                f"This loader would be accepted with probability {success:.2g}, under the limit of {_LEAST_SUCCESS:g}: "
                f"the density is narrow, or far off centre. Use method={better}, or narrower bounds."
            )
        return Boost.of(self.amplify, loading, None if earlier is None else earlier._boost)

    def _finished(self, mixture: Mixture, loading: Loading) -> Loader:
        return Loader(mixture, loading, self._boost(loading), self, self.single)

    def _cheapest(self, mixture: Mixture) -> Loader:
        """By CX for each accepted shot. The exact tree's count is known without building it."""
        bits = mixture.grid.bits
        best, least = None, float(2**bits - bits - 1)

        def consider(loading: Loading) -> None:
            nonlocal best, least
            found = self._finished(mixture, loading)
            if (cost := two_qubit_gates(inner_of(found).circuit) / (found.success or 1.0)) <= least:
                best, least = found, cost

        with contextlib.suppress(LimitError):
            if direct.is_product(mixture):
                consider(direct.product(mixture))
            # Each degree takes a CX for each further qubit, and has to be repeated at least this often.
            repeats = np.mean(mixture.amplitudes(mixture.grid.points) ** 2) ** (
                -1 if self.amplify == "none" else -0.5
            )
            if (most := min(direct.MOST_DEGREE, int(least / max(bits - 1, 1) / repeats))) >= 8:
                consider(direct.sine(mixture, self.ripple, most=most))
        return best or replace(self, method="exact")(mixture)


def load_mixture(
    components: Any,
    weights: Any,
    num_qubits: int,
    bounds: Any,
    *,
    method: str = "auto",
    ripple: float = 1e-4,
    budget: float | None = None,
    amplify: str = "none",
    encoding: str = "probability",
    constraints: str = "auto",
    degree: int | None = None,
) -> Loader:
    """Load a weighted sum of densities. ``components`` holds pairs of family and params.

    The other arguments are those of ``load_distribution``.
    """
    recipe = Recipe.of(method, ripple, budget, amplify, constraints, degree)
    return recipe(Mixture.of(components, weights, Grid.of(num_qubits, bounds), encoding))


def load_distribution(
    family: Any,
    params: Any,
    num_qubits: int,
    bounds: Any,
    *,
    method: str = "auto",
    ripple: float = 1e-4,
    budget: float | None = None,
    amplify: str = "none",
    encoding: str = "probability",
    constraints: str = "auto",
    degree: int | None = None,
) -> Loader:
    """A circuit whose accepted shots are grid points, in proportion to a density.

    Args:
        family: ``"normal"`` (mean, variance), ``"exponential"`` (rate), ``"pareto"`` (shape, and a scale
            that defaults to the lower bound), ``"rayleigh"`` (sigma), ``"chi"`` or ``"chi_squared"`` (k).
            Or your own constraints: functions ``F_k`` of an array, each at most 1 in size, for a
            density proportional to ``exp(2 sum_k params[k] F_k(x))``.
        params: In that order, or by name.
        num_qubits: The grid has ``2^num_qubits`` points.
        bounds: Its first and last point.
        method: ``"exact"``, ``"product"`` (exponential laws), ``"sine"``, or ``"medl"``: the maximum-entropy
            loader, which can be rebound. ``"auto"`` takes the fewest CX for each accepted shot.
        ripple: The error allowed to an amplitude before post-selection.
        budget: For ``"medl"``. A larger one leaves room to bind other parameters, for a higher degree.
        amplify: ``"none"``; ``"grover"`` or ``"auto"``, which make acceptance certain; or ``"fixed-point"``.
        encoding: ``"probability"``, or ``"density"`` for amplitudes proportional to the density.
        constraints: For ``"medl"``: ``"table"`` loads each from a table, and ``"qsvt"`` none. ``"auto"``
            uses tables for all but the first two powers of ``x``.
        degree: For ``"sine"``: fix the degree.
    """
    recipe = replace(Recipe.of(method, ripple, budget, amplify, constraints, degree), single=True)
    return recipe(Mixture.of([(family, params)], [1], Grid.of(num_qubits, bounds), encoding))
