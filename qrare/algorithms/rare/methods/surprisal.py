"""The surprisal method: filter ``-ln P(x)`` itself, which for a chain is a sum of local terms.

The filter is periodic in the surprisal, so the spectrum is wrapped around a circle. It need cover
the spectrum only once: the rare arc meets the common arc at the threshold on one side and, across
a gap, on the other. A far tail of negligible mass may wrap into the wrong arc.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.rare.methods.amplitude import certified_filter
from qrare.algorithms.rare.methods.design import Design, Signal
from qrare.algorithms.rare.methods.method import Method
from qrare.algorithms.rare.problem.problem import Problem
from qrare.circuits import ProjectedUnitary
from qrare.circuits.signal import signal_filter
from qrare.circuits.surprisal import surprisal_signal
from qrare.errors import LimitError
from qrare.models.path_spectrum import PathSums
from qrare.models.spectrum import TIE, finest
from qrare.qsp import fitted, tuned
from qrare.qsp.certified import Bands
from qrare.qsp.filters import Filter
from qrare.qsp.levels import Levels

_FEW_LEVELS = 100  # then a fit is quick, and a window's cost says little about the fit's
_WRAPPED_SHARES = (0.01, 0.1, 0.3)  # of the tolerance: the mass of the far tail that may wrap
_GAPS = ((1, 0.02), (1, 0.08), (2, 0.2))  # in steps between levels, or as a share of the whole span


@dataclass(frozen=True)
class WrappedSignal(Signal):
    """Turns one qubit by ``scale * (score - centre)``. The filter is even, so that folds into [0, pi]."""

    sums: PathSums
    centre: float
    scale: float
    part = "signal"

    def frequencies(self, scores: Floats | float) -> Floats:
        return np.abs((self.scale * (np.asarray(scores) - self.centre) + math.pi) % math.tau - math.pi)

    def block(self) -> ProjectedUnitary:
        return surprisal_signal(self.sums, self.centre, self.scale)

    def filtered(self, block: ProjectedUnitary, chosen: Filter) -> ProjectedUnitary:
        return signal_filter(block, chosen)

    def scores(self, problem: Problem, codes: np.ndarray) -> Floats:
        return self.sums.of_paths(codes)


class SurprisalMethod(Method):
    name = "surprisal"

    def obstacle(self, problem: Problem) -> str | None:
        if problem.event.source.chain is None:
            reason = "it needs the paths of an explicit Markov chain, whose surprisal is a sum of local terms"
        elif problem.target.base.chain is None:
            reason = "it needs draw_from to be the paths of an explicit Markov chain too"
        elif problem.spectrum is None:
            reason = "it writes the chain's probabilities into its gates, which black_box forbids"
        else:
            return None
        return f'method="surprisal" does not apply here: {reason}. Use "amplitude" or "cascade".'

    def _design(self, problem: Problem) -> Design:
        target, settings = problem.target, problem.settings
        sums = target.event.local_terms(target.base)
        assert sums is not None
        if math.isinf(target.known_spectrum.score[-1]):  # the gates give impossible paths a finite score
            spectrum, _ = finest(sums.spectra(), lambda _: target.event.cut, settings.tolerance)
            problem = Problem.of(replace(target, spectrum=spectrum), settings)
        if settings.band is not None:
            return _certified(problem, sums, math.log1p(settings.band))
        chosen, signal = _tuned(problem, sums)
        return Design(self.name, problem, signal).ending_with(chosen)


def _tuned(problem: Problem, sums: PathSums) -> tuple[Filter, WrappedSignal]:
    """Tune a filter for each way to wrap the spectrum, and return the best pair."""
    tolerance, degree = problem.filter_tolerance(), problem.settings.degree
    options: list[tuple[Filter, Levels, WrappedSignal]] = []
    refusal = None
    for signal, levels in _wrappings(problem, sums):
        try:
            if degree is None:
                guess = options[-1][0].degree if options else None
                options.append((tuned.tune_kaiser(levels, tolerance, guess), levels, signal))
            else:
                options.append((tuned.best_of_degree(levels, degree), levels, signal))
        except LimitError as error:
            refusal = error
    if refusal is not None and not options:
        raise refusal
    if degree is None:
        options.sort(key=lambda option: tuned.cost(*option[:2]))
        refined = options[: 8 if len(problem.target.shares) < _FEW_LEVELS else 2]
        options = [(fitted.shorten(f, levels, tolerance), levels, signal) for f, levels, signal in refined]
    rank = tuned.cost if degree is None else fitted.merit
    best, _, signal = min(options, key=lambda option: rank(*option[:2]))
    return best, signal


def _certified(problem: Problem, sums: PathSums, width: float) -> Design:
    """Wrap the whole span of scores, with a transition of ``width`` at the cut and in the gap."""
    cut = problem.event.cut
    edge = cut - TIE
    near, far = min(sums.span[0], edge - 2 * width), max(sums.span[1], cut + TIE)
    scale = math.tau / (far - near + width)
    passing = scale * (far - edge) / 2
    bands = Bands(passing, passing + scale * (width - TIE), problem.target.floor)
    signal = WrappedSignal(sums, (edge + far) / 2, scale)
    return Design(SurprisalMethod.name, problem, signal).ending_with(
        certified_filter(problem.settings, bands)
    )


def _wrappings(problem: Problem, sums: PathSums) -> Iterator[tuple[WrappedSignal, Levels]]:
    """Yield a few ways to wrap the spectrum. They differ in how much of the far tail folds, and in the gap."""
    spectrum, tolerance = problem.target.known_spectrum, problem.settings.tolerance
    level, weight = spectrum.score, spectrum.mass / problem.target.mass
    first = int(spectrum.rare(problem.event.cut).argmax())
    jump = level[first] - level[first - 1] if first else 1.0
    edge = level[first] - jump / 2
    near = min(level[int((np.cumsum(weight) > _WRAPPED_SHARES[0] * tolerance).argmax())], level[first] - jump)
    beyond = np.cumsum(weight[::-1])[::-1] - weight
    beyond[-1] = 0
    fars = {level[max(first, int((beyond <= share * tolerance).argmax()))] for share in _WRAPPED_SHARES}
    for far in sorted(fars, reverse=True):
        for gap in sorted({max(steps * jump, share * (far - near)) for steps, share in _GAPS}):
            signal = WrappedSignal(sums, (edge + far + gap / 2) / 2, math.tau / (far - near + gap))
            yield signal, problem.levels(signal.frequencies(level), float(signal.frequencies(edge)))
