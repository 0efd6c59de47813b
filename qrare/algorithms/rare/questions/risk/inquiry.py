"""``Inquiry``: one question's source, backend and budget. It picks the gauge for each payoff, and totals the cost."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from qrare import _checks
from qrare._checks import Seed
from qrare._display import View, roughly
from qrare.algorithms.contrast import Decay, response_of
from qrare.algorithms.forecast import Forecast, forecast
from qrare.algorithms.rare.problem.chosen import Marked, Reaching
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rare.questions.risk import gauges
from qrare.algorithms.rare.questions.risk.gauges import Gauge
from qrare.algorithms.rare.questions.risk.marking import MarkedDraw, draw_circuit, needs_rounding
from qrare.algorithms.rare.questions.risk.payoffs import Payoff, Tilt
from qrare.algorithms.running import Runner
from qrare.algorithms.sequential.estimation import Enough
from qrare.algorithms.sequential.evidence import IDEAL, Reading, Response, angle_of
from qrare.backends.executable import Executable
from qrare.backends.executor import Request
from qrare.backends.resolve import Backend
from qrare.backends.results.estimates import Estimate, Interval, spending
from qrare.backends.simulators.ideal import quickest
from qrare.errors import MAX_SHOTS, MIN_RARE_MASS, InputError, LimitError, QrareWarning
from qrare.models.path_law import code_array
from qrare.models.spectrum import TIE

AMPLITUDE, DRAWS = "amplitude", "draws"
DEFAULT_BUDGET = 10_000_000

_CIRCUIT_SECONDS, _TRIAL_CALLS = (
    30.0,
    5,
)  # a simulated circuit is kept about this short, judging by a trial one
_UNITS_PER_TERM, _MOST_UNITS = 8, 256  # into which a score is rounded, over the relative error
_FORECAST_BUDGET = 1e15  # queries; a forecast ignores the user's budget, but must end
_WEIGHT_DIGITS = 12  # weights that agree to this are counted together
# Measured: a mean weight w to a relative error r takes about 6 / (w r^2) draws, or 16 / (r sqrt(w)) calls.
# A call, with its counter and its reflections, has about 20 times the two-qubit gates of a draw.
_DRAWS_PER_CALL = 16 * 20 / 6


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
    """With ``run=False`` the same steps are taken, but on shots from a model, and the result is a ``Forecast``.

    Attributes:
        risk: The most chance that the answer's interval is wrong.
        assumed: For a forecast, the probability of an event that cannot be worked out.
    """

    def __init__(self, source: Any, options: Options) -> None:
        self.relative = _checks.number("relative", options.relative, 1e-6, 1)
        self.confidence = _checks.number("confidence", options.confidence, 0, 1)
        self.risk = 1 - self.confidence
        self._method = _checks.choice("method", options.method, ("auto", AMPLITUDE, DRAWS))
        self._budget = _checks.integer("budget", options.budget)
        self._black_box, self._runs = (
            _checks.flag("black_box", options.black_box),
            _checks.flag("run", options.run),
        )
        given = options.min_mass
        self.assumed = None if given is None else _checks.number("min_mass", given, MIN_RARE_MASS, 1, "[]")
        self.source = Source(source, options.outcome)
        self.source.state_herald_chance(options.herald_probability)
        self.source.refuse_if_stuck()
        self._runner = Runner(options.backend, options.seed, self.source.bits, models_noise=True)
        self._used: list[tuple[str, Payoff, Gauge]] = []
        self._workload: list[tuple[Executable, float]] = []
        self._has_assumed = False

    @property
    def reads_source(self) -> bool:
        return not self._black_box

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

    def span(self, event: Reaching) -> Interval:
        """Return bounds on an event's count, which are tight for a chain that may be read."""
        sums = event.local_terms(self.source) if self.reads_source else None
        return (0.0, event.scoring.most) if sums is None else sums.span

    def exact(self, payoff: Payoff) -> float | None:
        with contextlib.suppress(LimitError):
            return payoff.exact() if self.reads_source else None
        return None

    def gauge(self, payoff: Payoff, risk: float) -> Gauge:
        """Return a gauge for the mean of a payoff. It has run nothing yet."""
        event = payoff.event
        if isinstance(event, Reaching):
            least, most = self.span(event)
            if most < event.cut - TIE or payoff.top <= 0:
                return gauges.Known(0.0)
            if least >= event.cut - TIE and payoff.amount is None:
                return gauges.Known(1.0)
        elif isinstance(event, Marked) and self.reads_source:
            event.check()
        method, tilt = self._method, self._tilt(payoff)
        if isinstance(event, Marked):  # only gates can test it, so a draw is a circuit with one call
            gauge = self._amplitude(payoff, risk, 1 if method == DRAWS else None)
            method = DRAWS if method == DRAWS else AMPLITUDE
        elif (method := self._chosen(payoff, tilt) if method == "auto" else method) == AMPLITUDE:
            gauge = self._amplitude(payoff, risk, None)
        else:
            circuit = draw_circuit(payoff, tilt)
            faulty = self._faulty_share(circuit, tilt)
            draw = partial(self._draw, payoff, tilt, circuit)
            gauge = gauges.Draws(draw, tilt.factor * payoff.top, risk, self.relative, faulty)
        self._used.append((method, payoff, gauge))
        return gauge

    def _response(self, circuit: Callable[[int], Executable], amplified: bool = True) -> Response:
        return (
            response_of(self._runner, circuit, amplified, f"contrast {len(self._used)}")
            if self._runs
            else IDEAL
        )

    def _faulty_share(self, circuit: Executable, tilt: Tilt) -> float:
        """Bound the share of a device's draws with a fault, and refuse if that alone spoils the error asked for."""
        response = self._response(lambda _: circuit, amplified=False)
        faulty = 1 - float(response.floor(1)) if isinstance(response, Decay) else 0.0
        if (least := faulty / max(2 * tilt.usual_weight - faulty, faulty, TIE)) > self.relative:
            raise LimitError(
                f"On {self._runner.executor.name} up to {faulty:.2g} of the shots are faulty, so the contrast allows "
                f"no relative error under about {least:.2g}. Raise relative, or use a smaller source."
            )
        return faulty

    def _tilt(self, payoff: Payoff) -> Tilt:
        sums = payoff.event.local_terms(self.source) if payoff.event and self.reads_source else None
        return Tilt() if sums is None or payoff.event is None else Tilt.towards(sums, payoff.event.cut)

    def _chosen(self, payoff: Payoff, tilt: Tilt) -> str:
        """Take the method with the fewest gates for a chain, and the fewest queries for anything else."""
        needed_calls = 1 / (self.relative * math.sqrt(tilt.usual_weight))
        is_chain = self.reads_source and self.source.path_law is not None
        if is_chain and (
            needed_calls < _DRAWS_PER_CALL or self._runner.executor.noisy or needs_rounding(payoff)
        ):
            return DRAWS
        if self.source.heralded and not self.source.knows_herald_chance:
            return DRAWS
        trial = payoff.rounded(self._units(payoff), np.ceil) if needs_rounding(payoff) else payoff
        enough_calls = needed_calls if is_chain else _TRIAL_CALLS
        return AMPLITUDE if self._most_calls(MarkedDraw(trial, tilt)) >= enough_calls else DRAWS

    def _most_calls(self, marked: MarkedDraw) -> float:
        """Keep a simulated circuit short enough to wait for. Shorter circuits only take more shots."""
        if not self._runs or self._runner.executor.device is not None:
            return math.inf
        try:
            seconds = quickest(marked.amplified(_TRIAL_CALLS), 1).seconds(1)
        except LimitError:
            return 1
        return max(1.0, _TRIAL_CALLS * _CIRCUIT_SECONDS / seconds)

    def _units(self, payoff: Payoff) -> int:
        scorings = [payoff.amount, getattr(payoff.event, "scoring", None)]
        terms = max(len(each.terms) for each in scorings if each is not None)
        return math.ceil(min(_UNITS_PER_TERM * terms, _MOST_UNITS) / self.relative)

    def _amplitude(self, payoff: Payoff, risk: float, most_calls: float | None, units: int = 1) -> Gauge:
        if needs_rounding(payoff):
            units = self._units(payoff)
            ends = (payoff.rounded(units, rounding) for rounding in (np.floor, np.ceil))
            return gauges.Bracket(*(self._amplitude(each, risk / 2, most_calls, units) for each in ends))
        if payoff.top <= 0 or (
            isinstance(payoff.event, Reaching) and self.span(payoff.event)[1] < payoff.event.cut - TIE
        ):
            return gauges.Known(0.0)
        tilt = self._tilt(payoff)
        marked = MarkedDraw(payoff, tilt)
        scale = tilt.factor * marked.top / self.source.herald_chance
        measure = partial(self._hits, marked, None if self._runs else self._modelled(payoff) / scale)
        scale /= 1 if payoff.amount is None else units
        return gauges.Amplitude(
            measure,
            scale,
            risk,
            self.relative,
            most_calls or self._most_calls(marked),
            self._response(marked.amplified),
        )

    def _hits(self, marked: MarkedDraw, modelled: float | None, calls: int, shots: int) -> Reading:
        executable = marked.amplified(calls)
        if modelled is None:
            [raw] = self._runner.run_all([Request(executable, min(shots, MAX_SHOTS))])
            return Reading(calls, raw.shots, raw.accepted[0])
        self._workload.append((executable, shots))
        return Reading(
            calls, shots, self._runner.rng.binomial(shots, math.sin(calls * angle_of(modelled)) ** 2)
        )

    def _draw(self, payoff: Payoff, tilt: Tilt, executable: Executable, shots: int) -> Mapping[float, int]:
        if not self._runs:
            self._workload.append((executable, shots))
            hits = self._runner.rng.binomial(
                shots, min(self._modelled(payoff) / tilt.factor / payoff.top, 1.0)
            )
            return {1.0: hits, 0.0: shots - hits}
        [raw] = self._runner.run_all([Request(executable, min(shots, MAX_SHOTS))])
        codes = code_array(list(raw.accepted), self.source.bits)
        weights: Counter[float] = Counter()
        found = (payoff.kept(codes, tilt.strength) * payoff.paid(codes)).round(_WEIGHT_DIGITS)
        for weight, count in zip(found.tolist(), raw.accepted.values()):
            weights[weight] += count
        return weights

    def _modelled(self, payoff: Payoff) -> float:
        """Return the mean that a forecast assumes."""
        if (exact := self.exact(payoff)) is not None:
            return exact
        chance = 1.0 if payoff.event is None else self.exact(Payoff(self.source, payoff.event))
        if chance is None and (chance := self.assumed) is None:
            raise InputError(
                "The cost depends on the event's probability, which is not known here. Give min_mass, the "
                "probability to assume."
            )
        self._has_assumed = True
        return chance * (1.0 if payoff.amount is None else payoff.top / 2)

    def refine(self, gauge: Gauge, enough: Enough) -> bool:
        """Run one round, unless the budget is spent or it would not help. Say whether it was run."""
        modelled = sum(shots * each.calls.queries for each, shots in self._workload)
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

    def warn_of_width(self, interval: Interval) -> None:
        """Say why an interval is wider than was asked."""
        if self._runner.queries < self._budget and self._runner.executor.noisy:
            reason = "More shots cannot narrow it, because the device's contrast is too low."
        elif self._runner.queries < self._budget:
            reason = (
                "More shots cannot narrow it: the score had to be rounded, or the value is close to zero."
            )
        elif interval[0] == 0:
            reason = (
                f"The budget of {self._budget:,} queries gave only an upper bound, so the event may be impossible. "
                "Raise the budget to look further."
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
            known = "an assumed probability" if self._has_assumed else "the exact law of the score"
            return forecast(self._workload, runner.executor.device, plain, f"{known}, and shots from a model")
        methods = [method for method, _, _ in self._used if runner.shots]
        method = max(methods, key=methods.count, default=None)
        value = min(max(value, interval[0]), interval[1])
        spent = (*runner.spent(), runner.two_qubit_gates)
        return Answer(quantity, value, interval, self.confidence, *spent, exact, method, plain)

    def _plain_draws(self) -> float:
        """Estimate the untilted draws that would bound the hardest of the events' probabilities as closely."""
        deviations = float(ndtri(1 - self.risk / 2))
        needs = [
            gauge.value * (1 - min(gauge.value, 1)) * (2 * deviations / gauges.width(gauge)) ** 2
            for _, payoff, gauge in self._used
            if payoff.amount is None and gauge.interval[0] > MIN_RARE_MASS**0.5 and gauges.width(gauge)
        ]
        return max(needs, default=0.0)
