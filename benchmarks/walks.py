"""Walk calls against the gap."""

from __future__ import annotations

import numpy as np

from benchmarks.tools import slope, table
from qrare.algorithms import walks


def measure() -> str:
    moves = 0.2 * np.eye(8, k=1) + 0.4 * np.eye(8, k=-1)
    rows = []
    for rate in np.geomspace(1, 0.01, 5):
        walk = walks.szegedy_walk(rate * moves + np.diag(1 - rate * moves.sum(axis=1)))
        ours, paper = (
            walks.stationary_reflection(walk, method=m).queries for m in ("filter", "phase_detection")
        )
        laws = [np.full(8, 1 / 8)]
        while 1 - np.sqrt(laws[-1] * walk.stationary).sum() ** 2 > 1e-3:
            laws.append(laws[-1] @ walk._chain.matrix)
        rows.append(
            (walk.gap, walks.prepare_stationary(walk).queries, len(laws) - 1, ours, paper, ours / paper)
        )
    gaps, *columns, _ = zip(*rows)
    exponents = ("exponent", *(f"{slope(gaps, column):.2f}" for column in columns), None)
    return table(
        ("gap", "preparation", "classical steps", "reflection", "by phase detection", "ratio"),
        [*rows, exponents],
    )
