"""Block encodings of the constraints ``F_k(x)`` of a maximum-entropy loader.

Each constraint has one *ladder* qubit, and its block encoding is applied if that qubit is 1. Together
they are the select operator of a linear combination of unitaries.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.algorithms.loaders import ramp
from qrare.algorithms.loaders.families import LINEAR, QUADRATIC, Constraint, PointGrid
from qrare.circuits.combination import linear_combination
from qrare.circuits.multiplexer import rotate
from qrare.circuits.projector import phase_on_zeros
from qrare.circuits.registers import add_qubits, blank, empty_like
from qrare.circuits.signal import controlled_signal_filter
from qrare.errors import LimitError

POLYNOMIAL_HEIGHT = 0.5
"""A constraint that is fitted by a polynomial is scaled by this, to leave room under the bound of 1."""


class ConstraintBlocks:
    """The select operator over some constraints.

    Args:
        grid: The points at which they are evaluated.
        constraints: The constraints, with ``t`` first and ``2 t^2 - 1`` second if they occur.
        form: With ``"table"``, each is a multiplexed rotation. Otherwise ``t`` and ``2 t^2 - 1`` come from a
            sum of Z gates, and each other one is a multiplexed rotation (``"auto"``) or a fitted
            polynomial (``"qsvt"``).
        ripple: The error allowed in a fitted polynomial.

    Attributes:
        circuit: The gates, on the registers data and ladder, and on index and ancilla where needed.
        ladder: The ladder qubit of each constraint.
        ancillas: All qubits but the data.
        values: For each constraint, its block's entry at each grid point.
        heights: For each constraint, the factor by which its block is smaller than the constraint.
    """

    def __init__(self, grid: PointGrid, constraints: Sequence[Constraint], form: str, ripple: float) -> None:
        self._grid = grid
        self._data = list(range(grid.bits))
        self.circuit = blank(data=grid.bits)
        self.ladder = add_qubits(self.circuit, "ladder", len(constraints))
        self.values: list[Floats] = [grid.evaluate(constraint, grid.points) for constraint in constraints]
        self.heights = np.ones(len(constraints))

        without_table = () if form == "table" else (LINEAR, QUADRATIC)
        powers = [k for k, constraint in enumerate(constraints) if constraint in without_table]
        others = [k for k in range(len(constraints)) if k not in powers]
        if powers:
            self._add_powers(*(self.ladder[k] for k in powers))
        if others:
            [ancilla] = add_qubits(self.circuit, "ancilla", 1)
            for k in others:
                if form == "qsvt":
                    self._add_polynomial(k, constraints[k], ancilla, ripple)
                else:
                    self._add_table(k, ancilla)
        self.ancillas = list(range(grid.bits, self.circuit.num_qubits))

    def _add_table(self, k: int, ancilla: int) -> None:
        """Encode constraint ``k`` by a rotation with one angle for each grid point."""
        when_off = np.zeros(self._grid.size)
        when_on = 2 * np.arccos(np.clip(self.values[k], -1, 1))
        rotate(self.circuit, np.concatenate([when_off, when_on]), ancilla, [*self._data, self.ladder[k]])

    def _add_polynomial(self, k: int, constraint: Constraint, ancilla: int, ripple: float) -> None:
        """Encode constraint ``k`` by quantum signal processing, and note what the block really holds."""
        grid = self._grid
        polynomial = ramp.shortest_polynomial(
            lambda x: POLYNOMIAL_HEIGHT * grid.evaluate(constraint, x), grid, ripple
        )
        if polynomial is None:
            raise LimitError(
                f'A constraint needs a degree above {ramp.MOST_DEGREE}. Use constraints="table".'
            )
        block = controlled_signal_filter(ramp.signal(grid.bits), polynomial)
        self.circuit.compose(block, [*self._data, ancilla, self.ladder[k]], inplace=True)
        self.values[k] = ramp.values_on_grid(polynomial, grid)
        self.heights[k] = POLYNOMIAL_HEIGHT

    def _add_powers(self, linear: int, quadratic: int | None = None) -> None:
        """Encode ``t``, and ``2 t^2 - 1`` if that is needed too. The arguments are their ladder qubits.

        The encoding U of ``t`` is its own inverse, and ``U R U`` encodes ``2 t^2 - 1``, where R reflects about
        an index of zero. So both come from U, a controlled R, and a second U that is skipped for ``t``.
        """
        circuit = self.circuit
        index = add_qubits(circuit, "index", (len(self._data) - 1).bit_length())
        if quadratic is None:
            circuit.x(linear)
            circuit.compose(self._encoding_of_t(index, if_zero=[linear]), inplace=True)
            circuit.x(linear)
            return
        circuit.compose(self._encoding_of_t(index, if_zero=[]), inplace=True)
        circuit.z(quadratic)
        circuit.x(quadratic)
        phase_on_zeros(circuit, math.pi, [*index, quadratic])
        circuit.x(quadratic)
        circuit.compose(self._encoding_of_t(index, if_zero=[linear]), inplace=True)

    def _encoding_of_t(self, index: Sequence[int], if_zero: Sequence[int]) -> QuantumCircuit:
        """Block-encode ``t = -sum_q 2^q Z_q / (N - 1)`` for N points, if the qubits ``if_zero`` are zero."""
        select = empty_like(self.circuit)
        for qubit in self._data:
            # Apply -Z to this qubit if the index register holds its number.
            ones = [index[bit] for bit in range(len(index)) if (qubit >> bit) & 1]
            for flipped in ones:
                select.x(flipped)
            phase_on_zeros(select, math.pi, [*if_zero, *index, qubit])
            for flipped in ones:
                select.x(flipped)
        return linear_combination(2.0 ** np.arange(len(self._data)), index, select)
