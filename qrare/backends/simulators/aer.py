"""The calls to Aer itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from qrare._display import duration
from qrare._progress import step
from qrare.backends.results.counts import RawCounts, no_shots
from qrare.errors import BackendError

SHOTS_AT_ONCE = 1_000_000
"""Aer holds every shot of a run in memory, so more shots than this are run in batches."""


@dataclass(frozen=True)
class Simulation:
    """A circuit in Aer's own instructions, its estimated run time, and the options of ``AerSimulator``."""

    circuit: QuantumCircuit
    seconds: float
    options: Mapping[str, Any]

    def execute(self, shots: int = 1, **options: Any) -> Any:
        """Run the circuit, and return Aer's data."""
        from qiskit_aer import AerSimulator

        size = f"{len(self.circuit.data):,} gates on {self.circuit.num_qubits} qubits"
        with step(f"Simulating {size} (about {duration(self.seconds)})"):
            result = AerSimulator(**self.options, **options).run(self.circuit, shots=shots).result()
        if not result.success:
            raise BackendError(f"Aer could not run the circuit: {result.status}")
        return result.data(0)

    def sample(
        self, measured: Sequence[int], outcome_bits: int, shots: int, rng: np.random.Generator
    ) -> RawCounts:
        """Measure these qubits at the end of the circuit. The first of them hold the outcome."""
        self.circuit.add_register(ClassicalRegister(len(measured)))
        self.circuit.measure(measured, range(len(measured)))
        total = no_shots(outcome_bits)
        while total.shots < shots:
            batch = min(shots - total.shots, SHOTS_AT_ONCE)
            seed = int(rng.integers(1 << 62))  # Aer seeds shot i with seed + i, so seeds must lie far apart
            total += RawCounts.of_qiskit(self.execute(batch, seed_simulator=seed)["counts"], outcome_bits)
        return total
