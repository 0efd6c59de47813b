"""Matrices that are circuits, and the search with a coherent median."""

from collections import Counter

import numpy as np
import pytest
from oracles import accepted, assert_drawn_from, joint_law, tvd
from qiskit import QuantumCircuit
from scipy.special import softmax

from qrare.algorithms.games import count_zero_sum, solve_zero_sum
from qrare.algorithms.gibbs import find_top_k, gibbs_circuit, matrix_oracle, sample_gibbs
from qrare.algorithms.gibbs.bounds import ScoreEstimator
from qrare.algorithms.gibbs.encodings import RowScores
from qrare.algorithms.gibbs.median import majority_vote
from qrare.errors import InputError, LimitError


def distance_circuit(rows, columns):
    """B = sin^2 of an angle that rises with the row and falls with the column."""
    circuit = QuantumCircuit(rows + columns + 1)
    circuit.ry(0.7, -1)
    for first, bits, sign in ((0, rows, 2.4), (rows, columns, -1.9)):
        for bit in range(bits):
            circuit.cry(sign * 2.0 ** (bit - bits), first + bit, -1)
    return circuit


def distance_oracle(rows, columns):
    return matrix_oracle(distance_circuit(rows, columns), row_bits=rows, column_bits=columns)


def distance_table(rows, columns):
    i, j = np.indices((2**rows, 2**columns))
    return np.sin((0.7 + 2.4 * i / 2**rows - 1.9 * j / 2**columns) / 2) ** 2


def test_an_oracle_with_junk_is_bounded_and_sampled():
    circuit = QuantumCircuit(5)  # a fair coin chooses between "row bit 0 and the column" and "row bit 1"
    circuit.h(3)
    circuit.mcx([0, 2, 3], 4)
    circuit.mcx([1, 3], 4, ctrl_state=1)
    scores = np.array([[0, 0], [0, 0.5], [0.5, 0.5], [0.5, 1]]) @ [1, 2]
    found = sample_gibbs(matrix_oracle(circuit, row_bits=2, column_bits=1), [1, 2], 3000, seed=1)
    assert 0 <= (found.bounds - scores).min() <= (found.bounds - scores).max() <= 1
    assert_drawn_from(Counter(found.samples.tolist()), dict(enumerate(softmax(scores))))
    assert found.program.queries == 2 * found.program.degree


def test_a_few_bounds_among_many_rows():
    scores = distance_table(6, 1) @ [2, 1]
    bounds = np.maximum(scores, np.sort(scores)[-5]) + 0.01
    program = gibbs_circuit(distance_oracle(6, 1), [2, 1], bounds)
    samples = program.run(shots=20_000, seed=1)
    assert program.num_qubits == 14  # with a flag, and three bits for the five different bounds
    assert samples.acceptance == pytest.approx(0.49 * np.exp(scores).sum() / np.exp(bounds).sum(), abs=0.01)
    assert_drawn_from(samples.counts, dict(enumerate(softmax(scores))))


@pytest.mark.parametrize("others", [0, 0.02])
def test_a_few_weights_among_many_columns(others):
    weights = np.full(64, float(others))
    weights[[5, 40, 61]] = 1, 0.5, 2
    law = accepted(gibbs_circuit(distance_oracle(1, 6), weights, [weights.sum()] * 2))[1]
    assert tvd(law, dict(enumerate(softmax(distance_table(1, 6) @ weights)))) < 2e-3


def test_a_game_is_solved_from_its_oracle():
    table = distance_table(2, 1)
    found = solve_zero_sum(distance_oracle(2, 1), target_gap=0.09, step=3, seed=1)
    assert (found.lower, found.upper) == pytest.approx(
        ((table @ found.column_strategy).min(), (found.row_strategy @ table).max())
    )
    assert found.gap <= 0.09 < (table.mean(axis=0).max() - table.mean(axis=1).min()) / 2
    assert found.queries > 0


def test_a_game_can_use_the_search(monkeypatch):
    searched, search = [], ScoreEstimator.search_program
    monkeypatch.setattr(ScoreEstimator, "search_program", lambda *a: searched.append(a) or search(*a))
    payoff = [[0.9, 1], [0.8, 1], [0.1, 0], [1, 0.9]]
    found = solve_zero_sum(payoff, method="search", samples_per_round=2, max_rounds=3, step=2, seed=1)
    assert searched
    assert found.row_strategy.argmax() == 2


def test_a_game_of_a_million_rows_is_counted():
    small, large = (count_zero_sum(distance_oracle(rows, 3), target_gap=2, copies=3) for rows in (16, 20))
    assert large.estimation.two_qubit_gates / large.estimation.queries < 100
    assert large.sampling.two_qubit_gates < 2 * small.sampling.two_qubit_gates < 2**19
    assert (large.support, large.search.queries % 6, large.search.num_qubits > 50) == (8, 0, True)


@pytest.mark.parametrize("copies", [1, 3, 5, 7])
def test_the_vote_is_that_of_the_majority(copies):
    reading = QuantumCircuit(2)
    reading.ry(2 * np.arcsin(0.3**0.5), 1)
    circuit, verdict = majority_vote(reading, 1, [1], np.array([False, True]), copies)
    chance = sum(
        0.3 ** n.bit_count() * 0.7 ** (copies - n.bit_count())
        for n in range(2**copies)
        if 2 * n.bit_count() > copies
    )
    assert joint_law(circuit, [verdict])[0] == pytest.approx(chance)


def test_the_median_sharpens_a_grover_round():
    """Among four rows, one round finds a row that the oracle marks with chance p with chance (1 + 3 p) / 4."""
    estimator = ScoreEstimator.of(RowScores.of([[0], [0], [0.95], [0]], [1]), 1, 2)
    miss = np.arccos(0.95**0.5)
    single = (np.sin(4 * miss) / (4 * np.sin(miss))) ** 2  # the chance of the top reading, by Fejer's kernel
    for copies, marked in ((1, single), (3, 3 * single**2 - 2 * single**3)):
        program = estimator.search_program(np.ones(4, bool), 1, 1, copies)
        assert accepted(program)[1][2] == pytest.approx((1 + 3 * marked) / 4)
        assert program.queries == 2 * copies * 6


def test_the_search_runs_with_a_median():
    found = find_top_k([[0], [0.1], [1], [0]], [1], 1, method="search", phase_bits=2, copies=3, seed=3)
    assert found.indices == [2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: matrix_oracle(QuantumCircuit(2), row_bits=1, column_bits=1), "at least one more"),
        (lambda: matrix_oracle([[1]], row_bits=1, column_bits=1), "QuantumCircuit"),
        (lambda: distance_oracle(30, 1), "row_bits is 30"),
        (lambda: sample_gibbs(distance_circuit(1, 1), [1, 1], 1), "Wrap it in matrix_oracle"),
        (lambda: sample_gibbs(distance_oracle(1, 1), [1], 1), "2 columns"),
        (lambda: find_top_k([[1], [0]], [1], 1, method="search", copies=2), "odd"),
        (lambda: find_top_k([[1], [0]], [1], 1, copies=3), 'for method="search"'),
        (lambda: solve_zero_sum([[1]], method="grover"), "method"),
        (lambda: count_zero_sum([[1, 0]], support=3), "support"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_oracles_that_a_game_cannot_be_solved_from():
    with pytest.raises(LimitError, match="count_zero_sum takes it"):
        solve_zero_sum(distance_oracle(20, 20))
    circuit = distance_circuit(1, 1)
    circuit.swap(0, 1)
    with pytest.raises(InputError, match="as they are"):
        solve_zero_sum(matrix_oracle(circuit, row_bits=1, column_bits=1))
