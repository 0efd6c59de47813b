"""``Forecast``: what a question is expected to cost, worked out without running it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from qiskit import QuantumCircuit

from qrare._display import Printable, View, roughly
from qrare.backends.compiler.device import Device
from qrare.backends.costs.physical import Hardware, PhysicalCost, physical_cost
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

    def physical_cost(
        self,
        *,
        error_budget: float = 0.01,
        error_rate: float = 1e-3,
        gate_seconds: float = 50e-9,
        readout_seconds: float = 100e-9,
    ) -> PhysicalCost:
        """Estimate the physical qubits and the time of all the shots, one after another, under a surface code.

        Args:
            error_budget: The chance that anything in the whole run goes wrong.
            error_rate: As for ``Program.physical_cost``.
            gate_seconds: As for ``Program.physical_cost``.
            readout_seconds: As for ``Program.physical_cost``.

        Returns:
            As for ``Program.physical_cost``.
        """
        shots: dict[Executable, float] = defaultdict(float)
        for executable, count in self._inner:
            shots[executable] += count
        workload = [(_bound(each.circuit), count) for each, count in shots.items() if count > 0]
        return physical_cost(
            workload, Hardware.checked(error_budget, error_rate, gate_seconds, readout_seconds)
        )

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


def _bound(circuit: QuantumCircuit) -> QuantumCircuit:
    """A template's parameters only choose where X gates stand, and those are free."""
    return circuit.assign_parameters([0.0] * circuit.num_parameters) if circuit.num_parameters else circuit
