"""Zero-sum games by optimistic multiplicative weights on Gibbs samples (Gao et al., arXiv:2304.14197).

The row player minimises ``x^T A y``, and the column player maximises it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from qrare import _checks
from qrare._checks import Floats, Seed
from qrare._display import Printable, View
from qrare._progress import step as progress
from qrare.algorithms.gibbs.bounds import Estimator
from qrare.algorithms.gibbs.encodings import Scores
from qrare.algorithms.gibbs.sampler import GibbsCircuit, draw
from qrare.algorithms.running import Runner
from qrare.backends.costs.resources import Resources
from qrare.backends.program import Program
from qrare.backends.resolve import AER, Backend
from qrare.errors import MAX_TABLE, InputError

__all__ = ["count_zero_sum", "solve_zero_sum"]

_THEOREM_STEP = math.sqrt(3) / 6
_SAMPLERS = {
    "circuit": "circuits that were run",
    "classical": "NumPy samples (a reference)",
    "exact": "exact softmax (a reference)",
}


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Printable):
    """Strategies, in the payoff's own units. The gap is computed classically, and certifies them.

    Attributes:
        row_strategy: The average of the row player's samples; ``column_strategy`` likewise.
        lower: The value of the game is at least this, and at most ``upper``. ``gap`` is their difference.
        row_regret: With ``column_regret`` it sums to ``rounds * gap``.
        rounds: That were played.
        gap_history: The gap after each.
        converged: Whether the target gap was reached, if there was one.
        within_theorem: Whether the step is under the paper's bound, ``sqrt(3) / 6``.
        sampler: ``"circuit"``, or the reference that stood in for it.
        queries: Over all shots.
        program: The last sampling circuit, if one was run.
    """

    row_strategy: Floats
    column_strategy: Floats
    lower: float
    upper: float
    gap: float
    row_regret: float
    column_regret: float
    rounds: int
    gap_history: list[float]
    converged: bool
    within_theorem: bool
    sampler: str
    queries: int
    program: Program | None

    def resources(self, backend: Backend = None) -> Resources | None:
        """Of one shot of ``program``."""
        return None if self.program is None else self.program.resources(backend)

    def _view(self) -> View:
        names = ("lower", "upper", "gap", "rounds", "converged", "within_theorem", "queries")
        facts = [("samples from", _SAMPLERS[self.sampler]), *self._named(*names)]
        sides = (("row strategy", self.row_strategy), ("column strategy", self.column_strategy))
        return View(
            "Zero-sum game",
            facts + [(name, np.array2string(s, precision=3, threshold=12)) for name, s in sides],
        )


def _scaled(payoff: Any) -> tuple[Floats, float, float]:
    """The payoff in [0, 1], and the offset and unit that take it back. One that already is stays as it is."""
    table = _checks.array("payoff", payoff, 2)
    low, high = float(table.min()), float(table.max())
    if not math.isfinite(high - low):
        raise InputError("payoff spans more than a float can hold.")
    if low >= 0 and high <= 1:
        return table, 0.0, 1.0
    return (table - low) / (high - low or 1.0), low, high - low or 1.0


def solve_zero_sum(
    payoff: Any,
    *,
    target_gap: float | None = 0.1,
    step: float = 1.0,
    samples_per_round: int = 100,
    max_rounds: int = 200,
    sampler: str = "circuit",
    backend: Backend = AER,
    seed: Seed = None,
) -> Solution:
    """Find strategies whose duality gap is small.

    Args:
        payoff: What the row player pays the column player.
        target_gap: Stop at this gap, in the payoff's units. ``None`` plays all rounds.
        step: Of the weights. The default is outside the paper's theorem, and takes far fewer rounds.
        samples_per_round: For each player.
        max_rounds: After which it stops unconverged.
        sampler: ``"circuit"`` takes every bound and sample from a circuit. ``"classical"`` and
            ``"exact"`` are references, in NumPy.
        backend: Where the circuits run.
        seed: Makes a simulation repeatable.
    """
    (table, offset, unit), step = _scaled(payoff), _checks.number("step", step, 0, 1e6)
    target = None if target_gap is None else _checks.number("target_gap", target_gap, 0)
    count, most = (
        _checks.integer("samples_per_round", samples_per_round, high=MAX_TABLE),
        _checks.integer("max_rounds", max_rounds),
    )
    sampler, runner, program = (
        _checks.choice("sampler", sampler, list(_SAMPLERS)),
        Runner(backend, seed),
        None,
    )

    def play(matrix: Floats, weights: Floats) -> Floats:
        nonlocal program
        if sampler != "circuit":
            law = softmax(matrix @ weights)
            return law if sampler == "exact" else runner.rng.multinomial(count, law) / count
        found = draw(Scores.of(matrix, weights), count, runner)
        program = found.program
        return found.frequencies

    x, y = (np.zeros(size) for size in table.shape)
    all_x, all_y, paid, gaps = x, y, 0.0, []
    for rounds in range(1, most + 1):
        with progress(f"Round {rounds} of at most {most}"):
            x, y = play(1 - table, step * (all_y + y)), play(table.T, step * (all_x + x))
        all_x, all_y, paid = all_x + x, all_y + y, paid + float(x @ table @ y)
        least, greatest = float((table @ all_y).min()), float((all_x @ table).max())
        gaps.append(unit * max(0.0, greatest - least) / rounds)
        if target is not None and gaps[-1] <= target:
            break
    return Solution(
        row_strategy=all_x / rounds,
        column_strategy=all_y / rounds,
        lower=offset + unit * least / rounds,
        upper=offset + unit * greatest / rounds,
        gap=gaps[-1],
        row_regret=unit * (paid - least),
        column_regret=unit * (greatest - paid),
        rounds=rounds,
        gap_history=gaps,
        converged=target is None or gaps[-1] <= target,
        within_theorem=step < _THEOREM_STEP,
        sampler=sampler,
        queries=runner.queries,
        program=program,
    )


@dataclass(frozen=True, repr=False)
class GameCounts(Printable):
    """What the paper's constants ask for. Nothing was run.

    Attributes:
        rounds: From its bound for exact samples. It is also the samples in each round.
        rounds_with_sampler_error: From its bound for inexact ones; ``None`` if their error alone exceeds the gap.
        beta: The sum of the weights in the last round.
        ripple: Of the exponential.
        degree: Of the exponential, in the last round.
        estimation: One shot of the last round's amplitude estimation, for the row player.
        sampling: One shot of its sampler.
    """

    rounds: int
    rounds_with_sampler_error: int | None
    beta: float
    ripple: float
    degree: int
    estimation: Resources
    sampling: Resources

    def _view(self) -> View:
        facts = [
            (name, value) for name, value in self._named(*vars(self)) if not isinstance(value, Resources)
        ]
        for name, cost in (("estimation", self.estimation), ("sampling", self.sampling)):
            facts.append(
                (
                    name,
                    f"{cost.qubits} qubits, {cost.queries:,} queries, {cost.two_qubit_gates:,} two-qubit gates",
                )
            )
        return View("Zero-sum game at the paper's constants (a count)", facts)


def count_zero_sum(
    payoff: Any,
    *,
    target_gap: float = 0.1,
    step: float = 0.25,
    sampler_error: float = 0.005,
    backend: Backend = None,
) -> GameCounts:
    """Count the circuits of the last round, with the rounds and the accuracy of the paper's theorem.

    Args:
        payoff: As for ``solve_zero_sum``; so are ``target_gap`` and ``step``.
        sampler_error: The TVD allowed to each sample.
        backend: What to count for.
    """
    (table, _, unit), step = _scaled(payoff), _checks.number("step", step, 0, _THEOREM_STEP)
    gap, error = (
        _checks.number("target_gap", target_gap, 0) / unit,
        _checks.number("sampler_error", sampler_error, 0, 1),
    )
    entropy, left = 3 * math.log(table.size) / step, gap - 12 * error - 72 * step * error**2
    rounds, (rows, columns) = math.ceil((36 * step + entropy) / gap), table.shape
    ripple = min(rounds, rows) * error**2 / (300 * rows)
    # Unequal weights and bounds, as a real round has: equal ones would need fewer gates.
    scores = Scores.of(1 - table, step * rounds * softmax(np.sqrt(np.arange(columns))))
    sampling = GibbsCircuit(scores, scores.beta * np.sqrt(np.linspace(0.999, 1, rows)), ripple, 0)
    estimation = Estimator.of(scores, 1).program(np.ones(rows, bool))
    careful = math.ceil((72 * step + entropy) / left) if left > 0 else None
    return GameCounts(
        rounds,
        careful,
        scores.beta,
        ripple,
        sampling.degree,
        estimation.resources(backend),
        sampling.resources(backend),
    )
