import numpy as np
import pytest
from oracles import accepted, coin, flat, ising, largest_difference, path_law, random_matrix, state_of
from qiskit import QuantumCircuit
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, random_unitary

import qrare
from qrare.circuits import SamplerCircuit, markov_sampler, prepare
from qrare.errors import InputError


@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize(
    ("states", "order", "zeros"), [(2, 1, False), (3, 1, True), (3, 2, False), (2, 3, True)]
)
@pytest.mark.parametrize("start", [None, 0])
def test_sampler_makes_the_pure_state_of_the_paths(recurrent, states, order, zeros, start):
    matrix, length = random_matrix(3, states, order, zeros), 6 // states + 1
    paths = qrare.MarkovChain(matrix).paths(length, None if start is None else [0] * order)
    sampler = markov_sampler(paths, recurrent=recurrent)
    wanted = np.zeros(1 << sampler.num_qubits)
    for path, chance in path_law(matrix, length, start).items():
        wanted[sum(s << i * (states - 1).bit_length() for i, s in enumerate(path))] = np.sqrt(chance)
    assert sampler.junk_qubits == ()
    assert np.abs(state_of(sampler.circuit()) - wanted).max() < 1e-9


def test_direct_samplers_have_the_least_known_counts():
    assert flat(markov_sampler(coin(8)).circuit()).count_ops()["cx"] == 7
    assert flat(markov_sampler(ising(4)).circuit()).count_ops()["cx"] == 11
    assert flat(prepare(np.arange(1, 33) ** 1.5).circuit()).count_ops()["cx"] == 32 - 5 - 1


def test_prepare_keeps_tiny_amplitudes():
    weights = np.array([1, 1e-24, 0.3, 0, 1e-12])
    state = state_of(prepare(weights).circuit())
    assert np.abs(state[:5]) ** 2 == pytest.approx(weights / weights.sum(), rel=1e-3, abs=1e-30)


@pytest.mark.parametrize(
    "gate",
    [
        lib.UnitaryGate(random_unitary(8, seed=1)),
        lib.UCRYGate([0.1, 1e-11, 0.5, 2.0]),
        lib.DiagonalGate(np.exp(1j * np.arange(8))),
        lib.RYGate(0.3).control(2, ctrl_state=1, annotated=False),
        lib.HGate().control(2, annotated=True),
        lib.QFTGate(3),
        lib.PermutationGate([1, 2, 0]),
    ],
    ids=lambda gate: gate.name,
)
def test_library_gates_keep_their_operator(gate):
    circuit = QuantumCircuit(3)
    circuit.append(gate, [2, 0, 1])
    assert np.abs(Operator(SamplerCircuit(circuit).circuit()).data - Operator(circuit).data).max() < 1e-13


def test_a_library_rotation_keeps_angles_that_qiskit_drops():
    circuit = QuantumCircuit(2)
    circuit.append(lib.UCRYGate([1e-11, 3e-11]), [0, 1])
    matrix = Operator(SamplerCircuit(circuit).circuit()).data
    assert [matrix[1, 0], matrix[3, 2]] == pytest.approx([0.5e-11, 1.5e-11], rel=1e-9, abs=0)


def test_leading_resets_and_final_measurements_are_dropped():
    circuit = QuantumCircuit(2)
    circuit.initialize([0.6, 0, 0, 0.8j])
    circuit.measure_all()
    _, law = accepted(qrare.Program(circuit, outcome=[0, 1]))
    assert largest_difference(law, {0: 0.36, 3: 0.64}) < 1e-12


def test_other_non_unitary_steps_are_refused_by_name():
    late, middle, branch = (QuantumCircuit(1, 1) for _ in range(3))
    late.h(0)
    late.reset(0)
    middle.measure(0, 0)
    middle.h(0)
    with branch.if_test((0, 1)):
        branch.x(0)
    for circuit, name in ((late, "reset"), (middle, "measure"), (branch, "if_else")):
        with pytest.raises(InputError, match=name):
            SamplerCircuit(circuit)
