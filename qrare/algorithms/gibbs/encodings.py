"""Two circuits that hold the scores ``B z`` in amplitudes. Each is one query, and ``B z`` is never computed."""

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
_MOST_ENTRIES = 1 << 18  # one query takes about one CX for each entry
_MOST_BETA = 1e4  # the depth of both the estimation and the sampler is proportional to beta


@dataclass(frozen=True)
class RowScores:
    """The scores ``B z``, held as their two factors. Its circuits have the registers row, column and flag.

    Attributes:
        matrix: B, with entries in [0, 1].
        weights: z, with no negative entry.
    """

    matrix: Floats
    weights: Floats

    @classmethod
    def of(cls, matrix: Any, weights: Any) -> RowScores:
        """Check the user's arguments."""
        matrix = _checks.array("matrix", matrix, 2, nonnegative=True)
        weights = _checks.array("weights", weights, 1, nonnegative=True)
        if matrix.max() > 1:
            raise InputError(
                f"matrix has the entry {matrix.max():g}; all must lie in [0, 1]. Move its scale into the weights."
            )
        if len(weights) != matrix.shape[1]:
            raise InputError(f"weights has {len(weights)} entries, but matrix has {matrix.shape[1]} columns.")
        # Testing the largest weight first keeps the sum from overflowing.
        if matrix.size > _MOST_ENTRIES or weights.max() > _MOST_BETA or weights.sum() > _MOST_BETA:
            raise LimitError(
                f"The limits are {_MOST_ENTRIES:,} entries, and weights that sum to {_MOST_BETA:g}."
            )
        return cls(matrix, weights)

    @property
    def beta(self) -> float:
        """The sum of the weights, which no score can exceed."""
        return float(self.weights.sum())

    @property
    def num_rows(self) -> int:
        return len(self.matrix)

    @property
    def row_qubits(self) -> list[int]:
        return list(range(bits_for(self.num_rows)))

    @property
    def _column_qubits(self) -> list[int]:
        first = len(self.row_qubits)
        return list(range(first, first + (len(self.weights) - 1).bit_length()))

    @property
    def _flag(self) -> int:
        return len(self.row_qubits) + len(self._column_qubits)

    def amplitude_encoding(self) -> ProjectedUnitary:
        """Return a circuit that, for row ``i``, leaves the flag at zero with probability ``score_i / beta``."""
        circuit = self._empty_circuit()
        load_amplitudes(circuit, np.sqrt(self.weights)[None], self._column_qubits)
        return self._as_query(circuit.compose(self._entry_oracle(np.sqrt(self.matrix))), herald=[self._flag])

    def block_encoding(self, bounds: Floats) -> ProjectedUnitary:
        """Block-encode the diagonal matrix ``(bounds - scores + MARGIN) / (beta + MARGIN)``."""
        entries = (bounds[:, None] + MARGIN - self.beta * self.matrix) / (self.beta + MARGIN)
        combination = linear_combination(self.weights, self._column_qubits, self._entry_oracle(entries))
        return self._as_query(combination, herald=[*self._column_qubits, self._flag])

    def row_superposition(self, like: QuantumCircuit, shares: Floats) -> QuantumCircuit:
        """Return a circuit on the qubits of ``like`` that draws each row in proportion to its share."""
        circuit = empty_like(like)
        load_amplitudes(circuit, np.sqrt(shares.astype(float))[None], self.row_qubits)
        return circuit

    def _empty_circuit(self) -> QuantumCircuit:
        return blank(row=len(self.row_qubits), column=len(self._column_qubits), flag=1)

    def _entry_oracle(self, entries: Floats) -> QuantumCircuit:
        """Return a circuit that leaves the flag at zero with the amplitude ``entries[row, column]``."""
        padding = ((0, 0), (0, (1 << len(self._column_qubits)) - len(self.weights)))
        # Padding, and columns of no weight, never occur. Their angles are free, which saves gates.
        occurs = np.pad(np.broadcast_to(self.weights > 0, entries.shape), padding)
        controls = [*self._column_qubits, *self.row_qubits]
        circuit = self._empty_circuit()
        keep_amplitudes(circuit, np.pad(entries, padding).ravel(), self._flag, controls, occurs.ravel())
        return circuit

    def _as_query(self, body: QuantumCircuit, herald: list[int]) -> ProjectedUnitary:
        """Wrap a circuit as one counted query, whose column and flag qubits start at zero."""
        circuit = empty_like(body)
        circuit.append(Part(Part.QUERY, body), circuit.qubits)
        ancillas = [*self._column_qubits, self._flag]
        return ProjectedUnitary(circuit, inputs=ancillas, herald=herald, outcome=self.row_qubits)
