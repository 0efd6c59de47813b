"""Two ways to hold ``u = B z`` in a circuit. Each is one query, and neither multiplies the two."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import Floats
from qrare.circuits import ProjectedUnitary
from qrare.circuits.combination import linear_combination
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import keep_amplitudes, load_amplitudes
from qrare.circuits.registers import blank, empty_like
from qrare.errors import InputError, LimitError
from qrare.models.labels import bits_for

MARGIN = 4.0
"""Keeps the block's entries away from zero, where an even polynomial cannot follow the exponential."""
_MOST_ENTRIES, _MOST_BETA = 1 << 18, 1e4


@dataclass(frozen=True)
class Scores:
    """A matrix in [0, 1] and the weights of its columns. The registers are row, column and flag."""

    matrix: Floats
    weights: Floats

    @classmethod
    def of(cls, matrix: Any, weights: Any) -> Scores:
        table, z = (
            _checks.array("matrix", matrix, 2, nonnegative=True),
            _checks.array("weights", weights, 1, nonnegative=True),
        )
        if table.max() > 1:
            raise InputError(
                f"matrix has the entry {table.max():g}; all must lie in [0, 1]. Move its scale into the weights."
            )
        if len(z) != table.shape[1]:
            raise InputError(f"weights has {len(z)} entries, but matrix has {table.shape[1]} columns.")
        if table.size > _MOST_ENTRIES or z.max() > _MOST_BETA or z.sum() > _MOST_BETA:
            raise LimitError(
                f"The limits are {_MOST_ENTRIES:,} entries, and weights that sum to {_MOST_BETA:g}."
            )
        return cls(table, z)

    @property
    def beta(self) -> float:
        return float(self.weights.sum())

    @property
    def rows(self) -> list[int]:
        return list(range(bits_for(len(self.matrix))))

    def _blank(self) -> tuple[QuantumCircuit, list[int], int]:
        circuit = blank(row=len(self.rows), column=(len(self.weights) - 1).bit_length(), flag=1)
        *columns, flag = range(len(self.rows), circuit.num_qubits)
        return circuit, columns, flag

    def _entries(self, values: Floats) -> QuantumCircuit:
        """Leave the flag at zero with the amplitude of each entry. Padding and unweighted columns are free."""
        circuit, columns, flag = self._blank()
        padding = ((0, 0), (0, (1 << len(columns)) - len(self.weights)))
        used = np.pad(np.broadcast_to(self.weights > 0, values.shape), padding)
        keep_amplitudes(circuit, np.pad(values, padding).ravel(), flag, [*columns, *self.rows], used.ravel())
        return circuit

    def _query(self, body: QuantumCircuit, heralds: int) -> ProjectedUnitary:
        circuit, work = empty_like(body), range(len(self.rows), body.num_qubits)
        circuit.append(Part(Part.QUERY, body), circuit.qubits)
        return ProjectedUnitary(circuit, inputs=work, herald=work[-heralds:], outcome=self.rows)

    def amplitude_encoding(self) -> ProjectedUnitary:
        """In row ``i`` the flag is zero with probability ``u_i / beta``."""
        circuit, columns, _ = self._blank()
        load_amplitudes(circuit, np.sqrt(self.weights)[None], columns)
        return self._query(circuit.compose(self._entries(np.sqrt(self.matrix))), 1)

    def block_encoding(self, bounds: Floats) -> ProjectedUnitary:
        """The diagonal ``(bounds - u + MARGIN) / (beta + MARGIN)``."""
        columns = self._blank()[1]
        select = self._entries((bounds[:, None] + MARGIN - self.beta * self.matrix) / (self.beta + MARGIN))
        return self._query(linear_combination(self.weights, columns, select), len(columns) + 1)

    def spread(self, like: QuantumCircuit, shares: Floats) -> QuantumCircuit:
        """Put the rows in a superposition with these shares."""
        circuit = empty_like(like)
        load_amplitudes(circuit, np.sqrt(shares.astype(float))[None], self.rows)
        return circuit
