"""The executor for any other Qiskit backend, through that backend's own ``run``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from qrare._progress import step
from qrare.backends.executor import Executor, Request
from qrare.backends.results.counts import RawCounts
from qrare.errors import BackendError


class GenericExecutor(Executor):
    """Compiles for the backend's target, and calls its ``run``."""

    @classmethod
    def handles(cls, backend: Any) -> bool:
        return True

    def run(self, requests: Sequence[Request], rng: np.random.Generator) -> list[RawCounts]:
        return [self._run_one(request, rng) for request in requests]

    def _run_one(self, request: Request, rng: np.random.Generator) -> RawCounts:
        assert self.device is not None
        backend, circuit = self.device.backend, request.executable.unrolled(self.device)
        seeded = hasattr(backend.options, "seed_simulator")
        options = {"seed_simulator": int(rng.integers(1 << 31))} if seeded else {}
        try:
            with step(f"Running on {backend.name}"):
                counts = backend.run(circuit, shots=request.shots, **options).result().get_counts()
        except QiskitError as error:
            raise BackendError(f"{backend.name} could not run the circuit: {error.message}") from error
        return RawCounts.of_qiskit(counts, len(request.executable.outcome))
