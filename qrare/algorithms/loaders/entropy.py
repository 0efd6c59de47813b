"""The maximum-entropy loader and its mixer: one fixed circuit, in which a few angles hold all parameters.

A ladder of rotations weighs the constraints into the block ``y = 1 + (sum_k c_k F_k - C) / B``, where ``C`` is
the sum of the ``|c_k|`` and ``B`` the budget. One even polynomial, ``cosh(B y)``, then makes the exponential.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from scipy.special import ive

from qrare._checks import Floats
from qrare._facade import inner_of
from qrare.algorithms.loaders.constraints import Constraints
from qrare.algorithms.loaders.families import LINEAR, QUADRATIC, Mixture
from qrare.algorithms.loaders.loader import Boost, Loading, ReboundLoader
from qrare.backends.program import Program
from qrare.circuits import ProjectedUnitary, qsvt
from qrare.circuits.multiplexer import amplitude_tree, rotate
from qrare.circuits.registers import add_qubits, empty_like
from qrare.errors import InputError, LimitError
from qrare.qsp.filters import frequency, from_chebyshev
from qrare.qsp.series import truncate

_HEIGHT, _MOST_BUDGET = 0.99, 1e5


def least_budget(total: float, ripple: float) -> float:
    """Beyond ``total``, the sum of the ``|c_k|``, the margin makes the other half of the cosh negligible."""
    return total - math.log(ripple) / 2


class Design:
    """All that does not depend on the parameters. Loaders that share it share their templates."""

    def __init__(self, mixture: Mixture, ripple: float, budget: float | None, form: str) -> None:
        used = dict.fromkeys(constraint for part in mixture.components for constraint in part.coefficients)
        self._order = sorted(used, key=lambda constraint: (constraint != LINEAR, constraint != QUADRATIC))
        self._grid, self._ripple, self._undo = mixture.grid, ripple, mixture.power == 1
        self._blocks = Constraints(
            mixture.grid, self._order, form, ripple / max(2 * self._total(mixture, 0.5), 1)
        )
        self._latent_bits = (len(mixture.components) - 1).bit_length()
        self.budget = budget or float(math.ceil(least_budget(self.total(mixture), ripple) + 1))
        if self.budget > _MOST_BUDGET:
            raise LimitError(
                f'The budget would be {self.budget:.3g}, above the limit of {_MOST_BUDGET:g}. Use method="exact".'
            )
        orders = np.arange(2 * math.ceil(6 * math.sqrt(self.budget) + 20))
        series = np.where(orders % 2, 0, (2 - (orders == 0)) * 2 * ive(orders, self.budget)) / (
            1 + math.exp(-2 * self.budget)
        )
        self._filter = from_chebyshev(_HEIGHT * truncate(series, ripple), "cosh")
        self._templates: dict[Any, Program] = {}
        self._parameters = ParameterVector("angle", (2 * len(self._order) + 1 << self._latent_bits))

    def _coefficients(self, mixture: Mixture, heights: Any) -> Floats:
        table = [
            [part.coefficients.get(constraint, 0.0) for constraint in self._order]
            for part in mixture.components
        ]
        return 2 * mixture.power * np.array(table) / heights

    def _total(self, mixture: Mixture, heights: Any) -> float:
        return float(np.abs(self._coefficients(mixture, heights)).sum(axis=1).max())

    def total(self, mixture: Mixture) -> float:
        return self._total(mixture, self._blocks.heights)

    def loading(self, mixture: Mixture) -> tuple[Loading, Floats]:
        """The circuit for these parameters, and its angles."""
        if (needed := least_budget(self.total(mixture), self._ripple)) > self.budget + 1e-9:
            raise InputError(
                f"These params need a budget of {needed:.4g}, and it is {self.budget:g}. Load with a larger one."
            )
        terms = self._coefficients(mixture, self._blocks.heights)
        totals = np.abs(terms).sum(axis=1)
        offsets = np.array([part.offset for part in mixture.components])
        shares = mixture.latent_weights(2 * offsets + totals / mixture.power)
        sizes = np.column_stack([self.budget - totals, np.abs(terms)])
        left = 2 * np.arctan2(np.sqrt(np.cumsum(sizes[:, :0:-1], axis=1)[:, ::-1]), np.sqrt(sizes[:, :-1]))
        signs = np.where(np.column_stack([totals, terms]) < 0, -1, 1)
        ladders = np.zeros((2, len(self._order), 1 << self._latent_bits))
        ladders[:, :, : len(shares)] = left.T, (left * signs[:, 1:] * signs[:, :-1]).T
        padded = np.pad(np.sqrt(shares), (0, (1 << self._latent_bits) - len(shares)))
        angles = np.concatenate(
            [ladders.ravel(), *(found for _, found, _ in amplitude_tree(padded, self._latent_bits))]
        )
        joint = np.zeros(len(self._grid.points))
        for share, row, total in zip(shares, terms, totals):
            block = 1 + (row @ self._blocks.values - total) / self.budget
            response = self._filter.response(frequency(np.abs(block)))
            joint += share * (response if self._undo else response**2)
        circuit, flags, latent = self._circuit(angles)
        joint = (joint**2 if self._undo else joint) / len(joint)
        return Loading("medl", circuit, joint, flags, latent, self._filter.degree), angles

    def _circuit(self, angles: np.ndarray) -> tuple[QuantumCircuit, list[int], list[int]]:
        """From numbers or from parameters."""
        blocks, data, count = self._blocks, range(self._grid.bits), 2 * len(self._order) << self._latent_bits
        body = blocks.circuit.copy()
        latent = add_qubits(body, "latent", self._latent_bits)
        left, right = (
            self._ladder(body, rows, latent) for rows in angles[:count].reshape(2, len(self._order), -1)
        )
        block = ProjectedUnitary(
            right.compose(body).compose(left.inverse()), inputs=blocks.flags, herald=blocks.flags
        )
        exponential = qsvt(block, self._filter)
        choose = empty_like(inner_of(exponential))
        for depth, bit in enumerate(reversed(range(self._latent_bits))):
            first = count + (1 << depth) - 1
            rotate(choose, angles[first : first + (1 << depth)], latent[bit], latent[bit + 1 :], fresh=True)
        circuit = choose.copy()
        circuit.h(data)
        circuit.compose(inner_of(exponential), inplace=True)
        if self._undo:
            circuit.compose(choose.inverse(), inplace=True)
        return circuit, [*exponential.herald_qubits, *latent * self._undo], latent

    def _ladder(self, like: QuantumCircuit, angles: np.ndarray, latent: Sequence[int]) -> QuantumCircuit:
        """All zeros selects the identity, and ladder qubit ``k`` alone selects constraint ``k``."""
        circuit, ladder = empty_like(like), self._blocks.ladder
        rotate(circuit, angles[0], ladder[0], latent, fresh=True)
        for before, qubit, row in zip(ladder, ladder[1:], angles[1:]):
            rotate(circuit, np.concatenate([np.zeros(len(row)), row]), qubit, [*latent, before], fresh=True)
            circuit.cx(qubit, before)
        return circuit

    def attach(self, loader: ReboundLoader, angles: Floats) -> None:
        boost, values = loader._boost, angles.tolist()
        loader.budget, loader._template = self.budget, partial(self._template, loader._loading, boost)
        loader.parameter_values = dict(
            zip(self._parameters, values + [boost.angle] * (boost.angle is not None))
        )

    def _template(self, loading: Loading, boost: Boost) -> Program:
        if (key := (boost.amplification, boost.angle is None)) not in self._templates:
            *angles, last = self._parameters
            symbolic = replace(loading, circuit=self._circuit(np.array(angles, object))[0])
            circuit, flags = replace(boost, angle=None if boost.angle is None else last).applied(
                symbolic, self._grid.bits
            )
            self._templates[key] = Program(circuit, outcome=range(self._grid.bits), herald=flags)
        return self._templates[key]
