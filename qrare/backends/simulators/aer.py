"""Run tapes on Aer, after checking that they fit in memory and in time."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.exceptions import QiskitError

from qrare._checks import Floats
from qrare._display import duration, figure
from qrare._progress import step
from qrare.backends.compiler.pipeline import Compiled
from qrare.backends.compiler.tape import Entry, Tape, mapped, runs, size, unroll
from qrare.backends.results.samples import NO_SHOTS, Tally, tally_counts
from qrare.backends.simulators import noise
from qrare.backends.simulators.native import native_tape
from qrare.errors import MAX_GATES, MAX_RUN_SECONDS, BackendError, LimitError

# Seconds for each amplitude and for each instruction, and bytes, as measured on two cores.
_PER_AMPLITUDE = {
    "multiplexer": 8e-9,
    "diagonal": 3e-9,
    "cx": 5e-10,
    "cz": 3e-10,
    "mcp": 1e-10,
    "mcrz": 1e-10,
}
_OTHER_PER_AMPLITUDE = 1.5e-9
_PER_INSTRUCTION = 1.5e-5
_INSTRUCTION_BYTES = 1500
_SHOTS_AT_ONCE = 1_000_000
_ALTERNATIVES = (
    "Its prediction and its resources need no run. For a smaller circuit, shorten the paths, raise the "
    'threshold or the tolerance, or try another method (for a chain, "surprisal" needs half the qubits).'
)


def available_bytes() -> int:
    """Free memory, within a container's limit if there is one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


def check_width(qubits: int) -> None:
    if qubits > 60 or 16 << qubits > available_bytes():
        raise LimitError(
            f"Simulating {qubits:,} qubits takes {figure((16 << qubits) >> 30)} GiB of memory, and "
            f"{available_bytes() / 2**30:.3g} GiB are free. {_ALTERNATIVES}"
        )


def _entries_of(entry: Entry) -> int:
    width = len(entry.qubits)
    return {"multiplexer": 1 << width, "diagonal": 1 << width, "unitary": 1 << 2 * width >> 2}.get(
        entry.name, 0
    )


def _per_amplitude(entry: Entry) -> float:
    if entry.name == "unitary":
        return _OTHER_PER_AMPLITUDE * 2 ** len(entry.qubits) / 2
    return _PER_AMPLITUDE.get(entry.name, _OTHER_PER_AMPLITUDE)


def estimated_seconds(tape: Tape, qubits: int, repeats: float = 1.0) -> float:
    """``repeats`` is how many state vectors go through the circuit."""
    seconds = 0.0
    for run, times in runs(tape):
        work = sum(map(_per_amplitude, run)) * (2.0**qubits + 500)
        setup = sum(_PER_INSTRUCTION + 1e-6 * _entries_of(entry) for entry in run)
        seconds += times * (work * repeats + setup)
    return seconds


def _check(tape: Tape, qubits: int, force: bool, repeats: float = 1.0) -> float:
    gates = size(tape)
    held = sum(
        times * sum(_INSTRUCTION_BYTES + 60 * _entries_of(e) for e in run) for run, times in runs(tape)
    )
    what = f"This run has {figure(gates)} gates on {qubits} qubits"
    if gates > MAX_GATES or held + (16 << qubits) > available_bytes():
        raise LimitError(
            f"{what}, which takes {figure((held + (16 << qubits)) >> 30)} GiB of memory; "
            f"{available_bytes() / 2**30:.3g} GiB are free. {_ALTERNATIVES}"
        )
    seconds = estimated_seconds(tape, qubits, repeats)
    if seconds > MAX_RUN_SECONDS and not force:
        raise LimitError(
            f"{what} and would take about {duration(seconds)}. Use force to run it anyway. {_ALTERNATIVES}"
        )
    return seconds


def _execute(circuit: QuantumCircuit, shots: int, seconds: float, **options: Any) -> Any:
    from qiskit_aer import AerSimulator

    with step(
        f"Simulating {len(circuit.data):,} gates on {circuit.num_qubits} qubits (about {duration(seconds)})"
    ):
        result = AerSimulator(**options).run(circuit, shots=shots).result()
    if not result.success:
        raise BackendError(f"Aer could not run the circuit: {result.status}")
    return result.data(0)


def _sample(
    circuit: QuantumCircuit,
    registers: tuple[Sequence[int], Sequence[int]],
    shots: int,
    rng: np.random.Generator,
    seconds: float,
    **options: Any,
) -> Tally:
    measured = [*registers[0], *registers[1]]
    circuit.add_register(ClassicalRegister(len(measured)))
    circuit.measure(measured, range(len(measured)))
    total = NO_SHOTS
    while total.shots < shots:
        # Aer seeds shot i with seed + i, so seeds are drawn far apart.
        batch, seed = min(shots - total.shots, _SHOTS_AT_ONCE), int(rng.integers(1 << 62))
        total += tally_counts(
            _execute(circuit, batch, seconds, seed_simulator=seed, **options)["counts"], len(registers[0])
        )
    return total


def _native_circuit(
    circuit: QuantumCircuit, force: bool, repeats: float = 1.0
) -> tuple[QuantumCircuit, float]:
    check_width(circuit.num_qubits)
    tape = native_tape(circuit)
    seconds = _check(tape, circuit.num_qubits, force, repeats)
    return unroll(tape, QuantumCircuit(circuit.num_qubits)), seconds


# Aer 0.18 does not renumber a multiplexer when it drops idle qubits, and then writes out of bounds.
_IDEAL = {"method": "statevector", "fusion_enable": False, "enable_truncation": False}


def run_ideal(
    circuit: QuantumCircuit,
    registers: tuple[Sequence[int], Sequence[int]],
    shots: int,
    rng: np.random.Generator,
    force: bool,
) -> Tally:
    """``registers`` is the outcome qubits and the herald qubits."""
    native, seconds = _native_circuit(circuit, force, -(-shots // _SHOTS_AT_ONCE))
    return _sample(native, registers, shots, rng, seconds, **_IDEAL)


def exact_probabilities(
    circuit: QuantumCircuit, outcome: Sequence[int], herald: Sequence[int] = ()
) -> Floats:
    """The chance of each outcome code together with a herald of zeros, from the state vector."""
    from qiskit_aer.library import SaveProbabilities

    native, seconds = _native_circuit(circuit, force=False)
    native.append(SaveProbabilities(len(outcome) + len(herald)), [*outcome, *herald])
    return np.array(_execute(native, 1, seconds, **_IDEAL)["probabilities"][: 1 << len(outcome)])


def run_compiled(
    compiled: Compiled,
    registers: tuple[Sequence[int], Sequence[int]],
    shots: int,
    rng: np.random.Generator,
    noisy: bool,
    force: bool,
) -> Tally:
    """Run a device's circuit on its active qubits alone, with or without the device's noise."""
    qubits = len(compiled.active)
    check_width(qubits)
    options: dict[str, Any] = {"method": "statevector"}
    repeats = 1.0
    if noisy and compiled.device is not None:
        # A density matrix is one run on twice the qubits; otherwise every shot is a run.
        dense = 2 * 2.0**qubits < shots and 64 << 2 * qubits < available_bytes()
        repeats = 4 * 2.0**qubits if dense else 3.0 * shots
        options = {"method": "density_matrix" if dense else "statevector"}
        options["noise_model"] = noise.active_model(compiled.device, compiled.active)
    seconds = _check(compiled.tape, qubits, force, repeats)
    index = {qubit: position for position, qubit in enumerate(compiled.active)}
    renumbered = mapped(
        compiled.tape, lambda entry: entry._replace(qubits=tuple([index[q] for q in entry.qubits]))
    )
    circuit = unroll(renumbered, QuantumCircuit(qubits))
    outcome, herald = ([index[compiled.final[qubit]] for qubit in register] for register in registers)
    return _sample(circuit, (outcome, herald), shots, rng, seconds, **options)


def run_elsewhere(
    backend: Any, circuit: QuantumCircuit, outcome_bits: int, shots: int, rng: np.random.Generator
) -> Tally:
    """Run a compiled circuit through a backend's own ``run``."""
    seeded = (
        {"seed_simulator": int(rng.integers(1 << 31))} if hasattr(backend.options, "seed_simulator") else {}
    )
    try:
        with step(f"Running on {backend.name}"):
            counts = backend.run(circuit, shots=shots, **seeded).result().get_counts()
    except QiskitError as error:
        raise BackendError(f"{backend.name} could not run the circuit: {error.message}") from error
    return tally_counts(counts, outcome_bits)
