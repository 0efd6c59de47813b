"""Answers reached without qrare: brute force in NumPy, and plain Qiskit on Aer."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from scipy import stats

import qrare

COIN_THRESHOLD, ISING_THRESHOLD = 3.274924932e-3, 4.466624618e-3


def coin(length):
    return qrare.perturbed_coin(0.1).paths(length, start=0)


def ising(length):
    return qrare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8).paths(length, start=(0, 0, 0))


def random_matrix(seed, states, order=1, zeros=False):
    rng = np.random.default_rng(seed)
    matrix = rng.dirichlet(np.full(states, 0.7), states**order) + 0.01
    if zeros:
        matrix[0, 1] = matrix[-1, -1] = 0
    return matrix / matrix.sum(axis=1, keepdims=True)


def path_law(matrix, length, start=None):
    """Every path's probability, by multiplying along it. ``start`` is a row; None is stationary."""
    matrix = np.asarray(matrix)
    rows, size = matrix.shape
    weights = np.eye(rows)[start or 0]
    if start is None:
        moves = np.zeros((rows, rows))
        for row, symbol in np.ndindex(rows, size):
            moves[row, (row * size + symbol) % rows] += matrix[row, symbol]
        weights = np.linalg.matrix_power((moves + np.eye(rows)) / 2, 4096)[0]
    law = {}
    for path in itertools.product(range(size), repeat=length):
        row, chance = np.arange(rows), weights.copy()
        for symbol in path:
            chance, row = chance * matrix[row, symbol], (row * size + symbol) % rows
        if chance.sum() > 0:
            law[path] = chance.sum()
    return law


def rare_law(law, threshold, drawn=None):
    kept = {x: q for x, q in (drawn or law).items() if law.get(x, 0) <= threshold * (1 + 1e-9)}
    return {x: q / sum(kept.values()) for x, q in kept.items()}


def without_band(found, law, threshold, band):
    """A sampled law, given that the outcome is not in the band, about which nothing is promised."""
    return rare_law({x: p for x, p in found.items() if not threshold < law[x] <= (1 + band) * threshold}, 1)


def threshold_in_gap(law, share=0.25):
    """In the widest gap between probabilities whose rare mass is near this share."""
    values = np.sort([p for p in law.values() if p > 1e-20])
    tail = np.cumsum(values)[:-1]
    ratio = values[1:] / values[:-1] * np.where((tail > share / 6) & (tail < 2 * share), 1, 1e-3)
    index = int(np.argmax(np.where(values[1:] > values[:-1] * 1.001, ratio, 0)))
    return float(np.sqrt(values[index] * values[index + 1]))


def sampled_law(samples):
    return {x: n / samples.accepted for x, n in samples.counts.items()}


def tvd(a, b):
    return sum(abs(a.get(x, 0) - b.get(x, 0)) for x in {*a, *b}) / 2


def largest_difference(a, b):
    return max(abs(a.get(x, 0) - b.get(x, 0)) for x in {*a, *b})


def random_sampler(seed, qubits, layers=2):
    """Complex amplitudes, and entanglement between all qubits."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for _ in range(layers):
        for qubit in range(qubits):
            circuit.u(rng.uniform(0.3, 1.2), *rng.uniform(0, 6, 2), qubit)
        for qubit in rng.permutation(qubits - 1).tolist():
            circuit.cx(qubit, qubit + 1)
    return circuit


def flat(circuit):
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)


def state_of(circuit):
    circuit = flat(circuit)
    circuit.save_statevector()
    return np.asarray(AerSimulator(method="statevector").run(circuit).result().get_statevector())


def joint_law(circuit, outcome, herald=()):
    """The chance of each outcome code with a herald of zeros."""
    circuit = flat(circuit)
    circuit.save_probabilities([*outcome, *herald])
    result = AerSimulator(method="statevector").run(circuit, shots=1).result()
    return result.data(0)["probabilities"][: 1 << len(outcome)]


def measured_law(compiled):
    """The same for a circuit with its measurements, on only the qubits that it touches."""
    used = sorted({compiled.find_bit(q).index for step in compiled.data for q in step.qubits})
    place = {compiled.qubits[qubit]: position for position, qubit in enumerate(used)}
    small, read = QuantumCircuit(len(used)), {}
    for step in compiled.data:
        if step.name == "measure":
            read[step.clbits[0]] = place[step.qubits[0]]
        else:
            small.append(step.operation, [place[q] for q in step.qubits], copy=False)
    registers = {register.name: [read[bit] for bit in register] for register in compiled.cregs}
    return joint_law(small, registers["outcome"], registers.get("herald", ()))


def accepted(program, joint=None):
    """The acceptance and the accepted law of a program, from its gates."""
    if joint is None:
        joint = joint_law(program.circuit(measure=False), program.outcome_qubits, program.herald_qubits)
    return joint.sum(), {program.decode(code): p / joint.sum() for code, p in enumerate(joint) if p > 1e-24}


def assert_matches_prediction(plan, joint=None):
    success, law = accepted(plan, joint)
    assert abs(success - plan.predict().success) < 1e-9
    assert largest_difference(law, plan.predict().probabilities) < 1e-9
    return law


def assert_drawn_from(counts, law):
    """A chi-squared test, with the thin cells pooled."""
    assert set(counts) <= set(law)
    total = sum(counts.values())
    seen, expected = np.array([(counts.get(x, 0), total * p) for x, p in law.items()]).T
    thin = expected < 5
    seen, expected = (np.append(v[~thin], v[thin].sum()) for v in (seen, expected))
    statistic = ((seen - expected) ** 2 / np.maximum(expected, 1)).sum()
    assert stats.chi2.sf(statistic, len(seen) - 1) > 1e-4


def thorough(*values):
    """Mark further cases of a test, which only ``make thorough`` runs."""
    return [pytest.param(value, marks=[pytest.mark.slow, pytest.mark.thorough]) for value in values]
