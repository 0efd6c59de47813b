"""Rejection sampling from a guess: the bounds are found once, and then serve every sample."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from qrare import _checks
from qrare._checks import Floats, Seed
from qrare._display import Printable, Table, View
from qrare._facade import inner_of
from qrare.algorithms.gibbs.bounds import WIDTHS, top_rows
from qrare.algorithms.gibbs.encodings import MARGIN, Scores
from qrare.algorithms.running import Runner
from qrare.backends.costs.resources import Resources
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.backends.results import labels
from qrare.backends.results.samples import binomial_interval
from qrare.circuits import grover, qsvt
from qrare.circuits.projected import preparation
from qrare.circuits.registers import blank
from qrare.errors import MAX_TABLE, InputError, SolverError
from qrare.qsp import minimax
from qrare.qsp.amplification import Amplification
from qrare.qsp.filters import Filter, frequency, from_chebyshev
from qrare.qsp.series import chebyshev_series

_TALL, _SHORT = 0.7, 0.25


@lru_cache(maxsize=256)
def _exponential(beta: float, ripple: float) -> tuple[Filter, float]:
    """An even polynomial near ``scale * exp((MARGIN - t) / 2)`` for ``t = (beta + MARGIN) v`` above the margin."""
    span = beta + MARGIN
    if beta <= 48 and ripple >= 1e-4:
        low = float(frequency(MARGIN / span))
        found = minimax.shortest(
            lambda w: _TALL * np.exp((MARGIN - span * np.sin(w / 2)) / 2),
            low,
            math.pi,
            ripple,
            2.3 * beta + 7,
            240,
        )
        if found is not None:
            return found, _TALL

    def half(t: Floats) -> Floats:
        return _SHORT * np.exp((MARGIN - t) / 2 + log_ndtr(2 * (t - MARGIN) - ndtri(ripple)))

    series = from_chebyshev(
        chebyshev_series(lambda v: half(span * v) + half(-span * v), ripple / 2), "exponential"
    )
    if series.series.peak()[0] >= 0.9999:
        raise SolverError(f"The exponential exceeds 1 at ripple {ripple:g}. Use a larger ripple.")
    return series, _SHORT


class GibbsCircuit(Program):
    """Accepted shots are rows drawn from ``softmax(B z)``, if no bound is under its row's value.

    Attributes:
        degree: Of the exponential.
        scale: Its height. One try is accepted with ``scale^2 sum(exp(B z)) / sum(exp(bounds))``.
    """

    def __init__(self, scores: Scores, bounds: Floats, ripple: float, rounds: int) -> None:
        self.degree, self.scale = 0, 1.0
        if scores.beta:
            polynomial, self.scale = _exponential(round(scores.beta, 12), ripple)
            block, self.degree = qsvt(scores.block_encoding(bounds), polynomial), polynomial.degree
            circuit = scores.spread(inner_of(block), softmax(bounds)).compose(inner_of(block))
            state = grover(preparation(circuit, scores.rows, block.herald_qubits), rounds=rounds)
            super().__init__(inner_of(state), outcome=scores.rows, herald=state.herald_qubits)
        else:
            super().__init__(scores.spread(blank(row=len(scores.rows)), softmax(bounds)), outcome=scores.rows)
        self._inner.labels = labels.of_labels(range(len(bounds)))

    def _view(self) -> View:
        return View("Gibbs sampler", [*self._facts(), ("degree", self.degree), ("scale", self.scale)])


@dataclass(frozen=True, repr=False, eq=False)
class GibbsSamples(Printable):
    """Rows from circuits that were run.

    Attributes:
        samples: As many as were asked for.
        frequencies: Their share in each row.
        bounds: The guess that they were drawn from.
        acceptance: Of the sampling circuit.
        shots: Of that circuit.
        tvd_bound: On the TVD from ``softmax(B z)``, if the bounds hold.
        queries: Over all shots, those for the bounds included.
        program: The sampling circuit.
    """

    samples: np.ndarray
    frequencies: Floats
    bounds: Floats
    acceptance: float
    shots: int
    tvd_bound: float
    queries: int
    program: GibbsCircuit

    def resources(self, backend: Backend = None) -> Resources:
        """Of one shot of ``program``."""
        return self.program.resources(backend)

    def _view(self) -> View:
        facts = self._named("shots", "acceptance", "tvd_bound", "queries")
        rows = list(zip(range(len(self.bounds)), self.frequencies.tolist(), self.bounds.tolist()))
        return View("Gibbs samples", facts, [Table(("row", "frequency", "bound"), rows)])


def _given_bounds(scores: Scores, bounds: Any) -> Floats:
    """The one place where ``B z`` is computed: a bound under it would bias the samples without a sign."""
    table, slack = _checks.array("bounds", bounds, 1, nonnegative=True), 1e-9 * (1 + scores.beta)
    if len(table) != len(scores.matrix) or table.max() > scores.beta + slack:
        raise InputError(
            f"bounds must be {len(scores.matrix)} numbers from 0 to {scores.beta:g}, the sum of the weights."
        )
    if (short := scores.matrix @ scores.weights - table).max() > slack:
        raise InputError(
            f"bounds[{short.argmax()}] is {short.max():.4g} under its row of B z, which would bias the samples."
        )
    return table


def _ripple(ripple: float) -> float:
    return _checks.number("ripple", ripple, 0, 0.1, "(]")


def gibbs_circuit(
    matrix: Any, weights: Any, bounds: Any, *, ripple: float = 1e-3, amplification_rounds: int = 0
) -> GibbsCircuit:
    """The sampling circuit for given bounds.

    Args:
        matrix: B, with entries in [0, 1].
        weights: z, not negative.
        bounds: For each row, at least ``(B z)_i`` and at most ``sum(z)``.
        ripple: The error of the exponential.
        amplification_rounds: Grover rounds.
    """
    scores, rounds = (
        Scores.of(matrix, weights),
        _checks.integer("amplification_rounds", amplification_rounds, low=0),
    )
    return GibbsCircuit(scores, _given_bounds(scores, bounds), _ripple(ripple), rounds)


def sample_gibbs(
    matrix: Any,
    weights: Any,
    samples: int,
    *,
    method: str = "estimate",
    bounds: Any = None,
    ripple: float = 1e-3,
    amplification_rounds: int | None = None,
    backend: Backend = AER,
    seed: Seed = None,
) -> GibbsSamples:
    """Draw independent rows with probability proportional to ``exp((B z)_i)``.

    Args:
        matrix: As for ``gibbs_circuit``; so are ``weights`` and ``ripple``.
        samples: How many.
        method: How ``find_top_k`` gets the bounds.
        bounds: Your own, instead.
        amplification_rounds: By default none if every row has its own bound, and otherwise set by a pilot run.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
    """
    scores, method = Scores.of(matrix, weights), _checks.choice("method", method, list(WIDTHS))
    rounds = (
        None
        if amplification_rounds is None
        else _checks.integer("amplification_rounds", amplification_rounds, low=0)
    )
    given = None if bounds is None else _given_bounds(scores, bounds)
    count = _checks.integer("samples", samples, high=MAX_TABLE)
    return draw(scores, count, Runner(backend, seed), method, given, _ripple(ripple), rounds)


def draw(
    scores: Scores,
    count: int,
    runner: Runner,
    method: str = "estimate",
    bounds: Floats | None = None,
    ripple: float = 1e-3,
    rounds: int | None = None,
) -> GibbsSamples:
    size, queries, tight = len(scores.matrix), runner.queries, bounds is None
    table = top_rows(scores, count, method, runner).bounds if bounds is None else bounds
    program = GibbsCircuit(scores, table, ripple, 0)
    least = program.scale**2 * min(count, size) / (math.e * size)
    chance = least if tight else None
    if scores.beta and (chance is None or (rounds is None and count < size)):
        pilot = runner.run(program, math.ceil(20 / least))
        chance = max(binomial_interval(pilot.accepted.total(), pilot.shots, 0.99)[0], chance or 0.0)
        if rounds is None:
            rounds = Amplification.grover((pilot.accepted.total() + 1) / (pilot.shots + 1)).calls // 2
    if rounds:
        program = GibbsCircuit(scores, table, ripple, rounds)
    shots, accepted = runner.shots, runner.accepted
    rows = runner.collect_below(size, program, count, 0.6 * program.scale**2)
    shots, accepted = runner.shots - shots, runner.accepted - accepted
    error = min(1.0, ripple / math.sqrt(chance or 1e-300)) if scores.beta else 0.0
    frequencies = np.bincount(rows, minlength=size) / count
    return GibbsSamples(
        np.array(rows), frequencies, table, accepted / shots, shots, error, runner.queries - queries, program
    )
