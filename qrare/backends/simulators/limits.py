"""Estimate the memory and the time of a state-vector simulation, and refuse one that does not fit."""

from __future__ import annotations

import contextlib
from pathlib import Path

from qrare._display import duration, figure
from qrare.backends.compiler.tape import Tape, runs, size
from qrare.circuits.steps import Step
from qrare.errors import MAX_RUN_SECONDS, LimitError

# Times are in seconds, as measured on two cores. A gate's "entries" are the numbers in its matrices.
_PER_AMPLITUDE = {
    "multiplexer": 8e-9,
    "diagonal": 3e-9,
    "cx": 5e-10,
    "cz": 3e-10,
    "mcp": 1e-10,
    "mcrz": 1e-10,
}
_OTHER_PER_AMPLITUDE = 1.5e-9
_PER_INSTRUCTION = 2e-5
_PER_ENTRY = 1e-6
_PASS_OVERHEAD = 500  # the fixed cost of applying a gate, in amplitudes
_PER_DENSE_ENTRY = 2.5e-7  # a whole matrix is passed as an array, which is quicker than a list
_AMPLITUDE_BYTES, _INSTRUCTION_BYTES, _ENTRY_BYTES = 16, 2500, 250
_PIECE_BYTES = 50 << 20  # for the gates of one piece, unless the state itself is larger
_HANDOVER_COPIES = 5  # of the state, while it passes from one piece to the next
_RESERVE_BYTES = 150 << 20  # for Aer's libraries and threads, and for the counts
_MOST_QUBITS = 60  # no 64-bit machine can address more amplitudes
ALTERNATIVES = (
    'Its prediction and its resources need no run. For a chain, plan with backend="aer", which leaves out '
    "amplification where that makes the simulation quick. Otherwise shorten the paths, or raise the threshold "
    "or the tolerance."
)


def available_bytes() -> int:
    """Return the free memory, within any limit of a container or of this process."""
    import psutil

    free = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, getattr(used, "data", 0))):
            if (cap := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, cap - taken)
    return max(free - _RESERVE_BYTES, _PIECE_BYTES // 50)


def state_fits(qubits: int) -> bool:
    """Say whether a state vector fits in memory."""
    return qubits <= _MOST_QUBITS and _AMPLITUDE_BYTES << qubits <= available_bytes()


def check_width(qubits: int) -> None:
    """Refuse a state vector that does not fit in memory."""
    state_bytes = _AMPLITUDE_BYTES << qubits
    if not state_fits(qubits):
        raise LimitError(
            f"Simulating {qubits:,} qubits takes {figure(state_bytes >> 30)} GiB of memory, and "
            f"{available_bytes() / 2**30:.3g} GiB are free. {ALTERNATIVES}"
        )


def _entries_of(step: Step) -> int:
    """Return how many numbers define a gate, up to a constant factor. A standard gate counts as none."""
    width = len(step.qubits)
    if step.name in ("multiplexer", "diagonal"):
        return 1 << width
    return 4 ** (width - 1) if step.name == "unitary" else 0


def _per_amplitude(step: Step) -> float:
    if step.name == "unitary":
        return _OTHER_PER_AMPLITUDE * 2 ** len(step.qubits) / 2
    return _PER_AMPLITUDE.get(step.name, _OTHER_PER_AMPLITUDE)


def estimated_seconds(tape: Tape, qubits: int, passes: float = 1.0) -> float:
    """Estimate the time of a simulation in which ``passes`` state vectors go through the circuit."""
    seconds = 0.0
    for run, times in runs(tape):
        work = sum(map(_per_amplitude, run)) * (2.0**qubits + _PASS_OVERHEAD)
        setup = sum(
            _PER_INSTRUCTION
            + (_PER_DENSE_ENTRY if step.name == "unitary" else _PER_ENTRY) * _entries_of(step)
            for step in run
        )
        seconds += times * (work * passes + setup)
    return seconds


def bytes_of(step: Step) -> int:
    """Return the memory that Qiskit and Aer together take for one instruction."""
    return _INSTRUCTION_BYTES + _ENTRY_BYTES * _entries_of(step)


def _gate_bytes(tape: Tape) -> int:
    return sum(times * sum(map(bytes_of, run)) for run, times in runs(tape))


def piece_bytes(tape: Tape, qubits: int) -> int | None:
    """Return the memory for the gates of one piece, or ``None`` if running the tape whole takes no more."""
    piece = max(min(_PIECE_BYTES, available_bytes() // 4), _AMPLITUDE_BYTES << qubits)
    return (
        piece if _gate_bytes(tape) > piece + (_HANDOVER_COPIES - 1) * (_AMPLITUDE_BYTES << qubits) else None
    )


def needed_bytes(tape: Tape, qubits: int, copies: int = 1, piece: int | None = None) -> int:
    """Return the memory of a run that holds this many state vectors, whole or in pieces of this size."""
    if piece is None:
        return copies * (_AMPLITUDE_BYTES << qubits) + _gate_bytes(tape)
    return _HANDOVER_COPIES * (_AMPLITUDE_BYTES << qubits) + piece


def check_run(tape: Tape, qubits: int, force: bool, passes: float, memory: int) -> float:
    """Refuse a run that takes too much memory or, unless forced, too much time. Return its estimated seconds."""
    check_width(qubits)
    gates = size(tape)
    what = f"This run has {figure(gates)} gates on {qubits} qubits"
    if memory > available_bytes():
        raise LimitError(
            f"{what}, which takes {memory / 2**30:.3g} GiB of memory; "
            f"{available_bytes() / 2**30:.3g} GiB are free. {ALTERNATIVES}"
        )
    seconds = estimated_seconds(tape, qubits, passes)
    check_time(what, seconds, force)
    return seconds


def check_time(what: str, seconds: float, force: bool) -> None:
    """Refuse a simulation that would take hours, unless it is forced. ``what`` begins the message."""
    if seconds > MAX_RUN_SECONDS and not force:
        raise LimitError(
            f"{what} and would take about {duration(seconds)}. Use force to run it anyway. {ALTERNATIVES}"
        )
