"""What ``sample_rare`` and ``is_rare`` share: their settings, and the forecast of their cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from qrare import _checks
from qrare.algorithms.forecast import Forecast, forecast
from qrare.algorithms.rare.blind.probes import CircuitProber, ProbeCircuits
from qrare.algorithms.rare.blind.survey import Gap
from qrare.algorithms.rare.problem.problem import known_target
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rare.problem.table import EVENTS
from qrare.algorithms.rare.problem.testing_cost import ASSUMED_MASS, assumed_spectrum, testing_cost
from qrare.backends.resolve import Backend, resolve
from qrare.backends.results.estimates import Interval
from qrare.errors import MAX_DEGREE, InputError, LimitError

_NARROWEST_BAND = 1e-6
_HERALD_SHARE = 0.2  # of the risk and of the band, for measuring the chance of a herald
_BINNING = 0.1  # the tolerance to which a spectrum is binned for a forecast
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class TestSettings:
    """The checked options of a test. A limit that was not given is infinite."""

    __test__ = False

    band: float
    confidence: float
    budget: float
    most_calls: float

    @classmethod
    def checked(cls, band: Any, confidence: Any, budget: Any, max_calls: Any) -> TestSettings:
        return cls(
            _checks.number("band", band, _NARROWEST_BAND),
            _checks.number("confidence", confidence, 0, 1),
            math.inf if budget is None else _checks.integer("budget", budget),
            math.inf if max_calls is None else _checks.integer("max_calls", max_calls),
        )

    @property
    def risk(self) -> float:
        return 1 - self.confidence

    def herald_chance(self, prober: CircuitProber) -> tuple[Interval, float]:
        """Return the chance of the sampler's herald, and the risk that is left after any measuring of it."""
        low, high = prober.herald_chance(_HERALD_SHARE * min(self.band, 1), _HERALD_SHARE * self.risk)
        return (low, high), self.risk * (1 if low == high else 1 - _HERALD_SHARE)

    def gap(self, threshold: float, herald: Interval) -> Gap:
        """A test sees the chance of an outcome together with the herald."""
        low, high = herald
        return Gap(high * threshold, low * threshold * (1 + self.band), low * threshold)


def may_read(source: Source, black_box: bool) -> bool:
    """Say whether a forecast can use P."""
    return not black_box and source.knowable


def forecast_of_tests(
    source: Source, backend: Backend, logs: tuple[float, float, float, float], assumption: str
) -> Forecast:
    """Total a run from the logarithms of its draws, its queries, the classical draws, and its longest circuit."""
    if logs[3] > math.log(MAX_DEGREE) or logs[2] > _LARGEST_LOG:
        raise LimitError(
            f"These tests would take more than {MAX_DEGREE:.0e} calls in one circuit. Raise the threshold."
        )
    draws, queries, classical, calls = map(math.exp, logs)
    circuits, calls = ProbeCircuits(source), round(calls) | 1
    workload = [(circuits.draw, draws), (circuits.template(calls), (queries - draws) / calls)]
    return forecast(workload, resolve(backend, source.sampler.num_qubits + 1).device, classical, assumption)


def sampling_forecast(
    source: Source,
    asked: tuple[str, float],
    samples: int,
    settings: TestSettings,
    min_mass: float | None,
    black_box: bool,
    backend: Backend,
) -> Forecast:
    """Forecast ``sample_rare``. ``asked`` is ``("threshold", D)`` or ``("mass", m)``."""
    keyword, value = asked
    if may_read(source, black_box):
        source.simulate_herald_chance()
        event = EVENTS[keyword](value, source, source, _BINNING)
        spectrum, cut = known_target(event, source, _BINNING).known_spectrum, event.cut
        assumption = "the source's own probabilities"
    elif keyword == "threshold":
        cut, mass = -math.log(value), min(min_mass or ASSUMED_MASS, 0.99)
        spectrum = assumed_spectrum(cut, mass)
        assumption = (
            f"a guess: a rare mass of {mass:g} (set it by min_mass), and a power law around the threshold"
        )
    else:
        raise InputError(
            "A forecast that cannot read P needs a threshold. Give that, and the mass as min_mass."
        )
    cost = testing_cost(spectrum, cut, settings.band, samples, settings.risk)
    herald = -math.log(source.herald_chance)
    draws, classical = cost.log_draws + herald, cost.log_classical + herald
    if settings.most_calls < 3:
        return forecast_of_tests(source, backend, (classical, classical, classical, 0.0), assumption)
    tests = (
        cost.log_queries + math.log(max(-math.expm1(cost.log_draws - cost.log_queries), 1e-9)) + herald / 2
    )
    # A shorter circuit gives less evidence for each query, in proportion.
    calls = min(cost.log_most_calls + herald / 2, math.log(settings.most_calls))
    tests += cost.log_most_calls + herald / 2 - calls
    queries = min(max(draws, tests) + math.log1p(math.exp(-abs(draws - tests))), max(classical, draws))
    return forecast_of_tests(source, backend, (draws, queries, classical, calls), assumption)
