"""``Inquiry``: one question's source, backend and budget. It spends the budget, and totals the cost."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from scipy.special import ndtri

from qrare import _checks
from qrare._checks import Seed
from qrare._display import View, roughly
from qrare.algorithms.forecast import Forecast, forecast
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rare.questions.risk import gauges
from qrare.algorithms.rare.questions.risk.gauge_maker import AMPLITUDE, DRAWS, GaugeMaker
from qrare.algorithms.rare.questions.risk.gauges import Gauge
from qrare.algorithms.running import Runner
from qrare.algorithms.sequential.estimation import Enough
from qrare.backends.resolve import Backend
from qrare.backends.results.estimates import Estimate, Interval, spending
from qrare.errors import MIN_RARE_MASS, QrareWarning

DEFAULT_BUDGET = 10_000_000

_FORECAST_BUDGET = 1e15  # queries; a forecast ignores the user's budget, but must end


@dataclass(frozen=True, repr=False)
class Answer(Estimate):
    """What ``probability``, ``quantile`` and ``expectation`` measured. It is an ``Estimate`` with three more fields.

    Attributes:
        two_qubit_gates: Over all shots: the backend's own gates, or all-to-all CX for a simulator.
        exact: The classical answer where that is cheap, and otherwise ``None``. The measurement never uses it.
        method: ``"amplitude"`` or ``"draws"``, or ``None`` if the range of the score left nothing to measure.
    """

    two_qubit_gates: int
    exact: float | None
    method: str | None
    _plain_draws: float = field(default=0.0, compare=False)

    def _view(self) -> View:
        ways = {AMPLITUDE: "amplitude estimation", DRAWS: "weighted draws"}
        facts = [
            *super()._view().facts[:2],
            *([("exact, classically", self.exact)] if self.exact is not None else []),
            ("measured by", ways.get(self.method or "", "nothing: the range of the score settles it")),
            *spending(self.queries, 0, self.shots),
            ("two-qubit gates spent", self.two_qubit_gates),
        ]
        if self._plain_draws:
            facts.append(
                ("plain Monte Carlo would take", f"about {roughly(math.log(self._plain_draws))} draws")
            )
        return View("Estimate", facts)


@dataclass(frozen=True)
class Options:
    """The arguments that the three questions share, unchecked. ``probability`` describes each."""

    relative: float
    confidence: float
    method: str
    budget: int
    black_box: bool
    outcome: Iterable[int] | None
    herald_probability: float | None
    backend: Backend
    seed: Seed
    run: bool
    min_mass: float | None = None


class Inquiry:
    """Checks a question's arguments, refines its gauges within the budget, and gives the answer.

    With ``run=False`` the same steps are taken, but on shots from a model, and the result is a ``Forecast``.

    Attributes:
        risk: The most chance that the answer's interval is wrong.
        maker: Makes the gauges, whose shots are spent from this budget.
    """

    def __init__(self, source: Any, options: Options) -> None:
        self.relative = _checks.number("relative", options.relative, 1e-6, 1)
        self.confidence = _checks.number("confidence", options.confidence, 0, 1)
        self.risk = 1 - self.confidence
        self._method = _checks.choice("method", options.method, ("auto", AMPLITUDE, DRAWS))
        self._budget = _checks.integer("budget", options.budget)
        self._black_box = _checks.flag("black_box", options.black_box)
        self._runs = _checks.flag("run", options.run)
        given = options.min_mass
        assumed = None if given is None else _checks.number("min_mass", given, MIN_RARE_MASS, 1, "[]")
        self.source = Source(source, options.outcome)
        self.source.state_herald_chance(options.herald_probability)
        self.source.refuse_if_stuck()
        self._runner = Runner(options.backend, options.seed, self.source.bits, models_noise=True)
        self.maker = GaugeMaker(
            self.source,
            self._runner,
            relative=self.relative,
            method=self._method,
            black_box=self._black_box,
            runs=self._runs,
        )
        self.maker.assumed = assumed

    @contextlib.contextmanager
    def resumable(self, *asked: Any) -> Iterator[None]:
        """On a device, let the question be repeated after an interruption. ``asked`` identifies it."""
        settings = [self.relative, self.confidence, self._method, self._budget, self._black_box]
        with (
            self._runner.resumable(self.source.digest, [*asked, *settings])
            if self._runs
            else contextlib.nullcontext()
        ):
            yield

    def refine(self, gauge: Gauge, enough: Enough) -> bool:
        """Run one round, unless the budget is spent or it would not help. Say whether it was run."""
        modelled = sum(shots * each.calls.queries for each, shots in self.maker.workload)
        left = self._budget - self._runner.queries if self._runs else _FORECAST_BUDGET - modelled
        if gauge.exhausted or left < 1:
            return False
        gauge.refine(enough, left)
        return True

    def narrow(self, gauge: Gauge, enough: Enough) -> bool:
        """Refine a gauge until its interval is ``enough``, and say whether it came to that."""
        while not enough(*gauge.interval):
            if not self.refine(gauge, enough):
                return False
        return True

    def warn_of_width(self, interval: Interval, unseen: bool = False) -> None:
        """Say why an interval is wider than was asked. ``unseen`` means that no shot showed the user's event."""
        if self._runner.queries < self._budget and self._runner.executor.noisy:
            reason = "More shots cannot narrow it, because the device's contrast is too low."
        elif self._runner.queries < self._budget:
            reason = (
                "More shots cannot narrow it: the score had to be rounded, or the value is close to zero."
            )
        elif unseen:
            reason = (
                f"The budget of {self._budget:,} queries gave only an upper bound on the event's "
                "probability, so the event may be impossible. Raise the budget to look further."
            )
        else:
            reason = f"The budget of {self._budget:,} queries is spent. Raise it, or raise relative."
        if self._runs:
            message = "The interval, {:.3g} to {:.3g}, is wider than was asked. ".format(*interval) + reason
            warnings.warn(message, QrareWarning, stacklevel=3)

    def answer(
        self, quantity: str, value: float, interval: Interval, exact: float | None
    ) -> Answer | Forecast:
        runner, plain = self._runner, self._plain_draws()
        if not self._runs:
            known = "an assumed probability" if self.maker.has_assumed else "the exact law of the score"
            return forecast(
                self.maker.workload, runner.executor.device, plain, f"{known}, and shots from a model"
            )
        methods = [method for method, _, _ in self.maker.made if runner.shots]
        method = max(methods, key=methods.count, default=None)
        value = min(max(value, interval[0]), interval[1])
        spent = (*runner.spent(), runner.two_qubit_gates)
        return Answer(quantity, value, interval, self.confidence, *spent, exact, method, plain)

    def _plain_draws(self) -> float:
        """Estimate the untilted draws that would bound the hardest of the events' probabilities as closely."""
        deviations = float(ndtri(1 - self.risk / 2))
        needs = [
            gauge.value * (1 - min(gauge.value, 1)) * (2 * deviations / gauges.width(gauge)) ** 2
            for _, payoff, gauge in self.maker.made
            if payoff.amount is None and gauge.interval[0] > MIN_RARE_MASS**0.5 and gauges.width(gauge)
        ]
        return max(needs, default=0.0)
