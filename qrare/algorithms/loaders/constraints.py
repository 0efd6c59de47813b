"""The blocks of a maximum-entropy loader: each constraint ``F_k(x)``, applied if its ladder qubit is 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.algorithms.loaders import direct
from qrare.algorithms.loaders.families import LINEAR, QUADRATIC, Constraint, Grid
from qrare.circuits.combination import linear_combination
from qrare.circuits.multiplexer import rotate
from qrare.circuits.projector import phase_on_zeros
from qrare.circuits.registers import add_qubits, blank, empty_like
from qrare.circuits.signal import controlled_signal_filter
from qrare.errors import LimitError

_SIGNAL_HEIGHT = 0.5


class Constraints:
    """``form`` says how a constraint is built.

    With ``"table"`` every one is a multiplexed rotation. Otherwise ``t`` and ``2 t^2 - 1`` come from a
    sum of Z gates, and the others are a table (``"auto"``) or a polynomial of half their height (``"qsvt"``).

    Attributes:
        circuit: On the registers data, ladder, and whichever of index and ancilla are needed.
        flags: All its qubits but the data.
        values: What each block holds at each grid point.
        heights: Each block over its constraint.
    """

    def __init__(self, grid: Grid, constraints: Sequence[Constraint], form: str, ripple: float) -> None:
        self.circuit = circuit = blank(data=grid.bits)
        self._data, self.ladder = list(range(grid.bits)), add_qubits(circuit, "ladder", len(constraints))
        self.values: list[Floats] = [grid.values(constraint, grid.points) for constraint in constraints]
        self.heights = np.ones(len(constraints))
        summed = [k for k, c in enumerate(constraints) if c in (LINEAR, QUADRATIC) and form != "table"]
        others = [k for k in range(len(constraints)) if k not in summed]
        if summed:
            self._polynomials([self.ladder[k] for k in summed])
        ancilla = add_qubits(circuit, "ancilla", min(1, len(others)))
        for k in others:
            if form != "qsvt":
                angles = np.concatenate(
                    [np.zeros(len(grid.points)), 2 * np.arccos(np.clip(self.values[k], -1, 1))]
                )
                rotate(circuit, angles, ancilla[0], [*self._data, self.ladder[k]])
                continue
            found = direct.fitted(partial(_lowered, grid, constraints[k]), grid, ripple, direct.MOST_DEGREE)
            if found is None:
                raise LimitError(
                    f'A constraint needs a degree above {direct.MOST_DEGREE}. Use constraints="table".'
                )
            block = controlled_signal_filter(direct.ramp(grid.bits), found)
            circuit.compose(block, [*self._data, *ancilla, self.ladder[k]], inplace=True)
            self.values[k], self.heights[k] = direct.on_grid(found, grid), _SIGNAL_HEIGHT
        self.flags = list(range(grid.bits, circuit.num_qubits))

    def _polynomials(self, controls: Sequence[int]) -> None:
        """``U_t`` is its own inverse, so both polynomials together need only one controlled copy of it."""
        circuit = self.circuit
        index = add_qubits(circuit, "index", (len(self._data) - 1).bit_length())
        if len(controls) == 1:
            circuit.x(controls[0])
        else:
            circuit.compose(self._grid_encoding(index, []), inplace=True)
            circuit.z(controls[1])
            circuit.x(controls[1])
            phase_on_zeros(circuit, math.pi, [*index, controls[1]])
            circuit.x(controls[1])
        circuit.compose(self._grid_encoding(index, [controls[0]]), inplace=True)
        if len(controls) == 1:
            circuit.x(controls[0])

    def _grid_encoding(self, index: Sequence[int], zeros: Sequence[int]) -> QuantumCircuit:
        """``t = -sum_q 2^q Z_q / (N - 1)``, applied if ``zeros`` are zero."""
        select = empty_like(self.circuit)
        for qubit in self._data:
            ones = [index[bit] for bit in range(len(index)) if qubit >> bit & 1]
            for flipped in ones:
                select.x(flipped)
            phase_on_zeros(select, math.pi, [*zeros, *index, qubit])
            for flipped in ones:
                select.x(flipped)
        return linear_combination(2.0 ** np.arange(len(self._data)), index, select)


def _lowered(grid: Grid, constraint: Constraint, x: Floats) -> Floats:
    return _SIGNAL_HEIGHT * grid.values(constraint, x)
