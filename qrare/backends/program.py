"""A program: a circuit, its outcome qubits, its herald qubits and its outcome names."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from qrare import _checks
from qrare._checks import Seed
from qrare._display import Printable, View
from qrare._progress import step
from qrare.backends.compiler import tape
from qrare.backends.compiler.device import Device
from qrare.backends.compiler.pipeline import Compiled, compile_circuit
from qrare.backends.costs import resources
from qrare.backends.costs.resources import Resources
from qrare.backends.ibm import jobs, preflight, submission
from qrare.backends.resolve import AER, Backend, Destination, resolve
from qrare.backends.results import labels, samples
from qrare.backends.results.samples import HERALD, OUTCOME, Reference, Samples, Tally
from qrare.backends.simulators import aer
from qrare.circuits.alternation import part_uses
from qrare.circuits.foreign import require_bound, unitary_part
from qrare.circuits.gate import Part
from qrare.circuits.sampler import SamplerCircuit, outcome_and_herald
from qrare.errors import MAX_SHOTS, InputError


class Program(Printable):
    """Wraps a circuit, so that it can be compiled, counted, run and submitted.

    A shot is accepted when its herald is all zeros. Outcomes are named by their integers.

    Args:
        circuit: Starts from all zeros. Leading resets and final measurements are dropped.
        outcome: The qubits that hold the outcome, least significant first.
        herald: The qubits that must read zero.

    Attributes:
        outcome_qubits: As given.
        herald_qubits: As given.
    """

    _names: labels.Names = labels.INTEGERS
    _success: float | None = None

    def __init__(
        self, circuit: QuantumCircuit, *, outcome: Iterable[int], herald: Iterable[int] = ()
    ) -> None:
        self._circuit = unitary_part(circuit)
        self.outcome_qubits, self.herald_qubits = outcome_and_herald(self.num_qubits, outcome, herald)
        self._compilations: dict[tuple[Device | None, int], Compiled] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compilations": {}}

    @property
    def num_qubits(self) -> int:
        """The circuit's width. Compiling may add spare qubits."""
        return int(self._circuit.num_qubits)

    @property
    def queries(self) -> int:
        """Calls of the sampler and its inverse in one shot, as far as the builders made them."""
        return self._calls[0]

    @property
    def signal_calls(self) -> int:
        """Steps of the surprisal filter in one shot."""
        return self._calls[1]

    @property
    def success(self) -> float | None:
        """The predicted chance that a shot is accepted, where it is known."""
        return self._success if self.herald_qubits else 1.0

    def circuit(self, measure: bool = True) -> QuantumCircuit:
        """The circuit, with classical registers ``outcome`` and ``herald`` unless ``measure`` is false."""
        circuit = self._circuit.copy()
        if not measure:
            return circuit
        if {OUTCOME, HERALD} & {register.name for register in circuit.qregs}:
            circuit = QuantumCircuit(self.num_qubits).compose(circuit)
        return self._measure(circuit, range(self.num_qubits))

    def decode(self, value: int) -> Any:
        """The label for an integer read from ``outcome``; ``None`` for a code that is only padding."""
        code = _checks.integer("value", value, low=0)
        if code >> len(self.outcome_qubits):
            raise InputError(f"{code} does not fit in the {len(self.outcome_qubits)} outcome bits.")
        return labels.decode(self._names, code)

    def samples(self, result: Any) -> Samples:
        """Read a Qiskit Sampler's result for ``circuit()`` or ``compile()``."""
        return self._samples(
            samples.tally_result(result, len(self.outcome_qubits), len(self.herald_qubits)), None
        )

    def resources(
        self, backend: Backend = None, *, seed: int = 0, precision: float | None = None
    ) -> Resources:
        """Count one shot, from the structure alone.

        Args:
            backend: ``None`` means all-to-all CX.
            seed: For routing. With the same seed, the counts are those of ``compile``.
            precision: Also count Toffoli, rotation and T gates, for this error over the whole circuit.
        """
        cost = None
        if precision is not None:
            cost = resources.fault_tolerant_cost(self._circuit, _checks.number("precision", precision, 0, 1))
        return resources.count(
            self._compiled(self._resolve(backend).device, seed),
            self._measured,
            queries=self.queries,
            signal_calls=self.signal_calls,
            success=self.success,
            fault_tolerant=cost,
        )

    def compile(self, backend: Backend = None, *, seed: int = 0) -> QuantumCircuit:
        """The measured circuit in a backend's own gates and coupling, up to a global phase."""
        return self._unrolled(self._compiled(self._resolve(backend).device, seed))

    def run(
        self,
        backend: Backend = AER,
        *,
        shots: int = 1000,
        seed: Seed = None,
        noise: bool = True,
        force: bool = False,
    ) -> Samples:
        """Run the circuit and wait for its samples.

        Args:
            backend: Where. An IBM device is submitted to.
            shots: Accepted or not.
            seed: Makes a simulation repeatable.
            noise: Whether a fake device is noisy.
            force: Start a simulation that would take hours, or submit a circuit that noise would drown.
        """
        shots = _checks.integer("shots", shots, high=MAX_SHOTS)
        rng, noise, force = (
            _checks.generator(seed),
            _checks.flag("noise", noise),
            _checks.flag("force", force),
        )
        destination = self._resolve(backend)
        return self._samples(self._tally(destination, shots, rng, noise, force), destination.name)

    def check(
        self, backend: Backend, *, shots: int = 1000, options: Mapping[str, Any] | None = None
    ) -> preflight.Report:
        """The report that is made before a submission. It sends no job."""
        shots = _checks.integer("shots", shots, high=MAX_SHOTS)
        return preflight.inspect(self, self._resolve(backend, options), shots)[0]

    def submit(
        self,
        backend: Backend,
        *,
        shots: int = 1000,
        force: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> jobs.Job:
        """Check the circuit, record the job, and send it to an IBM device.

        Args:
            backend: A device's name, ``"least_busy"``, a profile or an ``IBMBackend``. Aer or a fake
                device makes a rehearsal, which is simulated at once and recorded likewise.
            shots: More than one job allows are split, and merged when fetched.
            force: Send a circuit that noise would drown. No other check can be overridden.
            options: See ``docs/hardware.md``.
        """
        shots = _checks.integer("shots", shots, high=MAX_SHOTS)
        return submission.submit(self, self._resolve(backend, options), shots, _checks.flag("force", force))

    # What an algorithm may know of its program.

    def _reference(self, codes: Iterable[int] | None) -> Reference | None:
        """What is known of these codes or, for ``None``, of all codes if they are few."""
        return None

    def _with_degree(self, degree: int) -> Program | None:
        """A program with the gates of one filter of this degree, if this one has a filter."""
        return None

    def _summary(self) -> dict[str, Any]:
        """JSON data that describes the program."""
        return {"qubits": self.num_qubits, "queries": self.queries, "signal_calls": self.signal_calls}

    def _sampler(self) -> SamplerCircuit:
        return SamplerCircuit(self._circuit, outcome=self.outcome_qubits, herald=self.herald_qubits)

    # The steps behind the public methods.

    @cached_property
    def _calls(self) -> tuple[int, int]:
        uses = part_uses(self._circuit)
        return uses[Part.QUERY], uses[Part.SIGNAL]

    @property
    def _measured(self) -> tuple[int, ...]:
        return self.outcome_qubits + self.herald_qubits

    def _digest(self) -> str:
        """A hash of what the program does. It comes from the all-to-all circuit, which no calibration changes."""
        compiled = self._compiled(None).tape
        digest = hashlib.sha256(json.dumps([self._names, self.outcome_qubits, self.herald_qubits]).encode())
        angles = [loop.angles() for loop in tape.loops(compiled)]
        for run, times in tape.runs(compiled):
            digest.update(repr([times, *((entry.name, entry.qubits) for entry in run)]).encode())
            angles.append(
                np.array([a for entry in run if entry.slot is None for a in entry.gate.params], float)
            )
        for values in angles:
            digest.update((np.round(values, 9) + 0.0).tobytes())
        return digest.hexdigest()

    def _resolve(self, backend: Backend, options: Mapping[str, Any] | None = None) -> Destination:
        return resolve(backend, self.num_qubits, options)

    def _compiled(self, device: Device | None, seed: int = 0) -> Compiled:
        key = (device, _checks.integer("seed", seed, low=0))
        if key not in self._compilations:
            if len(self._compilations) >= 4:
                del self._compilations[next(iter(self._compilations))]
            self._compilations[key] = compile_circuit(self._circuit, self._measured, *key)
        return self._compilations[key]

    def _measure(self, circuit: QuantumCircuit, places: Iterable[int]) -> QuantumCircuit:
        place = list(places)
        for name, qubits in ((OUTCOME, self.outcome_qubits), (HERALD, self.herald_qubits)):
            if qubits:
                circuit.add_register(register := ClassicalRegister(len(qubits), name))
                circuit.measure([place[qubit] for qubit in qubits], register)
        return circuit

    def _unrolled(self, compiled: Compiled) -> QuantumCircuit:
        with step("Solving phases and unrolling"):
            circuit = tape.unroll(compiled.tape, QuantumCircuit(compiled.width))
        if compiled.device is not None:
            circuit._layout = compiled.layout(circuit, self.num_qubits)
        return self._measure(circuit, compiled.final)

    def _tally(
        self, destination: Destination, shots: int, rng: np.random.Generator, noise: bool, force: bool
    ) -> Tally:
        require_bound(self._circuit)
        registers = (self.outcome_qubits, self.herald_qubits)
        if destination.device is None:
            return aer.run_ideal(self._circuit, registers, shots, rng, force)
        if destination.kind == "ibm":
            job = submission.submit(self, destination, shots, force, waiting=True)
            job._wait(None)
            return job._record.tally()
        if destination.kind == "model":
            aer.check_width(self.num_qubits)
            compiled = self._compiled(destination.device)
            return aer.run_compiled(compiled, registers, shots, rng, noise and destination.noise, force)
        circuit = self._unrolled(self._compiled(destination.device))
        return aer.run_elsewhere(destination.device.backend, circuit, len(self.outcome_qubits), shots, rng)

    def _samples(self, tally: Tally, backend: str | None) -> Samples:
        return samples.to_samples(tally, self._names, self._calls, backend, self._reference(tally.codes))

    def _facts(self) -> list[tuple[str, object]]:
        facts: list[tuple[str, object]] = [("qubits", self.num_qubits), ("queries per shot", self.queries)]
        return facts + [("signal calls per shot", self.signal_calls)] * bool(self.signal_calls)

    def _view(self) -> View:
        qubits = [("outcome qubits", len(self.outcome_qubits)), ("herald qubits", len(self.herald_qubits))]
        return View("Program", [*self._facts(), *qubits])
