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
"""Some data qubits, and the Walsh coefficients of a function of them."""


class SummedRotation(LazyGate):
    """``RX(angle(x))`` on qubit 0, where ``x`` is on the other qubits and ``angle`` is a sum of locals.

    Args:
        width: The number of data qubits. The locals count them from 0.
        group: Data qubits in one symbol. The network finishes one symbol before the next.
    """

    def __init__(self, width: int, locals_: Sequence[Local], group: int = 1) -> None:
        super().__init__("sum_rx", width + 1, [])
        self.locals, self._group = tuple(locals_), group

    @cached_property
    def _terms(self) -> list[tuple[int, float]]:
        """The merged terms, in the order of the walk."""
        if 2 * sum(np.count_nonzero(terms) for _, terms in self.locals) > MAX_BLOCK_GATES:
            raise LimitError(f"This rotation is above the limit of {MAX_BLOCK_GATES:,} gates in a block.")
        merged: dict[int, float] = defaultdict(float)
        for qubits, terms in self.locals:
            for mask in np.flatnonzero(terms).tolist():
                merged[sum(1 << qubits[bit] for bit in parity.bits_of(mask))] += float(terms[mask])
        noise = 4 * np.finfo(float).eps * max(np.abs(terms).max() for _, terms in self.locals)
        masks = sorted(mask for mask, angle in merged.items() if abs(angle) > noise)
        order = [0]
        for _, group in groupby(masks, key=lambda mask: (mask.bit_length() - 1) // self._group):
            order += parity.short_walk(list(group), order[-1])
        return [(mask, merged[mask]) for mask in order[1:]]

    def steps(self, uses: int = 1) -> list[Step]:
        """The network, for a sequence that applies it or its inverse ``uses`` times in a row.

        Between uses, whatever leaves qubit 0 alone or only flips its axis cancels. So it pays to
        move the data, once, to a basis in which neighbouring terms differ by fewer qubits.
        """
        masks = [mask for mask, _ in self._terms]
        # columns[q]: the terms whose parity holds data qubit q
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
        """Greedily pick CX gates among nearby data qubits that save flips; ``columns`` follows."""
        inner = (1 << max(terms - 1, 0)) - 1

        def flips(column: int) -> int:
            return ((column ^ column >> 1) & inner).bit_count()

        reach = 2 * max(len(qubits) for qubits, _ in self.locals)
        change: list[Step] = []
        for _ in range(4):
            before = len(change)
            for control in reversed(range(len(columns))):
                near = range(max(0, control - reach), min(len(columns), control + reach + 1))
                for target in sorted(near, key=lambda q: abs(q - control))[1:]:
                    if (flips(columns[control]) - flips(columns[control] ^ columns[target])) * uses > 4:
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
