"""A design: the filters and amplifications that a method chose, and what they predict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.rare.problem.problem import Problem
from qrare.models.path_spectrum import PathSums
from qrare.models.spectrum import Spectrum
from qrare.qsp.amplification import Amplification
from qrare.qsp.certified import Certificate
from qrare.qsp.filters import Filter


@dataclass(frozen=True)
class Stage:
    filter: Filter
    amplification: Amplification


@dataclass(frozen=True)
class Circle:
    """How the surprisal filter wraps surprisal onto frequency: ``scale * (s - centre)``, folded into [0, pi]."""

    sums: PathSums
    spectrum: Spectrum
    centre: float
    scale: float

    def frequencies(self, surprisal: Floats | float) -> Floats:
        return np.abs((self.scale * (np.asarray(surprisal) - self.centre) + math.pi) % math.tau - math.pi)


@dataclass(frozen=True)
class Design:
    """The stages in order. ``certificate`` is the last filter's, if that is certified."""

    method: str
    problem: Problem
    stages: tuple[Stage, ...]
    certificate: Certificate | None = None
    circle: Circle | None = None

    @classmethod
    def finished(
        cls,
        method: str,
        problem: Problem,
        last: Filter | Certificate,
        earlier: Sequence[Stage] = (),
        circle: Circle | None = None,
    ) -> Design:
        """Add the last filter, with the amplification that its acceptance calls for."""
        certificate = last if isinstance(last, Certificate) else None
        found = last.filter if isinstance(last, Certificate) else last
        plain = cls(method, problem, (*earlier, Stage(found, Amplification())), certificate, circle)
        low = max(certificate.low, 0.01) if certificate else 1.0
        floor = min(1.0, low**2 * problem.floor * problem.drawn_herald)
        stage = Stage(found, problem.amplification(plain.success, floor))
        return cls(method, problem, (*earlier, stage), certificate, circle)

    @property
    def bound(self) -> float | None:
        """The certified TVD less zeta."""
        return None if self.certificate is None else self.certificate.tvd

    @property
    def spectrum(self) -> Spectrum | None:
        return self.circle.spectrum if self.circle else self.problem.spectrum

    def responses(self, surprisal: Floats) -> list[Floats]:
        """The product of the filters so far, after each stage."""
        angles = (self.circle or self.problem).frequencies(surprisal)
        return list(np.cumprod([stage.filter.response(angles) for stage in self.stages], axis=0))

    @cached_property
    def _passed(self) -> list[Floats] | None:
        """The mass of each level that each stage lets through."""
        spectrum = self.spectrum
        return (
            None
            if spectrum is None
            else [spectrum.mass * net**2 for net in self.responses(spectrum.surprisal)]
        )

    @cached_property
    def success(self) -> float | None:
        if self._passed is None:
            return None
        success, before = self.problem.drawn_herald, 1.0
        for stage, passed in zip(self.stages, self._passed):
            mass = max(float(passed.sum()), 1e-300)
            success, before = stage.amplification.success(success * mass / before), mass
        return success

    @property
    def accepted(self) -> Floats | None:
        """The share of accepted shots at each level."""
        return None if self._passed is None else self._passed[-1] / max(self._passed[-1].sum(), 1e-300)

    def tvd_of(self, shares: Floats) -> float:
        spectrum, cut = self.spectrum, self.problem.cut
        assert spectrum is not None
        target = spectrum.mass * spectrum.rare(cut) / spectrum.rare_mass(cut)
        return min(1.0, 0.5 * float(np.abs(shares - target).sum()) + spectrum.binning_error(cut))

    @property
    def calls(self) -> int:
        """Filter steps and preparations in one shot."""
        calls = 1
        for stage in self.stages:
            calls = stage.amplification.calls * (calls + stage.filter.degree)
        return calls

    @property
    def calls_per_accepted_shot(self) -> float:
        return self.calls / max(self.success or 1.0, 1e-300)
