"""Fit the parameters of a maximum-entropy loader to a histogram, by running its circuit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy import optimize
from scipy.special import rel_entr

from qrare import _checks
from qrare._checks import Floats, Seed
from qrare._display import Printable, Table, View
from qrare._facade import inner_of
from qrare.algorithms.loaders.choice import Recipe
from qrare.algorithms.loaders.entropy import EntropyAnsatz, Exponent, check_budget
from qrare.algorithms.loaders.families import Mixture, PointGrid
from qrare.algorithms.loaders.loader import Loader, ReboundLoader, TemplateBinding
from qrare.algorithms.loaders.space import ParameterSpace
from qrare.algorithms.running import Runner
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.backends.simulators import statevector
from qrare.circuits import prepare
from qrare.errors import MAX_SHOTS, InputError
from qrare.models.distribution import Distribution

_DEFAULT_RESTARTS = 4
_MOST_RESTARTS = 1000
_EXACT_LOSS = 100  # a loss under this many times ripple^2 may be the polynomial's own error

# Least squares stops at this gradient, or after this many steps.
_LEAST_GRADIENT = 1e-12
_MOST_STEPS = 60
# Steps of the optimiser without derivatives, as shares of each parameter's range.
_FIRST_STEP = 0.1
_LAST_STEP_WITHOUT_SHOTS = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Printable):
    """A density fitted to a histogram. The components of a mixture are sorted by their mean.

    Attributes:
        params: The fitted parameters or, for a mixture, a list with those of each component.
        weights: The fitted weights of the components.
        loss: The loss in one more run, at the fitted parameters.
        fidelity: ``(sum_j sqrt(histogram[j] * fit[j]))^2``, which is 1 for a perfect fit.
        kl: The Kullback-Leibler divergence ``D(histogram || fit)``, in nats.
        history: A dictionary for each run that lowered the loss, with the keys ``run`` (its number),
            ``params``, ``weights`` and ``loss``.
        runs: The number of circuits that were run.
        converged: Whether the optimiser met its own stopping test.
        loader: A loader of the fitted density, in probability encoding.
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
        components = [
            ", ".join(f"{name} {value:.6g}" for name, value in zip(part.names, part.params))
            for part in inner_of(self.loader).mixture.components
        ]
        rows = list(zip(components, self.weights.tolist()))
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
    """Fit a density, or a mixture, to a histogram by running a maximum-entropy loader inside an optimiser.

    At the sizes that can be simulated, a classical fit is faster.

    Args:
        histogram: Counts or probabilities at the ``2^n`` grid points, or a ``Distribution`` of them.
        family: The family of the density, or of every component, as for ``load_distribution``.
        bounds: The first and the last point of the grid.
        initial: A first guess at the parameters or, for a mixture, a list with a guess for each component.
        param_bounds: A lower and a higher bound for each parameter, in order or by name. They hold for
            every component.
        weights: A first guess at a mixture's weights. By default they are equal.
        loss: ``"hellinger"`` is the squared Hellinger distance between the accepted shots and the histogram.
            ``"overlap"`` is the paper's: one minus the squared overlap of their states, in density encoding.
        shots: The shots of each run. By default, Aer's exact probabilities are used.
        restarts: The number of further first guesses, spread over the bounds, since a mixture's loss has
            local minima. They end once the fit is exact. The default is 4, or 0 with ``shots``.
        ripple: The error allowed in each of the loader's amplitudes.
        budget: The loader's budget. By default, the least that serves all of ``param_bounds``.
        constraints: ``"table"``, ``"auto"`` or ``"qsvt"``, as for ``load_distribution``.
        backend: Where shots are run. The circuit is compiled for it only once.
        seed: Makes a simulation repeatable.

    Returns:
        The fitted parameters, how well they fit, and a loader for them.

    Raises:
        InputError: An argument is wrong; or the histogram has too few points to fix the parameters; or
            no shot was accepted at the first guess.
        LimitError: The bounds need a larger budget than a loader can have.

    Example:
        >>> from qrare.algorithms.loaders import calibrate
        >>> fit = calibrate([8, 4, 2, 1], "exponential", (0, 3), 1.0, [(0.1, 2)])
        >>> round(fit.params[0], 3)  # ln 2
        0.693
    """
    observed = _checked_histogram(histogram)
    by_overlap = _checks.choice("loss", loss, ("hellinger", "overlap")) == "overlap"
    shots = None if shots is None else _checks.integer("shots", shots, high=MAX_SHOTS)
    grid = PointGrid.of(len(observed).bit_length() - 1, bounds)
    start = _first_guess(family, initial, weights, grid, "density" if by_overlap else "probability")
    space = ParameterSpace(start, param_bounds)
    runner = Runner(backend, seed)
    if space.dimension >= grid.size:
        raise InputError(
            f"initial has {space.dimension} free parameters, and {grid.size} points fix only {grid.size - 1}."
        )
    if shots is None and runner.executor.device is not None:
        raise InputError("A device gives no exact probabilities. Give shots.")
    # The optimiser may pass through parameters that are rarely accepted, so no loader is refused for that.
    recipe = replace(Recipe.of("medl", ripple, budget, "none", constraints, None), least_acceptance=0.0)
    ansatz = _ansatz_for(start, space, Exponent(start, ripple, constraints), budget)
    objective = _Objective(replace(recipe, ansatz=ansatz), observed, by_overlap, shots, runner)

    best = objective.minimise(space, space.first_point)
    for point in space.spread_points(_checked_restarts(restarts, shots)):
        if best.fun > _EXACT_LOSS * ripple**2:
            best = min(best, objective.minimise(space, point), key=lambda result: result.fun)
    fitted = _sorted_by_mean(space.mixture(best.x))
    last_loss = objective.loss(fitted)
    # An ansatz in density encoding cannot serve the result, which is in probability encoding.
    loader = (recipe if by_overlap else objective.recipe).build(replace(fitted, density_encoding=False))
    return Calibration(
        params=loader.params,
        weights=fitted.weights,
        loss=last_loss,
        fidelity=float(np.sqrt(observed * loader.probabilities).sum() ** 2),
        kl=float(rel_entr(observed, loader.probabilities).sum()),
        history=objective.history,
        runs=objective.runs,
        converged=bool(best.success),
        loader=loader,
    )


def _checked_histogram(histogram: Any) -> Floats:
    """Return the histogram as probabilities."""
    counts = _checks.array("histogram", getattr(histogram, "probabilities", histogram), 1, nonnegative=True)
    if len(counts) < 2 or len(counts).bit_count() != 1 or not counts.any():
        raise InputError(f"histogram must have 2, 4, 8, ... entries, not all zero; it has {len(counts):,}.")
    return Distribution(counts).probabilities


def _checked_restarts(restarts: int | None, shots: int | None) -> int:
    if restarts is None:
        return _DEFAULT_RESTARTS if shots is None else 0
    return _checks.integer("restarts", restarts, low=0, high=_MOST_RESTARTS)


def _first_guess(family: Any, initial: Any, weights: Any, grid: PointGrid, encoding: str) -> Mixture:
    """Read ``initial`` as a mixture's parameters if it is a list of lists, and otherwise as one density's."""
    is_list = isinstance(initial, list | tuple | np.ndarray) and len(initial) > 0
    is_lone = not (is_list and hasattr(initial[0], "__len__"))
    pairs = [(family, params) for params in ([initial] if is_lone else initial)]
    weights = np.ones(len(pairs)) if weights is None else weights
    return Mixture.of(pairs, weights, grid, encoding, is_lone=is_lone)


def _ansatz_for(
    start: Mixture, space: ParameterSpace, exponent: Exponent, budget: float | None
) -> EntropyAnsatz:
    """Return one circuit that can be bound to every point of the space."""
    check_budget(budget or exponent.default_budget(start))
    needed = max(exponent.least_budget(corner) for corner in space.corners)
    if budget is not None and budget < needed:
        raise InputError(f"param_bounds need a budget of {needed:.4g}, and it is {budget:g}.")
    return EntropyAnsatz(exponent, start, budget or math.ceil(needed))


def _sorted_by_mean(mixture: Mixture) -> Mixture:
    order = np.argsort([part.mean for part in mixture.components], kind="stable")
    components = tuple(mixture.components[index] for index in order)
    return replace(mixture, components=components, weights=mixture.weights[order])


class _OverlapTest:
    """Appends the inverse of the histogram's preparation to a loader.

    The outcome is then zero with the squared overlap of the two states.
    """

    def __init__(self, observed: Floats) -> None:
        self._unprepare: QuantumCircuit = prepare(Distribution(observed**2)).circuit().inverse()
        self._template: Program | None = None

    def program(self, loader: ReboundLoader) -> Program:
        """Return the test for a loader. All loaders must share one template, as their tests then do."""
        program = self._appended_to(loader)
        binding = TemplateBinding(lambda: self._shared_template(loader), loader.parameter_values)
        inner_of(program).template = binding.for_compiler
        return program

    def _shared_template(self, loader: ReboundLoader) -> Program:
        if self._template is None:
            self._template = self._appended_to(loader.template)
        return self._template

    def _appended_to(self, source: Program) -> Program:
        circuit = source.circuit(measure=False).compose(self._unprepare, source.outcome_qubits)
        return Program(circuit, outcome=source.outcome_qubits, herald=source.herald_qubits)


class _Objective:
    """The loss of a mixture, found by running its loader.

    Attributes:
        recipe: Builds the loaders, all from one ansatz.
        history: The runs that lowered the loss, as ``Calibration.history`` reports them.
        runs: The number of circuits run so far.
    """

    def __init__(
        self, recipe: Recipe, observed: Floats, by_overlap: bool, shots: int | None, runner: Runner
    ) -> None:
        self.recipe = recipe
        self.history: list[dict[str, Any]] = []
        self.runs = 0
        self._observed = observed
        self._overlap_test = _OverlapTest(observed) if by_overlap else None
        self._shots = shots
        self._runner = runner
        self._shot_seed = int(runner.rng.integers(1 << 62))

    def minimise(self, space: ParameterSpace, first_point: Floats) -> optimize.OptimizeResult:
        """Search from a point: by least squares if the residuals are smooth, and otherwise without derivatives."""
        if self._shots is None and self._overlap_test is None:
            result = optimize.least_squares(
                lambda point: self._residuals(space.mixture(point)),
                first_point,
                bounds=space.bounds,
                method="dogbox",
                gtol=_LEAST_GRADIENT,
                max_nfev=_MOST_STEPS,
            )
            return optimize.OptimizeResult(x=result.x, fun=2 * result.cost, success=result.success)
        if self._shots is None:
            last_step = _LAST_STEP_WITHOUT_SHOTS
        else:  # smaller steps would only follow the shot noise
            last_step = min(_FIRST_STEP / 2, _FIRST_STEP / math.sqrt(self._shots))
        return optimize.minimize(
            lambda point: self.loss(space.mixture(point)),
            first_point,
            method="COBYQA",
            bounds=space.bounds,
            options={"initial_tr_radius": _FIRST_STEP, "final_tr_radius": last_step},
        )

    def loss(self, mixture: Mixture) -> float:
        return float(np.sum(self._residuals(mixture) ** 2))

    def _residuals(self, mixture: Mixture) -> Floats:
        """Run a mixture's loader, and return numbers whose squares sum to its loss."""
        loader = self.recipe.maximum_entropy(mixture)
        accepted = self._run(loader if self._overlap_test is None else self._overlap_test.program(loader))
        if not accepted.any():
            if self.runs == 1:
                raise InputError(
                    f"No shot was accepted at the initial params (chance {loader.success:.2g}). Give more shots."
                )
            residuals = np.ones(1)  # the worst loss there is
        elif self._overlap_test is not None:
            residuals = np.sqrt(accepted / accepted.sum())[1:]  # every outcome but zero
        else:
            residuals = (np.sqrt(accepted / accepted.sum()) - np.sqrt(self._observed)) / math.sqrt(2)
        loss = float(residuals @ residuals)
        if not self.history or loss < self.history[-1]["loss"]:
            self.history.append(
                {"run": self.runs, "params": loader.params, "weights": loader.weights, "loss": loss}
            )
        return residuals

    def _run(self, program: Program) -> Floats:
        """Return the accepted shots for each outcome or, without shots, their exact probabilities."""
        self.runs += 1
        if self._shots is None:
            circuit = inner_of(program).circuit
            return statevector.exact_probabilities(circuit, program.outcome_qubits, program.herald_qubits)
        # The same seed for every run makes the loss a smooth function of the parameters.
        self._runner.rng = np.random.default_rng(self._shot_seed)
        counts = self._runner.run(program, self._shots).accepted
        return np.array([counts[code] for code in range(len(self._observed))], float)
