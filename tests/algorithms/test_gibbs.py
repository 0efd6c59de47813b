from collections import Counter

import numpy as np
import pytest
from oracles import accepted, assert_drawn_from, joint_law, tvd
from scipy.optimize import linprog
from scipy.special import softmax

from qrare.algorithms.games import count_zero_sum, solve_zero_sum
from qrare.algorithms.gibbs import find_top_k, gibbs_circuit, sample_gibbs
from qrare.algorithms.gibbs.bounds import ScoreEstimator
from qrare.algorithms.gibbs.encodings import RowScores
from qrare.errors import BackendError, InputError, LimitError

G = np.array([[0.9, 0.1, 0.6, 0.3], [0.2, 0.8, 0.4, 1], [0.7, 0.5, 0, 0.6], [1, 0.9, 0.8, 0.7]])
Z = np.array([4, 1, 2, 1])
TALL = np.array([[0.1, 0.3], [0.9, 0.7], [0.4, 0.2], [0, 0.2], [1, 1], [0.3, 0.5], [0.2, 0.2], [0.6, 0.2]])


def bin_laws(estimator):
    rows = len(estimator.scores.matrix)
    program = estimator.estimation_program(np.ones(rows, bool))
    joint = joint_law(program.circuit(measure=False), program.outcome_qubits).reshape(-1, rows) * rows
    return np.array([np.bincount(estimator.bins(np.arange(len(joint))), column) for column in joint.T])


def value(payoff):
    rows, columns = payoff.shape
    worst = np.column_stack([payoff.T, -np.ones(columns)])
    return linprog(
        [0] * rows + [1], worst, np.zeros(columns), [[1] * rows + [0]], [1], [(0, 1)] * rows + [(None, None)]
    ).fun


def test_bounds():
    estimator = ScoreEstimator.of(RowScores.of(G, Z), 1)
    laws = bin_laws(estimator)
    assert (estimator.estimation_program(np.ones(4, bool)).num_qubits, laws.argmax(axis=1).tolist()) == (
        11,
        [19, 14, 16, 25],
    )
    assert laws.max(axis=1) == pytest.approx([0.9652, 0.4611, 0.8042, 0.4966], abs=1e-4)
    assert estimator.bound(laws.argmax(axis=1)) == pytest.approx([5.5307, 3.6079, 4.3921, 7.3259], abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_sampled_bounds_are_within_one(seed):
    rng = np.random.default_rng(seed)
    matrix, weights = (G, Z) if seed == 0 else (rng.random((seed, 6 - seed)), 2 * rng.random(6 - seed))
    excess = find_top_k(matrix, weights, 9, seed=seed).bounds - matrix @ weights
    assert 0 <= excess.min() <= excess.max() <= 1


@pytest.mark.parametrize(
    ("bounds", "rounds", "chance"),
    [
        ([5.5, 5.5, 5.5, 7.5], 0, 0.308),
        ([5.5, 5.5, 5.5, 7.5], 1, 0.962),
        ([7.5] * 4, 0, 0.108),
        ([7.5] * 4, 1, 0.714),
    ],
)
def test_sampler(bounds, rounds, chance):
    program = gibbs_circuit(G, Z, bounds, amplification_rounds=rounds)
    success, law = accepted(program)
    assert (program.num_qubits, program.degree, success) == (6, 26, pytest.approx(chance, abs=0.003))
    assert tvd(law, dict(enumerate([0.11329, 0.01873, 0.03088, 0.83711]))) < 0.002


def test_the_smooth_exponential_serves_small_ripples():
    program = gibbs_circuit(G, Z, [5.5, 4, 4, 7.5], ripple=1e-7)
    assert program.scale == 0.25
    assert tvd(accepted(program)[1], dict(enumerate(softmax(G @ Z)))) < 1e-6


def test_maximum_finding_circuits():
    estimator = ScoreEstimator.of(RowScores.of(TALL, [1, 1]), 4, 6)
    laws = bin_laws(estimator)
    assert laws.argmax(axis=1).tolist() == [2, 5, 3, 1, 8, 3, 2, 3]
    assert laws.max(axis=1).min() >= 0.87
    law = accepted(estimator.search_program(np.ones(8, bool), 4, 1))[1]
    assert (law[1], law[4]) == pytest.approx((0.482, 0.504), abs=2e-3)
    bounds = estimator.bound(np.array([5, 5, 5, 5, 8, 5, 5, 5]))
    success, law = accepted(gibbs_circuit(TALL, [1, 1], bounds))
    assert (bounds[0], bounds[4], success) == pytest.approx((1.7071, 2, 0.243), abs=1e-3)
    assert tvd(law, dict(enumerate(softmax(TALL.sum(axis=1))))) < 0.002


@pytest.mark.parametrize("seed", range(4))
def test_search_finds_the_two_largest(seed):
    assert set(find_top_k(TALL, [1, 1], 2, method="search", phase_bits=6, seed=seed).indices) == {1, 4}


@pytest.mark.parametrize(
    ("matrix", "weights", "options"),
    [
        (G[:3, :3], Z[:3], {}),
        (G[:3], [0] * 4, {}),
        (G[:1], Z, {}),
        (G[:, :1], [0.3], {}),
        (G, Z, {"bounds": [8] * 4}),
    ],
    ids=["padded", "no weight", "one row", "one column", "own bounds"],
)
def test_samples_follow_the_softmax(matrix, weights, options):
    found = sample_gibbs(matrix, weights, 3000, seed=1, **options)
    assert len(found.samples) == 3000
    assert_drawn_from(Counter(found.samples.tolist()), dict(enumerate(softmax(matrix @ weights))))
    error = tvd(accepted(found.program)[1], dict(enumerate(softmax(matrix @ weights))))
    assert error - 1e-12 <= found.tvd_bound < 0.01


def test_few_samples_of_many_rows_are_amplified():
    matrix = np.vstack([np.ones((2, 1)), np.zeros((30, 1))])
    found = sample_gibbs(matrix, [5], 2, seed=1)
    assert accepted(gibbs_circuit(matrix, [5], found.bounds))[0] < 0.05
    assert accepted(found.program)[0] > 0.5
    assert len(set(found.bounds)) == 1


def test_solver_arithmetic():
    short, long = (
        solve_zero_sum(G, target_gap=None, step=0.25, max_rounds=t, sampler="exact") for t in (100, 400)
    )
    figures = (short.lower, short.upper, short.gap, short.row_regret, short.column_regret, long.gap)
    assert figures == pytest.approx((0.567429, 0.624633, 0.057204, 2.868854, 2.851555, 0.015271), abs=1e-6)
    assert short.within_theorem
    assert "a reference" in repr(short)


def test_the_game_end_to_end():
    found = solve_zero_sum(G, seed=1)
    assert (found.converged, found.within_theorem, found.sampler) == (True, False, "circuit")
    assert found.rounds <= 20
    assert found.lower <= value(G) <= found.upper <= found.lower + 0.1
    assert found.row_regret + found.column_regret == pytest.approx(found.rounds * found.gap)
    samples = 2 * 100 * found.rounds  # each takes a shot of the sampler, and the bounds take more
    assert found.queries > samples * found.resources().queries > 0


@pytest.mark.slow
def test_a_rectangular_game_with_negative_payoffs():
    payoff = np.array([[3.0, -2, 1], [-4, 5, -1]])
    found = solve_zero_sum(payoff, target_gap=9 / 20, seed=1)
    assert found.lower <= value(payoff) <= found.upper <= found.lower + 9 / 20
    assert (found.lower, found.upper) == pytest.approx(
        ((payoff @ found.column_strategy).min(), (found.row_strategy @ payoff).max())
    )


def test_games_that_are_no_error():
    constant = solve_zero_sum(np.full((2, 3), -7.0))
    assert (constant.lower, constant.gap, constant.rounds) == (-7, 0, 1)
    assert not solve_zero_sum(G, target_gap=1e-3, max_rounds=3, sampler="classical", seed=1).converged


def test_counts_at_the_papers_constants():
    found = count_zero_sum(G)
    assert (found.rounds, found.beta, found.ripple) == (
        423,
        pytest.approx(105.75),
        pytest.approx(8.33e-8, rel=1e-3),
    )
    assert found.degree == pytest.approx(1080, rel=0.03)
    assert found.estimation.two_qubit_gates < 50_000
    assert found.sampling.two_qubit_gates < 30_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample_gibbs([], [], 1), "matrix"),
        (lambda: sample_gibbs([[1, 0], [1]], [1, 1], 1), "matrix"),
        (lambda: sample_gibbs([[1j]], [1], 1), "matrix"),
        (lambda: solve_zero_sum([[np.inf]]), "payoff"),
        (lambda: sample_gibbs(2 * G, Z, 1), r"\[0, 1\]"),
        (lambda: sample_gibbs(G, -Z, 1), "weights"),
        (lambda: sample_gibbs(G, Z * np.nan, 1), "weights"),
        (lambda: sample_gibbs(G, Z[:3], 1), "4 columns"),
        (lambda: sample_gibbs(G, Z, 0), "samples"),
        (lambda: find_top_k(G, Z, 1.5), "k must"),
        (lambda: solve_zero_sum(G, max_rounds=0), "max_rounds"),
        (lambda: solve_zero_sum(G, step=0), "step"),
        (lambda: solve_zero_sum(G, target_gap=0), "target_gap"),
        (lambda: sample_gibbs(G, Z, 1, ripple=0.2), "ripple"),
        (lambda: gibbs_circuit(G, Z, [8] * 3), "4 numbers"),
        (lambda: gibbs_circuit(G, Z, [9] * 4), "from 0 to 8"),
        (lambda: gibbs_circuit(G, Z, [5.5, 4, 4.5, 5]), r"bounds\[3\] is 2.2 under"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_runs_over_budget_are_refused():
    with pytest.raises(LimitError, match="GiB|would take"):
        sample_gibbs(np.full((256, 256), 0.5), np.full(256, 30), 1)
    with pytest.raises(BackendError, match="sampling was stopped"):
        sample_gibbs([[0.0], [0.0]], [30], 1, bounds=[30, 30], ripple=1e-4, amplification_rounds=0, seed=1)
