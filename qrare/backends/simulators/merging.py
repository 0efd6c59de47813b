"""Merge neighbouring multiplexers for Aer, which pays for each pass over the state more than for its size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qrare.backends.compiler.tape import Run
from qrare.circuits.steps import Step

_MOST_TARGETS, _MOST_QUBITS = 3, 9


def groups(run: Run) -> Iterator[Run]:
    """Stretches of one-target gates that fit in one multiplexer. Every other gate is a stretch by itself."""
    group: Run = []
    for entry in run:
        single = entry.name in ("multiplexer", "ry", "u")
        grown = [*group, entry]
        targets, qubits = {e.qubits[0] for e in grown}, {q for e in grown for q in e.qubits}
        if group and not (single and len(targets) <= _MOST_TARGETS and len(qubits) <= _MOST_QUBITS):
            yield group
            grown = [entry]
        group = grown if single else []
        if not single:
            yield [entry]
    if group:
        yield group


def product(group: Sequence[Step]) -> tuple[np.ndarray, tuple[int, ...]]:
    """The matrix on the targets for each value of the controls; and the qubits, targets first."""
    targets = list(dict.fromkeys(entry.qubits[0] for entry in group))
    qubits = tuple(dict.fromkeys([*targets, *(qubit for entry in group for qubit in entry.qubits)]))
    size, rows = 1 << len(targets), np.arange(1 << len(qubits))
    table = np.eye(size, dtype=complex)[rows % size]
    for entry in group:
        target, *controls = (qubits.index(qubit) for qubit in entry.qubits)
        matrices = np.array(entry.gate.params if entry.name == "multiplexer" else [entry.gate.to_matrix()])
        chosen = sum(((rows >> place & 1) << bit for bit, place in enumerate(controls)), 0 * rows)
        own = rows >> target & 1
        table = (
            matrices[chosen, own, own, None] * table
            + matrices[chosen, own, 1 - own, None] * table[rows ^ 1 << target]
        )
    return table.reshape(-1, size, size), qubits
