"""The executor for ``"aer"``: an ideal simulation of the circuit as it was built, with no device."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from qrare.backends.executor import Executor, Request, is_instance
from qrare.backends.results.counts import RawCounts
from qrare.backends.simulators import statevector

AER, ALL_TO_ALL = "aer", "all-to-all"


class IdealExecutor(Executor):
    """Simulates without noise."""

    names = (AER, ALL_TO_ALL)

    @classmethod
    def handles(cls, backend: Any) -> bool:
        return (
            is_instance(backend, "qiskit_aer", "AerSimulator")
            and backend.options.noise_model is None
            and backend.coupling_map is None
            and backend.options.method in ("automatic", "statevector")
        )

    def run(self, requests: Sequence[Request], rng: np.random.Generator) -> list[RawCounts]:
        return [statevector.sample(request, rng) for request in requests]
