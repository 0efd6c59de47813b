"""Tables over many qubits in which all but a few entries are equal, at a cost that follows those few.

The few special indices are the *keys*. A permutation made of two rounds of multiplexers gives each key a
*slot*, which is an index with all its high bits at zero. A table over the slots then does the work of a table
over all indices. The slots are found by hashing and displacing (Pagh 1999).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate

from qrare._checks import Floats
from qrare.circuits.multiplexer import load_amplitudes, rotate
from qrare.circuits.projector import flag_unless_zeros

_LEAST_HIGH_BITS = 3  # with fewer, a table over all indices has no more gates than the permutation
_MOST_SLOT_BITS = 17  # with more, the permutation is above the limit on gates


class SparseTable:
    """A list of numbers, arranged for circuits.

    Args:
        values: One number for each index. Their number is a power of two.

    Attributes:
        slot_bits: The low bits that tell the slots apart. These are all bits if the table is not sparse, and
            none if it is constant.
    """

    def __init__(self, values: Floats) -> None:
        bits = len(values).bit_length() - 1
        self._values, self._bits, self.slot_bits = values, bits, bits
        self._distinct, counts = np.unique(values, return_counts=True)
        self._common = self._distinct[counts.argmax()]
        keys = np.flatnonzero(values != self._common)
        if not len(keys):
            self.slot_bits = 0
            return
        fewest = max(len(keys).bit_length(), (bits + 1) // 2)
        for slot_bits in range(fewest, min(bits - _LEAST_HIGH_BITS, _MOST_SLOT_BITS) + 1):
            if (shifts := _displacements(keys, slot_bits, bits)) is not None:
                self.slot_bits, self._shifts = slot_bits, shifts
                slots = (keys & ((1 << slot_bits) - 1)) ^ shifts[keys >> bits - slot_bits]
                self._high_parts = np.zeros(1 << slot_bits, int)
                self._high_parts[slots] = keys >> slot_bits
                self._in_slots = np.full(1 << slot_bits, self._common)
                self._in_slots[slots] = values[keys]
                return

    @property
    def is_sparse(self) -> bool:
        return 0 < self.slot_bits < self._bits

    @property
    def record_bits(self) -> int:
        """The qubits in which ``prepare`` can note which of the distinct values an index has."""
        return (len(self._distinct) - 1).bit_length() if self.is_sparse else 0

    @property
    def flag_bits(self) -> int:
        """The spare qubits that ``prepare`` needs: one if the indices that are no keys can occur."""
        return int(self.is_sparse and bool(self._common))

    def lookup(self, index: Sequence[int], record: Sequence[int]) -> tuple[Floats, Sequence[int]]:
        """Return a short table of the same values, and the qubits that index it after ``prepare``."""
        if self.is_sparse:
            return np.pad(self._distinct, (0, (1 << len(record)) - len(self._distinct)), "edge"), record
        return (self._values, index) if self.slot_bits else (self._distinct, [])

    def prepare(
        self,
        circuit: QuantumCircuit,
        amplitude: Callable[[Floats], Floats],
        index: Sequence[int],
        flag: Sequence[int] = (),
        record: Sequence[int] = (),
    ) -> None:
        """Give each index the amplitude of its value, normalised and up to a sign. All qubits must be fresh.

        Args:
            circuit: Gets the gates.
            amplitude: Maps values to amplitudes.
            index: The qubits of the index.
            flag: A spare qubit, which is returned to zero. Without it only the keys are prepared.
            record: ``record_bits`` qubits, which are left holding what ``lookup`` reads; or none.
        """
        if not self.slot_bits:
            circuit.h(index)
            return
        if not self.is_sparse:
            load_amplitudes(circuit, amplitude(self._values)[None], index)
            return
        low, high = list(index[: self.slot_bits]), list(index[self.slot_bits :])
        rows = np.stack([self._in_slots, np.full(len(self._in_slots), self._common)])[: 1 + len(flag)]
        if flag:
            _prepare_high_bits(circuit, high, *(amplitude(rows) ** 2).sum(axis=1))
            flag_unless_zeros(circuit, high, flag[0])
        load_amplitudes(circuit, amplitude(rows), low, flag)
        _xor(circuit, np.searchsorted(self._distinct, rows.ravel()), record, [*low, *flag])
        if flag:
            flag_unless_zeros(circuit, high, flag[0])
        _xor(circuit, self._high_parts, high, low)
        _xor(circuit, self._shifts, index[: len(high)], index[len(high) :])


def _displacements(keys: np.ndarray, slot_bits: int, bits: int) -> np.ndarray | None:
    """Make the low ``slot_bits`` of the keys all different, or return ``None`` if this search cannot.

    Keys that share their top ``slot_bits`` bits form a bucket. Each bucket, the largest first, gets a mask that
    flips some of the bits below those, so that its keys move to slots that are still free.
    """
    flipped_bits = bits - slot_bits
    shifts, taken = np.zeros(1 << slot_bits, int), np.zeros(1 << slot_bits, bool)
    buckets = np.split(keys, np.flatnonzero(np.diff(keys >> flipped_bits)) + 1)
    for bucket in sorted(buckets, key=len, reverse=True):
        slots, masks = bucket % len(taken), np.arange(1 << flipped_bits)
        for slot in slots:
            masks = masks[~taken[masks ^ slot]]
        if not len(masks):
            return None
        shifts[bucket[0] >> flipped_bits] = masks[0]
        taken[slots ^ masks[0]] = True
    return shifts


def _prepare_high_bits(circuit: QuantumCircuit, qubits: list[int], at_zero: float, elsewhere: float) -> None:
    """Prepare the value zero with one weight, and every other value with another."""
    for bit in reversed(range(len(qubits))):
        # While all higher bits are zero, this bit's zero has the special weight among those that follow.
        angle = 2 * math.atan2(math.sqrt(2**bit * elsewhere), math.sqrt(at_zero + (2**bit - 1) * elsewhere))
        if higher := qubits[bit + 1 :]:
            circuit.ry(math.pi / 2, qubits[bit])
            gate = RYGate(angle - math.pi / 2).control(len(higher), ctrl_state=0, annotated=False)
            circuit.append(gate, [*higher, qubits[bit]])
        else:
            circuit.ry(angle, qubits[bit])


def _xor(circuit: QuantumCircuit, table: np.ndarray, targets: Sequence[int], controls: Sequence[int]) -> None:
    """Flip the targets by the entry that the controls choose, up to a sign."""
    for bit, target in enumerate(targets):
        rotate(circuit, math.pi * (table >> bit & 1), target, controls)
