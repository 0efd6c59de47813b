"""Exact resampling of a black-box state whose attached states are unknown."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare._display import View
from qrare._facade import inner_of
from qrare.algorithms.rare.problem.sources import Source
from qrare.algorithms.rejection.water import Filling, law, water_fill
from qrare.algorithms.running import check_calls
from qrare.backends.program import Program
from qrare.backends.results import labels
from qrare.circuits import ProjectedUnitary, SamplerCircuit, grover
from qrare.circuits.foreign import require_unitary
from qrare.circuits.multiplexer import keep_amplitudes
from qrare.circuits.projected import preparation
from qrare.circuits.registers import add_qubits, empty_like
from qrare.circuits.sampler import query_gate
from qrare.errors import InputError
from qrare.models.distribution import Distribution


class Resampled(Program):
    """The resampled state. Without noise its herald is certain. ``qrare.plan`` takes it as a source.

    Attributes:
        filling: What ``water_fill`` gave.
    """

    def __init__(self, state: ProjectedUnitary, filling: Filling) -> None:
        super().__init__(inner_of(state), outcome=state.outcome_qubits, herald=state.herald_qubits)
        self.filling, self._inner.predicted_success = filling, 1.0

    def _view(self) -> View:
        return View("Resampled state", [*self._facts(), ("overlap with the target", self.filling.overlap)])


def resample(
    oracle: QuantumCircuit, index_qubits: Iterable[int], source: Any, target: Any, *, overlap: float = 1.0
) -> Resampled:
    """Turn ``sum_k sqrt(P_k) |xi_k> |k>`` into the same with Q, leaving each unknown ``xi_k`` as it is.

    Args:
        oracle: Makes the state from all zeros.
        index_qubits: Hold ``k``, least significant first.
        source: P, the law of ``k``. It is checked if the oracle is small enough to simulate.
        target: Q.
        overlap: As for ``water_fill``.
    """
    plan, chances = water_fill(source, target, overlap=overlap), law("source", source)
    check_calls(plan.queries, "queries")
    sampler = SamplerCircuit(require_unitary("oracle", oracle), outcome=index_qubits)
    if (len(chances) - 1) >> len(sampler.outcome_qubits):
        raise InputError(
            f"source has {len(chances):,} outcomes, too many for {len(sampler.outcome_qubits)} index qubits."
        )
    if (origin := Source(sampler)).knowable:
        found = origin.probabilities(np.arange(len(chances)))
        if (wrong := ~np.isclose(np.sqrt(found), np.sqrt(chances), rtol=1e-5, atol=1e-12)).any():
            k = int(wrong.argmax())
            raise InputError(
                f"The oracle's index law is not source: it gives {k} with {found[k]:.9g}, not {chances[k]:.9g}."
            )
    circuit = empty_like(inner_of(sampler))
    circuit.append(query_gate(sampler), circuit.qubits)
    result = Resampled(resampled(circuit, sampler.outcome_qubits, chances, plan), plan)
    if isinstance(source, Distribution):
        inner_of(result).labels = labels.of_labels(source.labels)
    return result


def resampled(
    circuit: QuantumCircuit, index: Iterable[int], chances: np.ndarray, plan: Filling
) -> ProjectedUnitary:
    """Add the coin to a circuit, and amplify it."""
    [coin], index = add_qubits(circuit, "coin", 1), list(index)
    kept = np.divide(
        plan.scale * plan.amplitudes, np.sqrt(chances), out=np.zeros(len(chances)), where=chances > 0
    )
    keep_amplitudes(circuit, kept, coin, index[: (len(chances) - 1).bit_length()], used=chances > 0)
    return grover(preparation(circuit, index, [coin]), rounds=plan.queries // 2)
