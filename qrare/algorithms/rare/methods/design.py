"""A design: the filters and the amplification that a method chose, and what they predict."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.rare.problem.problem import Problem
from qrare.circuits import ProjectedUnitary, SamplerCircuit
from qrare.qsp.amplification import Amplification
from qrare.qsp.certified import Certificate
from qrare.qsp.filters import Filter

TINY = 1e-300
"""Stands in for zero under a division."""

_LEAST_HEIGHT = 0.01  # a filter of a fixed, low degree may promise no height at all on its pass band


class Signal(ABC):
    """How a circuit reads an outcome's score: as a frequency, on which a filter then acts."""

    part: ClassVar[str]
    """The name of its block in ``Plan.parts``."""

    @abstractmethod
    def frequencies(self, scores: Floats | float) -> Floats:
        """Convert each score to the frequency at which the filter sees it."""

    @abstractmethod
    def block(self) -> ProjectedUnitary:
        """Build one call of the signal."""

    @abstractmethod
    def filtered(self, block: ProjectedUnitary, chosen: Filter) -> ProjectedUnitary:
        """Build the block that multiplies each outcome's amplitude by the filter's response."""

    def sampler(self, problem: Problem) -> SamplerCircuit:
        """Return the sampler of the event's source, in the form that this signal needs."""
        return problem.event.source.sampler

    def scores(self, problem: Problem, codes: np.ndarray) -> Floats:
        """Return the score that the circuit reads for each outcome."""
        return problem.event.scores(codes)


@dataclass(frozen=True)
class Stage:
    """A filter, and the amplification of everything up to it."""

    filter: Filter
    amplification: Amplification


@dataclass(frozen=True)
class Design:
    """Everything about a circuit but its gates.

    Attributes:
        method: The name of the method that made it.
        problem: With the proposal that the method chose.
        signal: What the filters act on.
        stages: In the order in which they run. Only a cascade has more than one.
        certificate: The error bound of the last filter, if that was designed without reading P.
    """

    method: str
    problem: Problem
    signal: Signal
    stages: tuple[Stage, ...] = ()
    certificate: Certificate | None = None

    def ending_with(self, last: Filter | Certificate) -> Design:
        """Add the last filter, with the amplification that its acceptance calls for."""
        certificate, chosen = (last, last.filter) if isinstance(last, Certificate) else (None, last)
        plain = replace(self, stages=(*self.stages, Stage(chosen, Amplification())), certificate=certificate)
        height = max(certificate.low, _LEAST_HEIGHT) if certificate else 1.0
        least = min(1.0, height**2 * self.problem.target.floor * self.problem.proposal.source.herald_chance)
        return plain.amplified(self.problem.amplification(plain.success, least))

    def amplified(self, amplification: Amplification) -> Design:
        """Return the same design with another amplification of its last stage."""
        *earlier, last = self.stages
        return replace(self, stages=(*earlier, Stage(last.filter, amplification)))

    def with_stages(self, stages: Sequence[Stage]) -> Design:
        return replace(self, stages=tuple(stages), certificate=None)

    @property
    def bound(self) -> float | None:
        """The certified bound on the TVD, without what leaks from the band."""
        return None if self.certificate is None else self.certificate.tvd

    def responses(self, scores: Floats) -> list[Floats]:
        """For each stage, return the product of the responses of the filters up to it."""
        angles = self.signal.frequencies(scores)
        return list(np.cumprod([stage.filter.response(angles) for stage in self.stages], axis=0))

    @cached_property
    def _passed(self) -> list[Floats] | None:
        """For each stage, the mass at each level that it lets through."""
        spectrum, drawn = self.problem.spectrum, self.problem.proposal.mass
        if spectrum is None or drawn is None:
            return None
        return [drawn * response**2 for response in self.responses(spectrum.score)]

    @cached_property
    def success(self) -> float | None:
        """The chance that a shot is accepted, where P is known."""
        if self._passed is None:
            return None
        success, before = self.problem.proposal.source.herald_chance, 1.0
        for stage, passed in zip(self.stages, self._passed):
            mass = max(float(passed.sum()), TINY)
            success, before = stage.amplification.success(success * mass / before), mass
        return success

    @property
    def accepted(self) -> Floats | None:
        """The share of accepted shots at each level of the spectrum, where P is known."""
        return None if self._passed is None else self._passed[-1] / max(self._passed[-1].sum(), TINY)

    def tvd_of(self, shares: Floats) -> float:
        """Return the total variation distance of these shares from the target, with the error of binning."""
        target = self.problem.target
        binning = target.known_spectrum.binning_error(target.event.cut)
        return min(1.0, 0.5 * float(np.abs(shares - target.shares).sum()) + binning)

    @property
    def calls_per_accepted_shot(self) -> float:
        """Calls of the signal and of the sampler, over the acceptance."""
        calls = 1
        for stage in self.stages:
            calls = stage.amplification.calls * (calls + stage.filter.degree)
        return calls / max(self.success or 1.0, TINY)
