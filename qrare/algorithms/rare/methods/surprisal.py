"""The surprisal method: filter ``-ln P(x)`` itself, which for a chain is a sum of local terms.

The filter is periodic in the surprisal, so the spectrum is wrapped around a circle. It need cover
the spectrum only once: the rare arc meets the common arc at the threshold on one side and, across
a gap, on the other. A far tail of negligible mass may wrap into the wrong arc.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from qrare.algorithms.rare.methods.amplitude import certified_filter
from qrare.algorithms.rare.methods.design import Circle, Design
from qrare.algorithms.rare.problem.problem import Problem, finest, path_sums
from qrare.errors import InputError, LimitError
from qrare.models.path_spectrum import PathSums
from qrare.models.spectrum import TIE, Spectrum
from qrare.qsp import fitted, tuned
from qrare.qsp.certified import Bands
from qrare.qsp.filters import Filter
from qrare.qsp.levels import Levels


def obstacle(problem: Problem) -> str | None:
    """Why the method does not apply, if it does not."""
    if problem.source.chain_paths is None:
        return "it needs the paths of an explicit Markov chain, whose surprisal is a sum of local terms"
    if problem.drawn.chain_paths is None:
        return "it needs draw_from to be the paths of an explicit Markov chain too"
    if problem.spectrum is None:
        return "it writes the chain's probabilities into its gates, which black_box forbids"
    return None


def surprisal(problem: Problem) -> Design:
    if (reason := obstacle(problem)) is not None:
        raise InputError(f'method="surprisal" does not apply here: {reason}. Use "amplitude" or "cascade".')
    # A path that the chain never takes gets a finite surprisal, past the threshold.
    sums, spectrum = path_sums(problem.source, problem.drawn, impossible=problem.cut + 1), problem.spectrum
    assert sums is not None and spectrum is not None
    if math.isinf(spectrum.surprisal[-1]):
        spectrum, _ = finest(sums.spectra(), lambda _: problem.cut, problem.tolerance)
    if problem.band is not None:
        return _certified(problem, sums, spectrum, math.log1p(problem.band))
    tolerance = problem.allowance(spectrum)
    options: list[tuple[Filter, Levels, Circle]] = []
    refusal = None
    for circle, levels in _placements(problem, sums, spectrum):
        try:
            if problem.degree is None:
                guess = options[-1][0].degree if options else None
                options.append((tuned.tune_kaiser(levels, tolerance, guess), levels, circle))
            else:
                options.append((tuned.best_of_degree(levels, problem.degree), levels, circle))
        except LimitError as error:
            refusal = error
    if refusal is not None and not options:
        raise refusal
    if problem.degree is None:
        options.sort(key=lambda option: tuned.cost(*option[:2]))
        few = len(spectrum.mass) < 100  # then the fit is quick, and a window says little about it
        options = [
            (fitted.shorten(f, at, tolerance), at, circle) for f, at, circle in options[: 8 if few else 2]
        ]
        best, _, circle = min(options, key=lambda option: tuned.cost(*option[:2]))
    else:
        best, _, circle = min(options, key=lambda option: fitted.merit(*option[:2]))
    return Design.finished("surprisal", problem, best, circle=circle)


def _certified(problem: Problem, sums: PathSums, spectrum: Spectrum, width: float) -> Design:
    edge = problem.cut - TIE
    near, far = min(sums.span[0], edge - 2 * width), max(sums.span[1], problem.cut + TIE)
    scale = math.tau / (far - near + width)
    passing = scale * (far - edge) / 2
    found = certified_filter(problem, Bands(passing, passing + scale * (width - TIE), problem.floor))
    return Design.finished(
        "surprisal", problem, found, circle=Circle(sums, spectrum, (edge + far) / 2, scale)
    )


def _placements(problem: Problem, sums: PathSums, spectrum: Spectrum) -> Iterator[tuple[Circle, Levels]]:
    level, rare = spectrum.surprisal, spectrum.rare(problem.cut)
    weight = spectrum.mass / spectrum.rare_mass(problem.cut)
    first = int(rare.argmax())
    jump = level[first] - level[first - 1] if first else 1.0
    edge = level[first] - jump / 2
    near = min(level[int((np.cumsum(weight) > 0.01 * problem.tolerance).argmax())], level[first] - jump)
    beyond = np.cumsum(weight[::-1])[::-1] - weight
    beyond[-1] = 0
    fars = {
        level[max(first, int((beyond <= share * problem.tolerance).argmax()))] for share in (0.01, 0.1, 0.3)
    }
    for far in sorted(fars, reverse=True):
        for gap in sorted(
            {max(n * jump, share * (far - near)) for n, share in ((1, 0.02), (1, 0.08), (2, 0.2))}
        ):
            circle = Circle(sums, spectrum, (edge + far + gap / 2) / 2, math.tau / (far - near + gap))
            yield circle, problem.levels(spectrum, circle.frequencies(level), float(circle.frequencies(edge)))
