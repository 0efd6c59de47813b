"""The executor for fake devices: the compiled circuit, simulated under the device's noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare.backends.compiler.tape import mapped, unroll
from qrare.backends.executor import Executor, Request, is_instance
from qrare.backends.results.counts import RawCounts
from qrare.backends.simulators import aer, limits, noise

_PARALLEL_STATES = 2
_DENSITY_BYTES = 64  # for each entry of a density matrix, with Aer's working copies


class DeviceModelExecutor(Executor):
    """Simulates only the qubits that the compiled circuit uses, which is far quicker than the whole device."""

    @classmethod
    def handles(cls, backend: Any) -> bool:
        return is_instance(
            backend, "qiskit_ibm_runtime.fake_provider.fake_backend", "FakeBackendV2"
        ) or is_instance(backend, "qiskit.providers.fake_provider", "GenericBackendV2")

    def run(self, requests: Sequence[Request], rng: np.random.Generator) -> list[RawCounts]:
        return [self._run_one(request, rng) for request in requests]

    def _run_one(self, request: Request, rng: np.random.Generator) -> RawCounts:
        assert self.device is not None
        executable, shots = request.executable, request.shots
        limits.check_width(executable.num_qubits)
        compiled = executable.compiled(self.device)
        qubits = len(compiled.active)
        limits.check_width(qubits)
        options: dict[str, Any] = {"method": "statevector"}
        passes = 1.0
        if self.noise:
            # A density matrix takes one run on twice the qubits, and a state vector one run for each shot.
            dense = 2 * 2.0**qubits < shots and _DENSITY_BYTES << 2 * qubits < limits.available_bytes()
            passes = 4 * 2.0**qubits if dense else 3.0 * shots
            options = {"method": "density_matrix" if dense else "statevector"}
            options["noise_model"] = noise.active_model(self.device, compiled.active)
        copies = 4 << qubits if options["method"] == "density_matrix" else _PARALLEL_STATES
        memory = limits.needed_bytes(compiled.tape, qubits, copies)
        seconds = limits.check_run(compiled.tape, qubits, request.force, passes, memory)
        index = {qubit: position for position, qubit in enumerate(compiled.active)}
        circuit = unroll(mapped(compiled.tape, lambda step: step.relabelled(index)), QuantumCircuit(qubits))
        measured = [index[compiled.final[qubit]] for qubit in executable.measured]
        return aer.Simulation(circuit, seconds, options).sample(measured, len(executable.outcome), shots, rng)
