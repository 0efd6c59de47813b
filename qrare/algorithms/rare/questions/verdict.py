"""``qrare.is_rare``: test whether one outcome of a black box is rare."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qrare import _checks
from qrare._checks import Seed
from qrare._display import Printable, View
from qrare._progress import step
from qrare.algorithms.forecast import Forecast
from qrare.algorithms.rare.blind.probes import CircuitProber
from qrare.algorithms.rare.blind.survey import MOST_NOISY_ROUNDS, Probe, Verdict, outcome_evidence
from qrare.algorithms.rare.problem.improbable import checked_threshold
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rare.problem.testing_cost import distances, single_test_nats
from qrare.algorithms.rare.questions.testing import TestSettings, forecast_of_tests, may_read
from qrare.algorithms.running import Runner
from qrare.algorithms.sequential.evidence import IDEAL, angle_of
from qrare.backends.resolve import AER, Backend
from qrare.backends.results import labels
from qrare.backends.results.estimates import Interval
from qrare.errors import MAX_SHOTS, QrareWarning
from qrare.models.path_law import code_array


@dataclass(frozen=True, repr=False)
class Rarity(Printable):
    """The verdict on one outcome, from circuits that were run.

    Attributes:
        rare: True if ``P(x) <= D``, and false if ``P(x) > (1 + band) D``. Between the two, either may come.
            It is ``None`` if the budget ran out first.
        interval: Holds ``P(x)``. It is only as narrow as the verdict needed.
        confidence: The least chance that the interval, and so the verdict, is right.
        queries: Calls of the sampler and of its inverse, over all shots.
        two_qubit_gates: Over all shots: the device's own gates, or all-to-all CX on an ideal simulator.
        shots: Shots, over all circuits.
    """

    rare: bool | None
    interval: Interval
    confidence: float
    queries: int
    two_qubit_gates: int
    shots: int

    def __bool__(self) -> bool:
        return bool(self.rare)

    def _view(self) -> View:
        facts = [
            ("rare", self.rare),
            (f"probability, {100 * self.confidence:g}% interval", "{:.3g} to {:.3g}".format(*self.interval)),
            ("queries spent", self.queries),
            ("two-qubit gates spent", self.two_qubit_gates),
            ("shots", self.shots),
        ]
        return View("Verdict", facts)


def is_rare(
    source: Any,
    outcome_label: Any,
    *,
    threshold: float,
    band: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    max_calls: int | None = None,
    outcome: Iterable[int] | None = None,
    herald_probability: float | None = None,
    black_box: bool = False,
    backend: Backend = AER,
    seed: Seed = None,
    run: bool = True,
) -> Rarity | Forecast:
    """Decide whether one outcome has ``P(x) <= D``, without reading P. This is the test of ``sample_rare``.

    Args:
        source: As for ``sample_rare``.
        outcome_label: The outcome, as it would appear in ``Samples.counts``. For a circuit that is an
            integer, or else a string of bits in Qiskit's order. A path is a sequence of states.
        threshold: D.
        band: An outcome with ``D < P(x) <= (1 + band) D`` may get either verdict.
        confidence: The least chance that any other verdict is right.
        budget: The most queries to spend.
        max_calls: The most calls of the sampler in one circuit.
        outcome: For a circuit, the qubits that hold its outcome, least significant first.
        herald_probability: As for ``sample_rare``.
        black_box: With ``run=False``, do not read P for the forecast. A run never reads it.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
        run: With ``False``, return the expected cost and run nothing.

    Returns:
        The verdict, with an interval for the outcome's probability and what was spent; or a forecast.

    Raises:
        InputError: An argument is wrong, or the source has no such outcome.

    Example:
        >>> paths = qrare.perturbed_coin(0.1).paths(4, start=0)
        >>> qrare.is_rare(paths, (1, 0, 1, 0), threshold=0.001, seed=1).rare
        True
    """
    threshold, settings = (
        checked_threshold(threshold),
        TestSettings.checked(band, confidence, budget, max_calls),
    )
    origin, blind = Source(source, outcome), _checks.flag("black_box", black_box)
    origin.state_herald_chance(herald_probability)
    code = labels.encode(origin.labels, outcome_label, origin.bits)
    if not _checks.flag("run", run):
        return _forecast(origin, code, threshold, settings, blind, backend)
    runner = Runner(backend, seed, origin.sampler.num_qubits + 1, models_noise=True)
    with runner.resumable(origin.digest, ["is_rare", code, threshold, herald_probability, vars(settings)]):
        verdict, interval = _test(CircuitProber(origin, runner, models_noise=True), code, threshold, settings)
    if verdict is Verdict.OPEN:
        blurred = runner.executor.noisy and runner.rounds >= MOST_NOISY_ROUNDS
        cause = "The device's contrast is too low: it stopped" if blurred else "The budget ran out"
        warnings.warn(
            f"{cause} after {runner.queries:,} queries, with no verdict.",
            QrareWarning,
            stacklevel=2,
        )
    rare = None if verdict is Verdict.OPEN else verdict is Verdict.RARE
    return Rarity(rare, interval, settings.confidence, runner.queries, runner.two_qubit_gates, runner.shots)


def _test(
    prober: CircuitProber, code: int, threshold: float, settings: TestSettings
) -> tuple[Verdict, Interval]:
    herald, risk = settings.herald_chance(prober)
    gap, runner = settings.gap(threshold, herald), prober.runner
    evidence = outcome_evidence(gap.low, risk, prober.response)
    evidence.risk_below(angle_of(gap.low), risk)
    most_rounds = math.inf if prober.response is IDEAL else runner.rounds + MOST_NOISY_ROUNDS
    while (verdict := gap.verdict(evidence)) is Verdict.OPEN and runner.rounds < most_rounds:
        calls, shots, *_ = gap.next_test(evidence, settings.most_calls)
        if (shots := int(min(shots, MAX_SHOTS, (settings.budget - runner.queries) / calls))) < 1:
            break
        with step(f"Testing, after {runner.queries:,} queries"):
            evidence.add(*prober.test([Probe(code, calls, shots)]))
    low, high = evidence.interval
    return verdict, (min(low / herald[1], 1.0), min(high / herald[0], 1.0))


def _forecast(
    source: Source, code: int, threshold: float, settings: TestSettings, black_box: bool, backend: Backend
) -> Forecast:
    if may_read(source, black_box):
        source.simulate_herald_chance()
        ratios = source.probabilities(code_array([code], source.bits)) / threshold
        assumption = "the outcome's own probability"
    else:
        ratios, assumption = np.ones(1), "the costly case of an outcome at the threshold itself"
    scale, nats = source.herald_chance * threshold, single_test_nats(settings.risk)
    [amplitude], [entropy] = distances(ratios, settings.band)
    needed, classical = max(2 / (amplitude * math.sqrt(scale)), 1.0), max(nats / (entropy * scale), 1.0)
    calls = min(needed, settings.most_calls)
    queries = max(min(nats / 2 * needed**2 / calls, classical), 2.0)
    logs = 0.0, math.log(queries), math.log(classical), math.log(calls)
    return forecast_of_tests(source, backend, logs, assumption)
