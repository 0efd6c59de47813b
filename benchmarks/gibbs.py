"""Measure the queries that bound the top rows of a Gibbs distribution, solve a small game, and count large ones."""

from __future__ import annotations

import math

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.tools import cell, slope, table, timed
from qrare.algorithms.games import count_zero_sum, solve_zero_sum
from qrare.algorithms.gibbs import find_top_k, matrix_oracle
from qrare.algorithms.gibbs.oracle import MatrixOracle

GAME = [[0.9, 0.1, 0.6, 0.3], [0.2, 0.8, 0.4, 1], [0.7, 0.5, 0, 0.6], [1, 0.9, 0.8, 0.7]]
BETA, TOP, SEEDS = 2, 2, 5
COLUMN_BITS = 4


def planted(rows: int, seed: int) -> tuple[np.ndarray, set[int]]:
    """Return one column of entries under 0.4 with ``TOP`` of them raised to 0.95, and which those are."""
    rng = np.random.default_rng(seed)
    column, best = 0.4 * rng.random(rows), rng.choice(rows, TOP, replace=False)
    column[best] = 0.95
    return column[:, None], set(best.tolist())


def bounds_table() -> str:
    rows = []
    for size in (8, 16, 32, 64, 128, 256):
        queries, right = {"estimate": 0, "search": 0}, {"estimate": 0, "search": 0}
        for seed in range(SEEDS):
            matrix, best = planted(size, seed)
            for method in queries:
                found = find_top_k(matrix, [BETA], TOP, method=method, seed=seed)
                queries[method] += found.queries
                right[method] += set(found.indices) == best
        means = [round(total / SEEDS) for total in queries.values()]
        hits = " and ".join(map(str, right.values()))
        rows.append((size, *means, BETA * math.sqrt(size * TOP), size, hits))
    sizes, *columns, _ = zip(*rows)
    exponents = ("exponent", *(f"{slope(sizes, column):.2f}" for column in columns), None)
    header = (
        "rows",
        "`estimate`",
        "`search`",
        "`beta sqrt(N k)`",
        "reading every entry",
        f"right, of {SEEDS}",
    )
    return table(header, [*rows, exponents])


def game_paragraph() -> str:
    seconds, game = timed(lambda: solve_zero_sum(GAME, seed=1))
    counts = count_zero_sum(GAME)
    return (
        f"The 4 x 4 game reaches a gap of {game.gap:.3f} in {game.rounds} rounds and {cell(seconds)} s on Aer. At the "
        f"paper's constants it would take {counts.rounds} rounds ({counts.rounds_with_sampler_error:,} with the "
        f"sampler's error counted). In the last, one shot of estimation has {counts.estimation.two_qubit_gates:,} "
        f"CX and one of sampling {counts.sampling.two_qubit_gates:,}, at degree {counts.degree:,}."
    )


def pursuit(row_bits: int) -> MatrixOracle:
    """Return the game ``sin^2(pi (x - y) / 2)``, in which both players choose a point of a grid on [0, 1)."""
    circuit = QuantumCircuit(row_bits + COLUMN_BITS + 1)
    for first, bits, sign in ((0, row_bits, 1), (row_bits, COLUMN_BITS, -1)):
        for bit in range(bits):
            circuit.cry(sign * math.pi * 2.0 ** (bit - bits), first + bit, -1)
    return matrix_oracle(circuit, row_bits=row_bits, column_bits=COLUMN_BITS)


def oracle_table() -> str:
    rows = []
    for bits in (12, 16, 20):
        seconds, counts = timed(lambda: count_zero_sum(pursuit(bits)))  # noqa: B023 (called at once)
        estimation, search = counts.estimation, counts.search
        per_query = estimation.two_qubit_gates / estimation.queries
        gates = (
            estimation.two_qubit_gates,
            counts.sampling.two_qubit_gates,
            search.resources().two_qubit_gates,
        )
        rows.append((f"2^{bits}", counts.rounds, per_query, *gates, search.num_qubits, seconds))
    header = (
        "rows",
        "rounds",
        "CX a query",
        "estimation",
        "sampling",
        "search round",
        "its qubits",
        "seconds",
    )
    return (
        f"The game `sin^2(pi (x - y) / 2)` as an oracle with {2**COLUMN_BITS} columns, counted at the paper's "
        "constants for a gap of 0.1. Nothing is run. The gates are all-to-all CX in one shot of the last round, and "
        "the search takes the median of 15 estimations. The seconds are those of `count_zero_sum`."
        " With 2^12 rows a third of them have bounds of their own, which makes those a full table."
        f"\n\n{table(header, rows)}"
    )


def measure() -> str:
    return "\n\n".join([bounds_table(), game_paragraph(), oracle_table()])
