"""``GaugeMaker``: chooses between amplitude estimation and draws, and connects a gauge to its circuits."""

from __future__ import annotations

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from qrare.algorithms.contrast import Decay, response_of
from qrare.algorithms.rare.problem.chosen import Marked, Reaching
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rare.questions.risk import gauges
from qrare.algorithms.rare.questions.risk.gauges import Gauge
from qrare.algorithms.rare.questions.risk.marking import MarkedDraw, draw_circuit, needs_rounding
from qrare.algorithms.rare.questions.risk.payoffs import Payoff, Tilt
from qrare.algorithms.running import Runner
from qrare.algorithms.sequential.evidence import IDEAL, Reading, Response, angle_of
from qrare.backends.executable import Executable
from qrare.backends.executor import Request
from qrare.backends.results.estimates import Interval
from qrare.backends.simulators.ideal import quickest
from qrare.errors import MAX_SHOTS, InputError, LimitError
from qrare.models.path_law import code_array
from qrare.models.spectrum import TIE

AMPLITUDE, DRAWS = "amplitude", "draws"

_CIRCUIT_SECONDS = 30.0  # a simulated circuit is kept about this short
_TRIAL_CALLS = 5  # in the circuit from which that time is judged
# A score with no common unit is rounded to this many units for each term, divided by the relative error.
_UNITS_PER_TERM, _MOST_UNITS = 8, 256
_WEIGHT_DIGITS = 12  # weights that agree to this are counted together
# Measured: a mean weight w to a relative error r takes about 6 / (w r^2) draws, or 16 / (r sqrt(w)) calls.
# A call, with its counter and its reflections, has about 20 times the two-qubit gates of a draw.
_DRAWS_PER_CALL = 16 * 20 / 6


class GaugeMaker:
    """Makes the gauges of one question. Unless it ``runs``, their shots come from a model and no circuit is run.

    Attributes:
        reads_source: Whether the source's probabilities may be read, which a black box forbids.
        assumed: For a forecast, the probability of an event that cannot be worked out.
        has_assumed: Whether a gauge has needed that probability.
        made: The method, the payoff and the gauge of each measurement so far.
        workload: For a forecast, each circuit that would have been run, with its shots.
    """

    def __init__(
        self, source: Source, runner: Runner, *, relative: float, method: str, black_box: bool, runs: bool
    ) -> None:
        self._source, self._runner = source, runner
        self._relative, self._method, self._runs = relative, method, runs
        self.reads_source = not black_box
        self.assumed: float | None = None
        self.has_assumed = False
        self.made: list[tuple[str, Payoff, Gauge]] = []
        self.workload: list[tuple[Executable, float]] = []

    def span(self, event: Reaching) -> Interval:
        """Return bounds on an event's count, which are tight for a chain that may be read."""
        sums = event.local_terms(self._source) if self.reads_source else None
        return (0.0, event.scoring.most) if sums is None else sums.span

    def exact(self, payoff: Payoff) -> float | None:
        """Return the mean of a payoff by a classical route, if one is cheap and allowed."""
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
        if method == "auto":
            method = AMPLITUDE if isinstance(event, Marked) else self._cheaper_method(payoff, tilt)
        if method == AMPLITUDE:
            gauge = self._amplitude(payoff, risk, most_calls=None)
        elif isinstance(event, Marked):  # only gates can test it, so a draw is a circuit with one call
            gauge = self._amplitude(payoff, risk, most_calls=1)
        else:
            circuit = draw_circuit(payoff, tilt)
            faulty = self._faulty_share(circuit, tilt)
            draw = partial(self._draw, payoff, tilt, circuit)
            gauge = gauges.Draws(draw, tilt.factor * payoff.top, risk, self._relative, faulty)
        self.made.append((method, payoff, gauge))
        return gauge

    def _response(self, circuit: Callable[[int], Executable], amplified: bool = True) -> Response:
        return (
            response_of(self._runner, circuit, amplified, f"contrast {len(self.made)}")
            if self._runs
            else IDEAL
        )

    def _faulty_share(self, circuit: Executable, tilt: Tilt) -> float:
        """Bound the share of a device's draws with a fault, and refuse if that alone spoils the error asked for."""
        response = self._response(lambda _: circuit, amplified=False)
        faulty = 1 - float(response.floor(1)) if isinstance(response, Decay) else 0.0
        if (least := faulty / max(2 * tilt.usual_weight - faulty, faulty, TIE)) > self._relative:
            raise LimitError(
                f"On {self._runner.executor.name} up to {faulty:.2g} of the shots are faulty, so the contrast allows "
                f"no relative error under about {least:.2g}. Raise relative, or use a smaller source."
            )
        return faulty

    def _tilt(self, payoff: Payoff) -> Tilt:
        sums = payoff.event.local_terms(self._source) if payoff.event and self.reads_source else None
        return Tilt() if sums is None or payoff.event is None else Tilt.towards(sums, payoff.event.cut)

    def _cheaper_method(self, payoff: Payoff, tilt: Tilt) -> str:
        """Take the method with the fewest gates for a chain, and the fewest queries for anything else."""
        needed_calls = 1 / (self._relative * math.sqrt(tilt.usual_weight))
        is_chain = self.reads_source and self._source.path_law is not None
        if is_chain and (
            needed_calls < _DRAWS_PER_CALL or self._runner.executor.noisy or needs_rounding(payoff)
        ):
            return DRAWS
        if self._source.heralded and not self._source.knows_herald_chance:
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
        """Return into how many units to round a score, so that the rounding stays under the relative error."""
        scorings = [payoff.amount, getattr(payoff.event, "scoring", None)]
        terms = max(len(each.terms) for each in scorings if each is not None)
        return math.ceil(min(_UNITS_PER_TERM * terms, _MOST_UNITS) / self._relative)

    def _amplitude(self, payoff: Payoff, risk: float, most_calls: float | None, units: int = 1) -> Gauge:
        """Return a gauge that amplifies. A score that must be rounded gets two: one from below and one from above."""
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
        scale = tilt.factor * marked.top / self._source.herald_chance
        measure = partial(self._hits, marked, None if self._runs else self._modelled(payoff) / scale)
        scale /= 1 if payoff.amount is None else units
        return gauges.Amplitude(
            measure,
            scale,
            risk,
            self._relative,
            most_calls or self._most_calls(marked),
            self._response(marked.amplified),
        )

    def _hits(self, marked: MarkedDraw, modelled: float | None, calls: int, shots: int) -> Reading:
        """Run Grover's circuit or, given the ``modelled`` acceptance of one call, draw its hits from that."""
        executable = marked.amplified(calls)
        if modelled is None:
            [raw] = self._runner.run_all([Request(executable, min(shots, MAX_SHOTS))])
            return Reading(calls, raw.shots, raw.accepted[0])
        self.workload.append((executable, shots))
        return Reading(
            calls, shots, self._runner.rng.binomial(shots, math.sin(calls * angle_of(modelled)) ** 2)
        )

    def _draw(self, payoff: Payoff, tilt: Tilt, executable: Executable, shots: int) -> Mapping[float, int]:
        """Run the sampler, and count its shots by their weight."""
        if not self._runs:
            self.workload.append((executable, shots))
            hits = self._runner.rng.binomial(
                shots, min(self._modelled(payoff) / tilt.factor / payoff.top, 1.0)
            )
            return {1.0: hits, 0.0: shots - hits}
        [raw] = self._runner.run_all([Request(executable, min(shots, MAX_SHOTS))])
        codes = code_array(list(raw.accepted), self._source.bits)
        weights: Counter[float] = Counter()
        found = (payoff.kept(codes, tilt.strength) * payoff.paid(codes)).round(_WEIGHT_DIGITS)
        for weight, count in zip(found.tolist(), raw.accepted.values()):
            weights[weight] += count
        return weights

    def _modelled(self, payoff: Payoff) -> float:
        """Return the mean that a forecast assumes."""
        if (exact := self.exact(payoff)) is not None:
            return exact
        chance = 1.0 if payoff.event is None else self.exact(Payoff(self._source, payoff.event))
        if chance is None and (chance := self.assumed) is None:
            raise InputError(
                "The cost depends on the event's probability, which is not known here. Give min_mass, the "
                "probability to assume."
            )
        self.has_assumed = True
        return chance * (1.0 if payoff.amount is None else payoff.top / 2)
