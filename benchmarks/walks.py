"""Measure how the walk calls grow as the spectral gap closes, against classical mixing."""

from __future__ import annotations

import numpy as np

from benchmarks.tools import slope, table
from qrare.algorithms import walks

STATES = 8
INFIDELITY = 1e-3  # the default of prepare_stationary, to which classical mixing is held too


def classical_steps(matrix: np.ndarray, stationary: np.ndarray) -> int:
    """Count the steps that take the uniform distribution to within ``INFIDELITY`` of the stationary one."""
    distribution, steps = np.full(STATES, 1 / STATES), 0
    while 1 - np.sqrt(distribution * stationary).sum() ** 2 > INFIDELITY:
        distribution = distribution @ matrix
        steps += 1
    return steps


def measure() -> str:
    moves = 0.2 * np.eye(STATES, k=1) + 0.4 * np.eye(STATES, k=-1)
    rows = []
    for rate in np.geomspace(1, 0.01, 5):
        matrix = rate * moves + np.diag(1 - rate * moves.sum(axis=1))
        walk = walks.szegedy_walk(matrix)
        preparation = walks.prepare_stationary(walk).queries
        mixing = classical_steps(matrix, walk.stationary)
        by_filter = walks.stationary_reflection(walk, method="filter").queries
        by_detection = walks.stationary_reflection(walk, method="phase_detection").queries
        rows.append((walk.gap, preparation, mixing, by_filter, by_detection, by_filter / by_detection))
    gaps, *columns, _ = zip(*rows)
    exponents = ("exponent", *(f"{slope(gaps, column):.2f}" for column in columns), None)
    return table(
        ("gap", "preparation", "classical steps", "reflection", "by phase detection", "ratio"),
        [*rows, exponents],
    )
