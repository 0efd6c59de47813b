"""A rotation by a sum of local terms, such as the surprisal of a path."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.circuits import parity
from qrare.circuits.gate import LazyGate
from qrare.circuits.steps import Step, append_steps
from qrare.errors import MAX_BLOCK_GATES, LimitError

Local = tuple[tuple[int, ...], Floats]
"""A local term: a few data qubits, and the Walsh coefficients of a function of them (see ``parity``)."""

_ROUND_OFF = 4 * np.finfo(float).eps  # what is left when terms cancel, relative to the largest
_BASIS_SWEEPS = 4  # the greedy search for a basis stops after this many passes over the qubits
_LEAST_SAVING = 4  # a change of basis must save more gates than this: twice the two CX that it adds


class SummedRotation(LazyGate):
    """The gate ``RX(angle(x))`` on qubit 0, where the other qubits hold ``x`` and ``angle`` is a sum of local terms.

    Args:
        width: The number of data qubits, which hold ``x``.
        locals_: The terms. They number the data qubits from 0.
        group: Data qubits in one symbol. The network finishes one symbol before it starts the next.
    """

    def __init__(self, width: int, locals_: Sequence[Local], group: int = 1) -> None:
        super().__init__("sum_rx", width + 1, [])
        self.locals, self._group = tuple(locals_), group

    @cached_property
    def _terms(self) -> list[tuple[int, float]]:
        """The mask and the angle of each Walsh term of the whole sum, in the order in which they are applied."""
        if 2 * sum(np.count_nonzero(terms) for _, terms in self.locals) > MAX_BLOCK_GATES:
            raise LimitError(f"This rotation is above the limit of {MAX_BLOCK_GATES:,} gates in a block.")
        merged: dict[int, float] = defaultdict(float)
        for qubits, terms in self.locals:
            for mask in np.flatnonzero(terms).tolist():
                merged[sum(1 << qubits[bit] for bit in parity.bits_of(mask))] += float(terms[mask])
        noise = _ROUND_OFF * max(np.abs(terms).max() for _, terms in self.locals)
        masks = sorted(mask for mask, angle in merged.items() if abs(angle) > noise)
        order = [0]
        for _, group in groupby(masks, key=lambda mask: (mask.bit_length() - 1) // self._group):
            order += parity.short_walk(list(group), order[-1])
        return [(mask, merged[mask]) for mask in order[1:]]

    def steps(self, uses: int = 1) -> list[Step]:
        """Return the parity network, for a sequence that applies the gate or its inverse ``uses`` times.

        CX gates among the data qubits cancel between one use and the next. So it pays to change the
        data's basis, once, to one in which neighbouring masks differ in fewer bits.
        """
        masks = [mask for mask, _ in self._terms]
        # Bit i of columns[q] says whether mask i holds data qubit q.
        columns = [0] * (self.num_qubits - 1)
        for index, mask in enumerate(masks):
            for qubit in parity.bits_of(mask):
                columns[qubit] |= 1 << index
        change = self._change_basis(columns, len(masks), uses) if uses > 2 else []
        # The masks may now be dense, but the differences between neighbours are not.
        differences = [0] * (len(masks) + 1)
        for qubit, column in enumerate(columns):
            for index in parity.bits_of(column ^ column << 1):
                differences[index] |= 1 << qubit
        masks = list(accumulate(differences[:-1], operator.xor))
        angles = (angle for _, angle in self._terms)
        return change + parity.walk("x", zip(masks, angles)) + change[::-1]

    def _change_basis(self, columns: list[int], terms: int, uses: int) -> list[Step]:
        """Greedily pick CX gates among nearby data qubits that shorten the walk, and update ``columns``."""
        between_terms = (1 << max(terms - 1, 0)) - 1

        def flips(column: int) -> int:
            """Count how often a qubit enters or leaves the mask, at one two-qubit gate each time."""
            return ((column ^ column >> 1) & between_terms).bit_count()

        reach = 2 * max(len(qubits) for qubits, _ in self.locals)
        change: list[Step] = []
        for _ in range(_BASIS_SWEEPS):
            before = len(change)
            for control in reversed(range(len(columns))):
                near = range(max(0, control - reach), min(len(columns), control + reach + 1))
                for target in sorted(near, key=lambda q: abs(q - control))[1:]:
                    saved = flips(columns[control]) - flips(columns[control] ^ columns[target])
                    if saved * uses > _LEAST_SAVING:
                        columns[control] ^= columns[target]
                        change.append(Step("cx", (control + 1, target + 1)))
            if len(change) == before:
                break
        return change

    def _define(self) -> None:
        self.definition = append_steps(QuantumCircuit(self.num_qubits), self.steps())

    def _inverted(self) -> SummedRotation:
        return SummedRotation(self.num_qubits - 1, [(q, -terms) for q, terms in self.locals], self._group)

    def _identity(self) -> tuple[Any, ...]:
        return (self.num_qubits, [(qubits, terms.tobytes()) for qubits, terms in self.locals])
