"""The direct method, a baseline: list the wanted outcomes classically, and prepare their state from that table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qrare._checks import Floats
from qrare.algorithms.rare.methods.assembly import two_qubit_gates
from qrare.algorithms.rare.methods.design import Design
from qrare.algorithms.rare.methods.method import Method
from qrare.algorithms.rare.problem.events import Event
from qrare.algorithms.rare.problem.problem import Problem
from qrare.algorithms.rare.problem.proposals import Proposal
from qrare.circuits import SamplerCircuit, prepare
from qrare.errors import LimitError
from qrare.models.distribution import Distribution
from qrare.models.spectrum import is_rare

_MOST_BITS = 19  # the table of a wider outcome takes more gates than a block may hold
_MOST_COUNTED_BITS = 12  # wider ones take seconds to count, so a plan lists their upper bound


@dataclass(frozen=True)
class ConditionedProposal(Proposal):
    """Draws from the source given the event, which is the answer itself."""

    event: Event
    part = counted_as = "direct"

    def sampler(self) -> SamplerCircuit:
        codes, chances = self.source.table
        weights = np.zeros(1 << self.source.bits)
        weights[codes] = chances * self.event.contains(codes)
        return prepare(Distribution(weights))

    def ending(self) -> tuple[None, bool]:
        return None, False

    def log_ratios(self, scores: Floats) -> Floats:
        return np.where(is_rare(scores, self.event.cut), 0.0, -np.inf)


class DirectMethod(Method):
    name = "direct"
    one_filter = False

    def competes(self, problem: Problem) -> bool:
        return False

    def obstacle(self, problem: Problem) -> str | None:
        if problem.spectrum is None:
            return 'method="direct" prepares the answer from P, which is not known here. Use "amplitude".'
        if problem.settings.degree is not None or problem.settings.band is not None:
            return 'method="direct" has no filter, so it takes no degree and no band. Leave them out.'
        return None

    def _design(self, problem: Problem) -> Design:
        target = problem.target
        if target.base.bits > _MOST_BITS:
            raise LimitError(
                f'method="direct" needs a table of all outcomes, and {target.base.bits:,} qubits are above its '
                f'limit of {_MOST_BITS}. Use method="auto".'
            )
        proposal = ConditionedProposal(target.base, target.shares, target.event)
        return Design(self.name, replace(problem, proposal=proposal), None)


class DirectCost(NamedTuple):
    gates: int
    is_bound: bool


def direct_gates(problem: Problem) -> DirectCost | None:
    """Return the CX of the direct preparation and whether that is only an upper bound, if it can be built."""
    bits = problem.target.base.bits
    if problem.spectrum is None or bits > _MOST_BITS:
        return None
    if bits > _MOST_COUNTED_BITS:
        return DirectCost((1 << bits) - bits - 1, True)
    return DirectCost(two_qubit_gates(direct_design(problem)) or 0, False)


def direct_design(problem: Problem) -> Design:
    """Return the direct preparation of any problem's target, whatever its settings."""
    settings = replace(problem.settings, degree=None, band=None, tilt=None)
    return DirectMethod().design(Problem.of(problem.target.reported, settings))
