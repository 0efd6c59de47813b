"""Fit a loader's parameters to a histogram, by running its circuit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import rel_entr
from scipy.stats import qmc

from qrare import _checks
from qrare._checks import Floats, Seed
from qrare._display import Printable, Table, View
from qrare._facade import inner_of
from qrare.algorithms.loaders import entropy
from qrare.algorithms.loaders.choice import Recipe
from qrare.algorithms.loaders.families import Grid, Mixture
from qrare.algorithms.loaders.loader import Loader
from qrare.algorithms.loaders.space import Space
from qrare.algorithms.running import Runner
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.backends.simulators import statevector
from qrare.circuits import prepare
from qrare.errors import MAX_SHOTS, InputError
from qrare.models.distribution import Distribution


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Printable):
    """A fit. Components are sorted by their mean.

    Attributes:
        params: Of the law, or of each component.
        weights: Of the components.
        loss: From a last run, at the fitted parameters.
        fidelity: ``(sum sqrt(histogram * fit))^2``.
        kl: The divergence of the histogram from the fit, in nats.
        history: For each run that lowered the loss: its ``run`` number, ``params``, ``weights`` and ``loss``.
        runs: Circuits that were run.
        converged: Whether the optimiser met its own test.
        loader: Bound to the fit, in probability encoding.
    """

    params: Any
    weights: Floats
    loss: float
    fidelity: float
    kl: float
    history: list[dict[str, Any]]
    runs: int
    converged: bool
    loader: Loader

    def _view(self) -> View:
        facts = self._named("loss", "fidelity", "kl", "runs", "converged")
        rows = [
            (", ".join(f"{name} {value:.6g}" for name, value in zip(part.names, part.params)), weight)
            for part, weight in zip(self.loader._mixture.components, self.weights.tolist())
        ]
        return View("Calibration", facts, [Table(("component", "weight"), rows)])


def calibrate(
    histogram: Any,
    family: Any,
    bounds: Any,
    initial: Any,
    param_bounds: Any,
    *,
    weights: Any = None,
    loss: str = "hellinger",
    shots: int | None = None,
    restarts: int | None = None,
    ripple: float = 1e-6,
    budget: float | None = None,
    constraints: str = "table",
    backend: Backend = AER,
    seed: Seed = None,
) -> Calibration:
    """Fit a maximum-entropy loader. At sizes that can be simulated, a classical fit is faster.

    Args:
        histogram: Counts or probabilities at the ``2^n`` grid points.
        family: As for ``load_distribution``; so are ``bounds``, ``ripple`` and ``constraints``.
        initial: The first guess of the params; or, for a mixture, a list with one for each component.
        param_bounds: A lower and a higher bound for each param, in order or by name.
        weights: The first guess of a mixture's weights. By default they are equal.
        loss: ``"hellinger"`` on the accepted law, or the paper's ``"overlap"`` with the histogram's
            state, in density encoding.
        shots: For each run. By default, Aer's exact probabilities are used.
        restarts: Further starts, spread over the bounds, since a mixture's loss has local minima. They
            end once the fit is exact. The default is 4, or none with ``shots``.
        budget: By default, the least that serves all of ``param_bounds``.
        backend: Where shots are run. The circuit is compiled for it once.
        seed: Makes a simulation repeatable.
    """
    counts = _checks.array("histogram", getattr(histogram, "probabilities", histogram), 1, nonnegative=True)
    if len(counts) < 2 or len(counts) & (len(counts) - 1) or not counts.any():
        raise InputError(f"histogram must have 2, 4, 8, ... entries, not all zero; it has {len(counts):,}.")
    observed, overlap = (
        Distribution(counts).probabilities,
        _checks.choice("loss", loss, ("hellinger", "overlap")) == "overlap",
    )
    shots = None if shots is None else _checks.integer("shots", shots, high=MAX_SHOTS)
    single = not (
        isinstance(initial, list | tuple | np.ndarray) and len(initial) and hasattr(initial[0], "__len__")
    )
    pairs, grid = (
        [(family, params) for params in ([initial] if single else initial)],
        Grid.of(len(counts).bit_length() - 1, bounds),
    )
    start = Mixture.of(
        pairs,
        np.ones(len(pairs)) if weights is None else weights,
        grid,
        "density" if overlap else "probability",
    )
    space, runner = Space(start, param_bounds), Runner(backend, seed)
    if len(space.first) >= len(counts):
        raise InputError(
            f"initial has {len(space.first)} free parameters, and {len(counts)} points fix only {len(counts) - 1}."
        )
    if shots is None and runner.executor.device is not None:
        raise InputError("A device gives no exact probabilities. Give shots.")
    recipe = replace(
        Recipe.of("medl", ripple, budget, "none", constraints, None), single=single, least_success=0.0
    )
    total = max(map(entropy.Design(start, ripple, budget, constraints).total, space.corners))
    if (budget or math.inf) < (needed := entropy.least_budget(total, ripple)):
        raise InputError(f"param_bounds need a budget of {needed:.4g}, and it is {budget:g}.")
    design = entropy.Design(start, ripple, budget or math.ceil(needed), constraints)
    fit = _Fit(replace(recipe, design=design, budget=design.budget), observed, overlap, shots, runner)
    found = fit.minimised(space, space.first)
    tries = (
        4 * (shots is None) if restarts is None else _checks.integer("restarts", restarts, low=0, high=1000)
    )
    for shares in qmc.Halton(len(space.first), seed=0).random(tries):
        if found.fun > 100 * ripple**2:
            other = fit.minimised(space, np.where(space.bounds.lb < 0, shares / 2 - 0.25, shares))
            found = min(found, other, key=lambda result: result.fun)
    best = space.mixture(found.x)
    order = np.argsort([part.mean for part in best.components], kind="stable")
    best = replace(best, components=tuple(best.components[i] for i in order), weights=best.weights[order])
    last, loader = fit.loss(best), (recipe if overlap else fit.recipe)(replace(best, power=0.5))
    fidelity, kl = (
        np.sqrt(observed * loader.probabilities).sum() ** 2,
        rel_entr(observed, loader.probabilities).sum(),
    )
    return Calibration(
        loader.params,
        best.weights,
        last,
        float(fidelity),
        float(kl),
        fit.history,
        fit.runs,
        bool(found.success),
        loader,
    )


class _Fit:
    """Runs the circuit for a mixture, and keeps the history."""

    def __init__(
        self, recipe: Recipe, observed: Floats, overlap: bool, shots: int | None, runner: Runner
    ) -> None:
        self.recipe, self._observed, self._shots, self._runner = recipe, observed, shots, runner
        self._undo = prepare(Distribution(observed**2)).circuit().inverse() if overlap else None
        self._noise = int(runner.rng.integers(1 << 62))
        self._overlapped: Program | None = None
        self.history: list[dict[str, Any]] = []
        self.runs = 0

    def _program(self, loader: Any) -> Program:
        if self._undo is None:
            return loader

        def extended(source: Program) -> Program:
            circuit = source.circuit(measure=False).compose(self._undo, source.outcome_qubits)
            return Program(circuit, outcome=source.outcome_qubits, herald=source.herald_qubits)

        program, device = extended(loader), self._runner.executor.device
        if device is not None:
            self._overlapped = self._overlapped or extended(loader.template)
            template = inner_of(self._overlapped), loader.parameter_values
            inner_of(program).template = lambda: template
        return program

    def residuals(self, mixture: Mixture) -> Floats:
        """Their squares sum to the loss."""
        loader = self.recipe(mixture)
        program = self._program(loader)
        if self._shots is None:
            law = statevector.exact_probabilities(
                inner_of(program).circuit, program.outcome_qubits, program.herald_qubits
            )
        else:
            # The same noise each time keeps the loss smooth.
            self._runner.rng = np.random.default_rng(self._noise)
            codes = self._runner.run(program, self._shots).accepted
            law = np.array([codes[code] for code in range(len(self._observed))], float)
        self.runs += 1
        if not law.any() and self.runs == 1:
            raise InputError(
                f"No shot was accepted at the initial params (chance {loader.success:.2g}). Give more shots."
            )
        roots = np.sqrt(law / law.sum()) if law.any() else None
        found = (
            np.ones(1)
            if roots is None
            else roots[1:]
            if self._undo is not None
            else (roots - np.sqrt(self._observed)) / math.sqrt(2)
        )
        if not self.history or found @ found < self.history[-1]["loss"]:
            self.history.append(
                {
                    "run": self.runs,
                    "params": loader.params,
                    "weights": loader.weights,
                    "loss": float(found @ found),
                }
            )
        return found

    def minimised(self, space: Space, first: Floats) -> optimize.OptimizeResult:
        """By least squares where the residuals are smooth, and otherwise with no derivatives."""
        if self._shots is None and self._undo is None:
            found = optimize.least_squares(
                lambda x: self.residuals(space.mixture(x)),
                first,
                bounds=space.bounds,
                method="dogbox",
                gtol=1e-12,
                max_nfev=60,
            )
            return optimize.OptimizeResult(x=found.x, fun=2 * found.cost, success=found.success)
        last = 1e-7 if self._shots is None else min(0.05, 0.1 / math.sqrt(self._shots))
        steps = {"initial_tr_radius": 0.1, "final_tr_radius": last}
        return optimize.minimize(
            lambda x: self.loss(space.mixture(x)), first, method="COBYQA", bounds=space.bounds, options=steps
        )

    def loss(self, mixture: Mixture) -> float:
        return float(np.sum(self.residuals(mixture) ** 2))
