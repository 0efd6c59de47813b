from collections import Counter

import numpy as np
import pytest
from oracles import accepted, assert_drawn_from, flat, measured_law, sampled_law, state_of, tvd
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import qrare
from qrare._facade import inner_of
from qrare.algorithms import walks
from qrare.algorithms.walks import sequence
from qrare.errors import InputError, LimitError


def birth_death(size):
    matrix = 0.2 * np.eye(size, k=1) + 0.4 * np.eye(size, k=-1)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def law(size):
    return 0.5 ** np.arange(size) / (2 - 2.0 ** (1 - size))


def heralded(program, target):
    """The herald's chance and the infidelity, from the gates. The state qubits come first."""
    kept = state_of(program.circuit(measure=False))[: len(target)]
    chance = np.vdot(kept, kept).real
    return chance, 1 - abs(kept @ np.sqrt(target)) ** 2 / chance


SPINS = 1 - 2 * (np.arange(8)[:, None] >> np.arange(3) & 1)
ENERGY = -SPINS[:, 0] * SPINS[:, 1] - SPINS[:, 1] * SPINS[:, 2] - 0.5 * SPINS.sum(axis=1)
ANNEALED = [walks.metropolis_chain(ENERGY, beta) for beta in (0, 0.4, 0.8, 1.2)]
GIBBS = [np.exp(-beta * ENERGY) / np.exp(-beta * ENERGY).sum() for beta in (0, 0.4, 0.8, 1.2)]


def test_the_walk_encodes_the_discriminant():
    walk, matrix = walks.szegedy_walk(birth_death(8)), birth_death(8)
    assert (walk.gap, walk.phase_gap, walk.stationary[0]) == pytest.approx(
        (0.077375, 0.395964, 128 / 255), abs=1e-6
    )
    call, step = (
        Operator(flat(c)).data for c in (walk.block_encoding.circuit(), walk.circuit(measure=False))
    )
    assert np.abs(call[:8, :8] - np.sqrt(matrix * matrix.T)).max() < 1e-12
    assert np.linalg.matrix_power(step, 5)[0, 0] == pytest.approx(0.43136)


@pytest.mark.parametrize(
    ("size", "method", "qubits", "calls"),
    [
        (4, "filter", 4, 18),
        (4, "phase_detection", 16, 56),
        (8, "filter", 6, 30),
        (8, "phase_detection", 22, 120),
    ],
)
def test_reflection_sizes(size, method, qubits, calls):
    reflection = walks.stationary_reflection(birth_death(size), method=method)
    assert (reflection.num_qubits, reflection.queries) == (qubits, calls)


@pytest.mark.parametrize(
    ("size", "method", "angle"), [(8, "filter", np.pi), (5, "filter", 1.0), (2, "phase_detection", 1.0)]
)
def test_reflection_of_the_uniform_state(size, method, angle):
    reflection = walks.stationary_reflection(birth_death(size), angle=angle, method=method)
    start = qrare.circuits.prepare(np.ones(size)).circuit()
    found = state_of(reflection.circuit(measure=False).compose(start, range(start.num_qubits), front=True))
    uniform, root = np.full(size, size**-0.5), np.sqrt(law(size))
    found[:size] -= uniform + (np.exp(1j * angle) - 1) * (root @ uniform) * root
    assert np.linalg.norm(found) <= reflection.error_bound <= 0.02
    assert size != 8 or (np.linalg.norm(found), reflection.leak) == pytest.approx(
        (0.005352, 0.004481), abs=1e-6
    )


@pytest.mark.parametrize(
    ("options", "chance"),
    [({}, 0.874266), ({"keep_rejected": True}, 0.874266), ({"method": "phase_detection"}, 0.874265)],
)
def test_measuring_the_uniform_state(options, chance):
    program = walks.measure_stationary(birth_death(4), **options)
    assert (accepted(program)[0], program.success) == pytest.approx((chance, chance), abs=1e-6)


@pytest.mark.parametrize(
    ("start", "floor", "degree", "length", "chance", "infidelity"),
    [
        ("uniform", 0.5, 13, 5, 0.999465, 5.570e-5),
        ("uniform", None, 13, 9, 0.999989, 5.570e-5),
        (2, 1 / 16, 15, 13, 0.995153, 6.482e-5),
        (7, 1 / 16, 15, 13, 0.187240, 2.326e-3),
    ],
)
def test_preparation(start, floor, degree, length, chance, infidelity):
    state = walks.prepare_stationary(birth_death(8), start=start, min_overlap=floor)
    assert (state.degree, state.length, state.queries) == (degree, length, degree * length)
    for found in (heralded(state, law(8)), (state.success, state.infidelity)):
        assert found == (pytest.approx(chance, abs=1e-6), pytest.approx(infidelity, rel=1e-3))


@pytest.mark.parametrize("seed", range(5))
def test_random_reversible_chains_with_padding(seed):
    weights = np.random.default_rng(seed).random((3 + seed,) * 2) ** 3
    weights += weights.T
    state = walks.prepare_stationary(weights / weights.sum(axis=1, keepdims=True))
    chance, infidelity = heralded(state, weights.sum(axis=1) / weights.sum())
    assert chance >= 0.99
    assert infidelity <= 1e-3
    assert (state.success, state.infidelity) == pytest.approx((chance, infidelity), abs=1e-9)


def test_a_preparation_compiles_and_runs_with_labels():
    state = walks.prepare_stationary(qrare.MarkovChain(birth_death(3), "abc"))
    assert (
        tvd(accepted(state, measured_law(state.compile("fake_marrakesh")))[1], dict(zip("abc", law(3))))
        < 1e-3
    )
    assert_drawn_from(state.run(seed=1).counts, dict(zip("abc", law(3))))


@pytest.mark.parametrize(
    ("index", "calls", "chance"), [(0, 53, 0.999980), (1, 77, 0.999992), (2, 97, 0.999792)]
)
def test_annealing_steps(index, calls, chance):
    step = walks.step_stationary(ANNEALED[index], ANNEALED[index + 1], min_overlap=0.85)
    found, infidelity = heralded(step, GIBBS[index + 1])
    assert (step.length, step.queries, found) == (3, calls, pytest.approx(chance, abs=1e-6))
    assert step.success == pytest.approx(found, abs=1e-3)
    assert infidelity < 2e-6


@pytest.mark.parametrize("failing", [False, True])
def test_the_annealing_loop_draws_each_law(failing, monkeypatch):
    if failing:  # a start with almost no overlap, and no amplification
        monkeypatch.setattr(sequence, "_guesses", lambda size, known: [("sample", [2], 1.0)])
    results = walks.sample_sequence(ANNEALED, samples=3000, min_overlap=0.85, seed=2)
    for result, wanted in zip(results, GIBBS, strict=True):
        assert_drawn_from(Counter(result.samples), dict(enumerate(wanted)))
        assert result.attempts >= len(result.samples) == 3000
    assert [result.recovered for result in results] == [True] + [failing] * 3


def test_a_chain_may_depend_on_earlier_samples():
    results = walks.sample_sequence(
        [ANNEALED[0], lambda so_far: ANNEALED[len(so_far[0].samples) - 2]], seed=1
    )
    assert inner_of(results[1].program).walk.table.chain is ANNEALED[1]


def test_the_combined_strategy():
    result = walks.sample_stationary(birth_death(8), [0, 1], samples=2000, seed=1)
    assert_drawn_from(Counter(result.samples), dict(enumerate(law(8))))
    assert result.program.queries < walks.prepare_stationary(birth_death(8)).queries


@pytest.mark.parametrize("prepared", [False, True])
def test_marked_sets(prepared):
    state = walks.prepare_stationary(birth_death(8), min_overlap=0.5) if prepared else birth_death(8)
    marked = walks.prepare_marked(state, [3, 5])
    chance, infidelity = heralded(marked, np.array([0, 0, 0, 0.8, 0, 0.2]))
    assert chance >= 0.99
    assert marked.success == pytest.approx(chance, abs=1e-3)
    assert infidelity <= 1e-5


@pytest.mark.parametrize(
    "options", [{}, {"min_overlap": 1.0, "infidelity": 1e-5}], ids=["amplified", "herald of 0.64"]
)
def test_rare_states_are_sampled_through_the_walk(options):
    plan = qrare.plan(walks.prepare_stationary(birth_death(8), **options), threshold=0.02, tolerance=0.02)
    samples = plan.run(shots=8000, seed=1)
    assert tvd(sampled_law(samples), {5: 4 / 7, 6: 2 / 7, 7: 1 / 7}) <= 0.05
    assert_drawn_from(samples.counts, plan.predict().probabilities)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0.5, 0.5]] * 4, "square"),
        ([[1.0]], "two states"),
        ([[np.inf, 0], [0, 1]], "finite"),
        ([[1.5, -0.5], [0.5, 0.5]], "negative"),
        ([[0.9, 0.5], [0.1, 0.5]], "transpose"),
        ([[1, 0], [0.5, 0.5]], "reducible"),
        ([[0, 1], [1, 0]], r"periodic.*\(I \+ P\) / 2"),
        ([[0.5, 0.4, 0.1], [0.1, 0.5, 0.4], [0.4, 0.1, 0.5]], "not reversible"),
        ([[0.5, 0.5, 1e-20], [0.5, 0.5, 3e-20], [0.25, 0.25, 0.5]], "not reversible"),
    ],
)
def test_chains_that_are_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        walks.szegedy_walk(matrix)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: walks.szegedy_walk(p, gap=0.3), "the chain's is 0.2"),
        (lambda p: walks.prepare_stationary(p, min_overlap=1.1), "min_overlap"),
        (lambda p: walks.prepare_stationary(p, infidelity=0), "infidelity"),
        (lambda p: walks.prepare_stationary(p, success=1), "success"),
        (lambda p: walks.prepare_stationary(p, start=4), "Unknown state 4"),
        (lambda p: walks.sample_stationary(p, [9]), "Unknown state 9"),
        (lambda p: walks.sample_sequence([p], copies=0), "copies"),
        (lambda p: walks.sample_sequence([p, p], min_overlap=0), "min_overlap"),
        (lambda p: walks.sample_sequence([p, birth_death(8)]), "sizes are 4 and 8"),
        (lambda p: walks.sample_sequence([p, p, p[::-1, ::-1]], min_overlap=0.9), "step 2 overlap by 0.56"),
        (lambda p: walks.metropolis_chain([1, 2, 3], 1), "step"),
        (lambda p: walks.szegedy_walk(QuantumCircuit(1)), "matrix"),
    ],
)
def test_arguments_that_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(birth_death(4))


def test_too_many_calls_are_refused_with_their_count():
    with pytest.raises(LimitError, match=r"takes [\d,]+ walk calls"):
        walks.prepare_stationary(walks.szegedy_walk(birth_death(4), gap=1e-12))
