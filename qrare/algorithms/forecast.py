"""``Forecast``: what a question is expected to cost, worked out without running it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from qrare._display import Printable, View, roughly
from qrare.backends.compiler.device import Device
from qrare.backends.executable import Executable

Workload = Sequence[tuple[Executable, float]]
"""Typical circuits of a run, each with the shots that it stands for."""


@dataclass(frozen=True, repr=False)
class Forecast(Printable):
    """The expected cost of a question, as it returns with ``run=False``. No circuit was run for it.

    The figures come from a model of the algorithm. A single run may cost half or twice as much.

    Attributes:
        queries: Calls of the sampler and of its inverse, over all shots.
        two_qubit_gates: Over all shots: the backend's own gates, or all-to-all CX for a simulator.
        most_calls: The calls in the longest circuit.
        classical_queries: The draws that the same question takes with no quantum circuit beyond the sampler.
        assumption: What the figures rest on.
    """

    queries: float
    two_qubit_gates: float
    most_calls: int
    classical_queries: float
    assumption: str
    _inner: Workload = field(default=(), compare=False)

    def _view(self) -> View:
        facts = [
            ("queries", roughly(math.log(max(self.queries, 1)))),
            ("two-qubit gates", roughly(math.log(max(self.two_qubit_gates, 1)))),
            ("calls in the longest circuit", self.most_calls),
            ("classical draws for the same", roughly(math.log(max(self.classical_queries, 1)))),
            ("this rests on", self.assumption),
        ]
        return View("Forecast (nothing was run)", facts)


def forecast(workload: Workload, device: Device | None, classical: float, assumption: str) -> Forecast:
    """Total a workload."""
    queries = sum(shots * each.calls.queries for each, shots in workload)
    gates = sum(shots * each.two_qubit_gates_on(device) for each, shots in workload)
    most_calls = max((each.calls.queries for each, _ in workload), default=0)
    return Forecast(queries, gates, most_calls, classical, assumption, workload)
