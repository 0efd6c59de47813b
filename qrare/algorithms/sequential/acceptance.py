"""Estimate how often a circuit's post-selection succeeds, by running Grover's circuits on it."""

from __future__ import annotations

import math

from qrare.algorithms.running import Runner, as_program
from qrare.algorithms.sequential.estimation import Enough, estimate
from qrare.algorithms.sequential.evidence import Evidence, Reading
from qrare.circuits import ProjectedUnitary, grover
from qrare.errors import MAX_SHOTS


def acceptance(
    runner: Runner,
    state: ProjectedUnitary,
    risk: float,
    enough: Enough,
    relative: float = 0.1,
    most_calls: float = math.inf,
) -> Evidence:
    """Measure a preparation's acceptance until its interval is ``enough``. ``estimate`` describes the arguments."""

    def measure(calls: int, shots: int) -> Reading:
        raw = runner.run(as_program(grover(state, rounds=calls // 2)), min(shots, MAX_SHOTS))
        return Reading(calls, raw.shots, raw.accepted.total())

    return estimate(measure, risk, enough, relative=relative, most_calls=most_calls)
