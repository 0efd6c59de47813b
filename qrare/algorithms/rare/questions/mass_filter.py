"""A certified filter whose acceptance brackets the rare mass. Decisions and estimates are read from it.

A filter cannot tell what lies in its band, just above the threshold. Where P is given, the band is
put in a gap. For a circuit, the mass there is measured, with a filter that passes little else.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qrare import _checks
from qrare.algorithms.rare.methods import amplitude, surprisal
from qrare.algorithms.rare.methods.assembly import assemble
from qrare.algorithms.rare.methods.design import Design, Stage
from qrare.algorithms.rare.problem.problem import Problem, Threshold, spectra_of
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.running import Runner
from qrare.circuits import ProjectedUnitary
from qrare.models.spectrum import TIE
from qrare.qsp import certified
from qrare.qsp.amplification import Amplification
from qrare.qsp.filters import TapFilter
from qrare.qsp.solvers import check_solvable

DEFAULT_BAND = 0.5
_BANDS = (0.3, 0.08, 0.02)


@dataclass(frozen=True)
class Sieve:
    """A preparation that accepts at least ``low`` and at most ``high`` of the rare mass.

    It also accepts up to ``high`` of the mass in the band, and up to ``leak`` in all from beyond it.
    """

    state: ProjectedUnitary
    low: float
    high: float
    leak: float


@dataclass(frozen=True)
class Band:
    """From the surprisal ``cut`` to ``1 + width`` times its probability. It holds at most ``mass``."""

    cut: float
    width: float
    mass: float


class Question:
    """A source and a threshold."""

    def __init__(
        self,
        source: Any,
        threshold: float,
        band: float | None,
        draw_from: Any = None,
        outcome: Iterable[int] | None = None,
        herald_probability: float | None = None,
    ) -> None:
        self.band = None if band is None else _checks.number("band", band, 1e-8)
        self.source = source = source if isinstance(source, Source) else Source(source, outcome)
        self.drawn = source if draw_from is None else source.matched(draw_from, "draw_from")
        self.cut = -math.log(Threshold.of(_checks.number("threshold", threshold, 0)).value)
        self._herald = source.herald_unread(herald_probability)

    @cached_property
    def _problem(self) -> Problem:
        source, drawn, spectrum = self.source, self.drawn, None
        if source.model is not None and drawn.model is not None:
            spectrum = next(iter(spectra_of(source, drawn)))
        exact = spectrum if spectrum is not None and spectrum.spread is None else None
        chance = self._herald if drawn is source else drawn.herald_unread(None)
        return Problem(
            source, drawn, self.cut, exact, 1.0, 1.0, amplify="none", herald=self._herald, drawn_herald=chance
        )

    def sieve(self, band: Band, tolerance: float, floor: float) -> Sieve:
        """Its ripple is about ``tolerance``, and its leak under ``tolerance * floor``."""
        problem = replace(self._problem, cut=band.cut, band=band.width, tolerance=tolerance, floor=floor)
        design = amplitude.amplitude(problem) if surprisal.obstacle(problem) else surprisal.surprisal(problem)
        found = design.certificate
        assert found is not None
        check_solvable(found.filter.degree)
        return Sieve(
            assemble(design)[0], *(problem.drawn_herald * g**2 for g in (found.low, found.high, found.stop))
        )

    def known_band(self, slack: float) -> Band | None:
        """Where P is given: the widest band that starts at the likeliest rare outcome and holds at most ``slack``."""
        if (spectrum := self._problem.spectrum) is None:
            return None
        rare, level = spectrum.rare(self.cut), spectrum.surprisal
        cut = min(level[rare].min(initial=math.inf), self.cut + 1)
        if self.band is not None:
            cut, stop = self.cut, self.cut - math.log1p(self.band)
        else:
            heavy = level[~rare][::-1][np.cumsum(spectrum.mass[~rare][::-1]) > slack]
            stop = max(heavy[0] if len(heavy) else 0.0, cut - 2)
        return Band(cut, math.expm1(cut - stop), float(spectrum.mass[~rare & (level > stop + TIE)].sum()))

    def bounded_band(self, slack: float, runner: Runner, risk: float) -> Band:
        """A band that holds at most ``slack``, or else the narrowest that was tried."""
        if (known := self.known_band(slack)) is not None:
            return known
        widths = _BANDS if self.band is None else (self.band,)
        for width in widths:
            state, height = self._bump(width, slack)

            def enough(
                low: float, high: float, most: float = slack * height, last: bool = width == widths[-1]
            ) -> bool:
                return (
                    high <= most or high - low < most / 2 or (low > most and (not last or low > 0.8 * high))
                )

            mass = min(1.0, runner.acceptance(state, risk / len(widths), enough)[1] / height)
            if mass <= slack:
                break
        return Band(self.cut, width, mass)

    def _bump(self, width: float, slack: float) -> tuple[ProjectedUnitary, float]:
        """The difference of two low-pass filters, and the least share of the band's mass that it accepts."""
        ripple, shift = min(0.05, math.sqrt(slack) / 5), math.log1p(width)
        problem = replace(self._problem, band=width, floor=ripple, spectrum=None)
        inner, outer = (
            certified.certify(
                replace(problem, cut=self.cut + offset).amplitude_bands(), ripple
            ).filter.series.coefficients
            for offset in (shift, -shift)
        )
        size = max(len(inner), len(outer))
        bump = TapFilter(
            np.pad(outer, (0, size - len(outer))) - np.pad(inner, (0, size - len(inner))), "band-pass"
        )
        bands = problem.amplitude_bands()
        least = max(-bump.series.maximum(bands.passing, bands.stopping, -1.0)[0], 1e-9)
        design = Design("amplitude", problem, (Stage(bump, Amplification()),))
        return assemble(design)[0], problem.drawn_herald * least**2
