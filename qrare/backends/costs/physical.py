"""Physical qubits and run time under a surface code, from Microsoft's resource estimator in ``qdk``."""

from __future__ import annotations

import contextlib
import io
import math
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qrare import _checks
from qrare._display import Printable, Table, View, duration
from qrare.backends.costs.logical import fault_tolerant_cost
from qrare.errors import InputError, LimitError

_DISTANCES = list(range(3, 82, 2))
_FACTORY_DISTANCES = [*range(3, 26, 2), 29, 33, 41, 51]
_T_PER_ROTATION = list(range(5, 64))
_THRESHOLD = 0.01  # of the surface code, in qdk's model
_ROTATIONS_SHARE = 1 / 3  # of the budget; this only decides where adders replace rotations
# qdk's clock wraps round silently at 2^64 ns. A longer run is estimated in equal parts, each with its share of the
# budget. No logical operation takes more than this many gate and readout times.
_LONGEST_NANOSECONDS, _MOST_TIMES_PER_OPERATION = 2.0**62, 50_000
_SHOWN_MACHINES = 6


class Machine(NamedTuple):
    physical_qubits: int
    seconds: float


@dataclass(frozen=True)
class Hardware:
    """The checked arguments of ``physical_cost``."""

    error_budget: float
    error_rate: float
    gate_seconds: float
    readout_seconds: float

    @classmethod
    def checked(cls, error_budget: Any, error_rate: Any, gate_seconds: Any, readout_seconds: Any) -> Hardware:
        return cls(
            _checks.number("error_budget", error_budget, 0, 1),
            _checks.number("error_rate", error_rate, 0, _THRESHOLD),
            _checks.number("gate_seconds", gate_seconds, 1e-9, 1, "[]"),
            _checks.number("readout_seconds", readout_seconds, 1e-9, 1, "[]"),
        )


@dataclass(frozen=True, repr=False)
class PhysicalCost(Printable):
    """An estimate for a machine with a surface code and T factories. No such machine exists yet.

    Attributes:
        physical_qubits: Of the smallest machine that keeps within the error budget.
        seconds: The time that this machine takes.
        tradeoff: Pairs of ``physical_qubits`` and ``seconds``, from the smallest machine to the quickest.
        logical_qubits: Of the circuit, before any are added for routing.
        toffoli_gates: As in ``Resources.fault_tolerant``, over all that was estimated.
        single_t_gates: Likewise.
        rotations: Likewise.
    """

    physical_qubits: int
    seconds: float
    tradeoff: tuple[Machine, ...]
    logical_qubits: int
    toffoli_gates: int
    single_t_gates: int
    rotations: int

    def _view(self) -> View:
        facts: list[tuple[str, object]] = [
            ("physical qubits", self.physical_qubits),
            ("run time", duration(self.seconds)),
            ("logical qubits", self.logical_qubits),
            ("Toffoli gates", self.toffoli_gates),
            ("single T gates", self.single_t_gates),
            ("rotations", self.rotations),
        ]
        every = -(-len(self.tradeoff) // _SHOWN_MACHINES)
        machines = dict.fromkeys([*self.tradeoff[::every], self.tradeoff[-1]])
        rows = [(f"{qubits:,}", duration(seconds)) for qubits, seconds in machines]
        return View("Physical cost (an estimate)", facts, [Table(("physical qubits", "run time"), rows)])


def physical_cost(
    workload: Sequence[tuple[QuantumCircuit, float]], hardware: Hardware, share: float = 1.0
) -> PhysicalCost:
    """Estimate circuits that run one after another, each for some shots, within this share of the error budget."""
    _estimator()
    budget, all_shots = hardware.error_budget * share, sum(shots for _, shots in workload)
    costs = [
        (fault_tolerant_cost(circuit, _ROTATIONS_SHARE * budget / all_shots), shots)
        for circuit, shots in workload
    ]
    if not costs:
        raise InputError("This question needs no circuit, so it has no physical cost.")
    names = ("toffoli_gates", "single_t_gates", "rotations", "rotation_depth")
    toffolis, singles, rotations, depth = (
        math.ceil(sum(getattr(c, name) * shots for c, shots in costs)) for name in names
    )
    qubits = max(cost.qubits for cost, _ in costs)
    # Each AND is undone by a measurement. The final ones of a shot run side by side.
    counts = {"cczCount": toffolis, "tCount": singles, "rotationCount": rotations, "rotationDepth": depth}
    machines = _machines(
        counts | {"measurementCount": toffolis + math.ceil(all_shots)}, qubits, hardware, budget
    )
    return PhysicalCost(*machines[0], machines, qubits, toffolis, singles, rotations)


def _estimator() -> Any:
    """Import qdk, which would send telemetry from its import on unless this variable is set first."""
    os.environ.setdefault("QDK_PYTHON_TELEMETRY", "none")
    try:
        import qdk.estimator
        import qdk.qre.application
        import qdk.qre.models
    except ImportError:
        raise InputError(
            "Physical costs need the package qdk. Install the extra: pip install '.[estimate]' in a clone of qrare, "
            "or pip install 'qdk[qre]'."
        ) from None
    return qdk


def _machines(counts: dict[str, int], qubits: int, hardware: Hardware, budget: float) -> tuple[Machine, ...]:
    qdk = _estimator()
    qre, models = qdk.qre, qdk.qre.models
    gate, readout = (round(seconds * 1e9) for seconds in (hardware.gate_seconds, hardware.readout_seconds))
    parts = math.ceil(
        sum(counts.values()) * _MOST_TIMES_PER_OPERATION * (gate + readout) / _LONGEST_NANOSECONDS
    )
    one_part = {name: -(-count // parts) for name, count in counts.items()}
    # qdk would make a cache in the home folder, and it explains an empty table on standard output.
    with tempfile.TemporaryDirectory() as cache, contextlib.redirect_stdout(io.StringIO()):
        distilling = models.SurfaceCode.q(distance=_FACTORY_DISTANCES)
        factories = models.RoundBasedFactory.q(use_cache=False, cache_dir=Path(cache), code_query=distilling)
        table = qre.estimate(
            qre.application.QSharpApplication(
                qdk.estimator.LogicalCounts(one_part | {"numQubits": max(qubits, 3)}), cache_dir=Path(cache)
            ),
            models.GateBased(error_rate=hardware.error_rate, gate_time=gate, measurement_time=readout),
            models.SurfaceCode.q(distance=_DISTANCES) * factories,
            qre.PSSPC.q(num_ts_per_rotation=_T_PER_ROTATION) * qre.LatticeSurgery.q(),
            max_error=budget / parts,
        )
    if not len(table):
        raise LimitError(
            f"No surface code up to distance {_DISTANCES[-1]}, with its T factories, keeps {sum(counts.values()):.2g} "
            f"operations within an error of {budget:.2g}. Raise the error budget, or lower the error rate."
        )
    return tuple(sorted(Machine(int(entry.qubits), parts * entry.runtime / 1e9) for entry in table))
