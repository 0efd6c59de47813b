"""Estimate the memory and the time of a state-vector simulation, and refuse one that does not fit."""

from __future__ import annotations

import contextlib
from pathlib import Path

from qrare._display import duration, figure
from qrare.backends.compiler.tape import Tape, runs, size
from qrare.circuits.steps import Step
from qrare.errors import MAX_GATES, MAX_RUN_SECONDS, LimitError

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


def _entries_of(entry: Step) -> int:
    width = len(entry.qubits)
    return {"multiplexer": 1 << width, "diagonal": 1 << width, "unitary": 1 << 2 * width >> 2}.get(
        entry.name, 0
    )


def _per_amplitude(entry: Step) -> float:
    if entry.name == "unitary":
        return _OTHER_PER_AMPLITUDE * 2 ** len(entry.qubits) / 2
    return _PER_AMPLITUDE.get(entry.name, _OTHER_PER_AMPLITUDE)


def estimated_seconds(tape: Tape, qubits: int, passes: float = 1.0) -> float:
    """``passes`` is how many state vectors go through the circuit."""
    seconds = 0.0
    for run, times in runs(tape):
        work = sum(map(_per_amplitude, run)) * (2.0**qubits + 500)
        setup = sum(_PER_INSTRUCTION + 1e-6 * _entries_of(entry) for entry in run)
        seconds += times * (work * passes + setup)
    return seconds


def check_run(tape: Tape, qubits: int, force: bool, passes: float = 1.0) -> float:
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
    seconds = estimated_seconds(tape, qubits, passes)
    if seconds > MAX_RUN_SECONDS and not force:
        raise LimitError(
            f"{what} and would take about {duration(seconds)}. Use force to run it anyway. {_ALTERNATIVES}"
        )
    return seconds
