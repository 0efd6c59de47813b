import numpy as np
import pytest
from oracles import accepted, assert_matches_prediction, joint_law, measured_law, state_of, tvd
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from scipy.optimize import minimize

import qrare
from qrare.algorithms import rejection
from qrare.circuits import prepare
from qrare.errors import InputError, LimitError

P = 0.5 ** np.arange(8) * 128 / 255
X = np.arange(16)[:, None] >> np.arange(4) & 1
CUBIC = X[:, 0] * X[:, 1] * X[:, 2] ^ X[:, 2] * X[:, 3]


def oracle(law):
    """The index qubits, and then a qubit with a different complex state for each index."""
    bits = (len(law) - 1).bit_length()
    circuit = QuantumCircuit(bits + 1).compose(prepare(law).circuit(), range(bits))
    for bit in range(bits):
        circuit.cu(0.4 + 0.7 * bit, 1.0 + bit, 0.3, 0.2 * bit, bit, bits)
    return circuit


def herald_and_overlap(program, target):
    wanted = state_of(oracle(target))
    kept = state_of(program.circuit(measure=False))[: len(wanted)]
    chance = np.vdot(kept, kept).real
    return chance, abs(np.vdot(wanted, kept)) ** 2 / chance


@pytest.mark.parametrize(
    ("overlap", "norm", "queries"),
    [
        (0.1, 1, 1),
        (0.5, 0.325378, 5),
        (0.8, 0.176792, 9),
        (0.9, 0.139481, 13),
        (0.99, 0.098716, 17),
        (1, 0.088388, 19),
    ],
)
def test_resampling_reaches_the_overlap_with_certainty(overlap, norm, queries):
    program = rejection.resample(oracle(P), range(3), P, P[::-1], overlap=overlap)
    assert (program.filling.norm, program.filling.min_overlap) == pytest.approx((norm, 0.125982), abs=1e-6)
    assert program.queries == program.filling.queries == queries
    assert herald_and_overlap(program, P[::-1]) == pytest.approx(
        (1, max(overlap, program.filling.min_overlap)), abs=1e-9
    )
    assert overlap < 1 or program.filling.scale == pytest.approx(0.934279, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "target", "overlap", "queries", "output"),
    [
        ([0.5, 0.3, 0.2, 0], [0.25] * 4, 0.75, 3, [1 / 3, 1 / 3, 1 / 3, 0]),
        ([0.05, 0.05, 0.45, 0.45], [0.5, 0.5, 0, 0], 0.4, 3, [0.2, 0.2, 0.3, 0.3]),
        ([0.05, 0.05, 0.45, 0.45], [0.5, 0.5, 0, 0], 1, 5, [0.5, 0.5, 0, 0]),
    ],
)
def test_zeros(source, target, overlap, queries, output):
    program = rejection.resample(oracle(source), [0, 1], source, target, overlap=overlap)
    assert program.queries == queries
    assert measured_law(program.compile("fake_marrakesh")) == pytest.approx(output, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_water_filling_is_what_an_optimiser_finds(seed):
    source, target = np.random.default_rng(seed).dirichlet(np.ones(5), 2)
    target[: seed % 3] = 0
    target /= target.sum()
    overlap = 0.3 + 0.7 * np.sqrt(source * target).sum() ** 2
    enough = {"type": "ineq", "fun": lambda e: e @ np.sqrt(target) - np.sqrt(overlap * (e @ e))}
    best = minimize(
        lambda e: -e @ e,
        np.sqrt(source) / 2,
        bounds=[(0, a) for a in np.sqrt(source)],
        constraints=enough,
        tol=1e-12,
    )
    assert rejection.water_fill(source, target, overlap=overlap).norm ** 2 == pytest.approx(
        -best.fun, abs=1e-6
    )


def test_a_resampled_state_is_a_source():
    source, target = np.full(4, 0.25), [0.6, 0.34, 0.04, 0.02]
    plan = qrare.plan(rejection.resample(oracle(source), [0, 1], source, target), threshold=0.1)
    assert tvd(assert_matches_prediction(plan), {2: 2 / 3, 3: 1 / 3}) <= 0.05


def reflection(angle):
    circuit = QuantumCircuit(5).compose(oracle(P).inverse(), range(4))
    circuit.append(DiagonalGate([np.exp(1j * angle)] + [1] * 31), range(5))
    return circuit.compose(oracle(P), range(4))


def test_single_copy_as_one_circuit():
    program = rejection.resample_single_copy(
        reflection, range(3), 2.0 ** np.arange(8), 1 / 128, state=oracle(P)
    )
    assert program.queries == 17
    assert herald_and_overlap(program, P[::-1]) == pytest.approx((0.991942, 1), abs=1e-6)


def test_single_copy_in_rounds():
    first, later = (
        rejection.single_copy_round(reflection, range(3), 2.0 ** np.arange(8), rounds=t, state=oracle(P))
        for t in (0, 5)
    )
    assert herald_and_overlap(first, P[::-1]) == pytest.approx((3 / 512, 1))
    assert herald_and_overlap(later, P[::-1]) == pytest.approx((0.480822 * 509 / 512, 1), abs=1e-6)
    assert rejection.mean_reflections(1 / 128) == pytest.approx(18.1946, abs=1e-4)


def phase_oracle(table, shift):
    circuit = QuantumCircuit(len(table).bit_length() - 1)
    circuit.append(DiagonalGate((1.0 - 2 * table[np.arange(len(table)) ^ shift]).tolist()), circuit.qubits)
    return circuit


@pytest.mark.parametrize("make", [phase_oracle, rejection.shifted_oracle])
@pytest.mark.parametrize(
    ("table", "queries", "chance"),
    [
        *((np.eye(2**n, dtype=int)[0], queries, 1) for n, queries in ((4, 3), (6, 7), (8, 13))),
        (X[:, 0] * X[:, 1] ^ X[:, 2] * X[:, 3], 1, 1),
        (CUBIC, 3, 0.625),
    ],
)
def test_hidden_shift(make, table, queries, chance):
    program = rejection.hidden_shift(table, make(table, 11))
    success, law = accepted(program)
    assert program.queries == queries
    assert (success, law[11], program.shift_probability) == pytest.approx((1, chance, chance))


def test_boosting():
    program = rejection.hidden_shift(CUBIC, rejection.shifted_oracle(CUBIC, 11), boost_failure=0.01)
    found = joint_law(program.circuit(measure=False), program.outcome_qubits)[11]
    assert (program.queries, program.num_qubits) == (50, 10)
    assert (found, program.shift_probability) == pytest.approx((0.999375, 0.999375), abs=1e-6)


def test_shallow_boosting():
    found = [
        rejection.find_shift(CUBIC, rejection.shifted_oracle(CUBIC, 11), seed=seed) for seed in range(10)
    ]
    assert {result.shift for result in found} == {11}
    assert max(result.attempts for result in found) > 1


def measured():
    circuit = oracle(P)
    circuit.measure_all()
    return circuit


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rejection.water_fill([1.5, -0.5], [0.5, 0.5]), "negative"),
        (lambda: rejection.water_fill([0.5, 0.5], [np.nan, 1]), "finite"),
        (lambda: rejection.water_fill([0.5, 0.6], [0.5, 0.5]), "sum to 1"),
        (lambda: rejection.water_fill([0.5, 0.5], P), "must be the same"),
        (lambda: rejection.water_fill(P, P, overlap=0), "overlap"),
        (lambda: rejection.water_fill([0.5, 0.3, 0.2, 0], [0.25] * 4), "at most 0.75.* at 3"),
        (lambda: rejection.resample(oracle(P), [0, 1], P, P), "too many"),
        (lambda: rejection.resample(measured(), range(3), P, P), "'measure'"),
        (lambda: rejection.resample(oracle(P), range(3), P[::-1], P), "index law is not source"),
        (lambda: rejection.resample_single_copy(reflection, range(3), [-1, 1], 0.1), "negative"),
        (lambda: rejection.resample_single_copy(reflection, range(3), [0, 0], 0.1), "not all zero"),
        (lambda: rejection.hidden_shift([0, 1, 1], QuantumCircuit(2)), r"2\^n bits"),
        (lambda: rejection.hidden_shift([0, 1, 1, 2], QuantumCircuit(2)), r"2\^n bits"),
        (lambda: rejection.hidden_shift([1] * 4, QuantumCircuit(2)), "not unique"),
        (lambda: rejection.hidden_shift([0, 1, 1, 0], QuantumCircuit(2)), "shift of 3"),
        (lambda: rejection.hidden_shift(CUBIC, phase_oracle(CUBIC, 1), success=0.9), "at most 0.625"),
        (lambda: rejection.hidden_shift(CUBIC, phase_oracle(CUBIC, 1), boost_failure=0.1), "bit oracle"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_too_many_queries_are_refused_with_their_count():
    with pytest.raises(LimitError, match=r"takes [\d,]+ queries"):
        rejection.resample(oracle([1, 1e-20]), [0], [1, 1e-20], [0, 1])
