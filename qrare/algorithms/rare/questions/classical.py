"""The classical baseline of Guo et al. (2026): learn which outcomes are rare by counting, then reject."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qrare import _checks
from qrare._checks import Seed
from qrare._display import from_log
from qrare.algorithms.rare.problem.classical_cost import log_learning_draws
from qrare.algorithms.rare.problem.improbable import at_threshold, checked_threshold
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.running import Runner, as_program
from qrare.backends.resolve import AER, Backend
from qrare.backends.results.counts import RawCounts
from qrare.backends.results.samples import Samples, to_samples
from qrare.errors import LimitError
from qrare.models.spectrum import Spectrum

_MOST_DRAWS, _MOST_CIRCUIT_DRAWS = 10**18, 10**8
_WANTED = 1000  # samples, where the number of shots is not given


def sample_classically(
    source: Any,
    *,
    threshold: float,
    budget: int | None = None,
    confidence: float = 0.95,
    shots: int | None = None,
    outcome: Iterable[int] | None = None,
    backend: Backend = AER,
    seed: Seed = None,
) -> Samples:
    """Sample rare outcomes by treating the source as a black box that can only be drawn from.

    An outcome is kept if its frequency in a first batch of draws was at most ``4 D / 3``. With the
    default budget, and this confidence, only outcomes with ``D < P(x) <= 2 D`` can be misjudged.

    Args:
        source: As for ``plan``. A circuit is run for its draws.
        threshold: D. Outcomes with ``P(x) <= D`` are rare.
        budget: Draws in the first batch. The default is ``(108 / D) ln(2 N / (1 - confidence))``.
        confidence: Sets that default.
        shots: Further draws, kept or not. By default, enough to keep about a thousand.
        outcome: As for ``plan``.
        backend: Where a circuit runs.
        seed: Makes the draws repeatable.

    Returns:
        ``Samples`` whose ``queries`` are all the draws spent.

    Raises:
        LimitError: The default budget is too large. Give a smaller one.
    """
    threshold = checked_threshold(threshold)
    origin, failure = Source(source, outcome), 1 - _checks.number("confidence", confidence, 0, 1)
    most, cut = _MOST_CIRCUIT_DRAWS if origin.model is None else _MOST_DRAWS, -math.log(threshold)
    shots = None if shots is None else _checks.integer("shots", shots, high=most)
    if budget is None:
        if (needed := log_learning_draws(cut, origin.log_size, failure)) > math.log(most):
            raise LimitError(
                f"Learning the rare set takes {from_log(needed)} draws, above the limit of {most:,}. Give a budget."
            )
        budget = math.ceil(math.exp(needed))
    budget = _checks.integer("budget", budget, high=most)
    draw = _drawing(origin, Runner(backend, seed, origin.bits))
    seen = draw(budget)
    common = {code for code, count in seen.items() if count > 4 * threshold / 3 * seen.total()}
    rare_share = (seen.total() - sum(seen[code] for code in common) + 1) / budget
    shots = shots or min(most, math.ceil(_WANTED / min(rare_share, 1.0)))
    kept = Counter({code: count for code, count in draw(shots).items() if code not in common})
    reference = None
    if origin.model is not None:
        reference = at_threshold(threshold, origin).reference(
            kept, origin, Spectrum.of(origin.table[1]).rare_mass(cut)
        )
    samples = to_samples(
        RawCounts(kept, origin.bits, shots), origin.labels, (1, 0), "classical draws", reference
    )
    return replace(samples, queries=budget + shots)


def _drawing(source: Source, runner: Runner) -> Callable[[int], Counter[int]]:
    if source.model is None:
        program = as_program(source.sampler)
        return lambda draws: runner.run(program, draws).accepted
    codes, chances = source.table

    def draw(draws: int) -> Counter[int]:
        counts = runner.rng.multinomial(draws, chances / chances.sum())
        return Counter(dict(zip(codes[np.flatnonzero(counts)].tolist(), counts[counts > 0].tolist())))

    return draw
