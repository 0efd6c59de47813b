import itertools

import numpy as np
import pytest
from oracles import random_sampler
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector

import qrare
from qrare.backends.simulators import statevector
from qrare.circuits import prepare
from qrare.circuits.gate import Part

GATES = [
    gate for gate in get_standard_gate_name_mapping().values() if isinstance(gate, Gate) and gate.num_qubits
]


def assert_right_on_aer(middle):
    width = middle.num_qubits
    circuit = random_sampler(1, width).compose(middle).compose(random_sampler(2, width))
    found = statevector.exact_probabilities(
        qrare.Program(circuit, outcome=range(width)).circuit(measure=False), range(width)
    )
    assert found == pytest.approx(Statevector(circuit).probabilities(), abs=1e-12)


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_every_standard_gate_among_carried_flips(gate):
    for flips, angle in itertools.product(([], [0], [1], [0, 1]), (0.3, np.pi / 2) if gate.params else (0,)):
        middle = QuantumCircuit(max(2, gate.num_qubits))
        for qubit in flips:
            middle.x(qubit)
        middle.append(gate.base_class(*[angle] * len(gate.params)), range(gate.num_qubits))
        assert_right_on_aer(middle)


@pytest.mark.parametrize("seed", range(10))
def test_merged_multiplexers_and_fused_parts(seed):
    rng, middle = np.random.default_rng(seed), QuantumCircuit(5)
    for _ in range(20):
        tree = prepare(rng.random(8)).circuit()
        middle.compose(
            tree.inverse() if rng.random() < 0.5 else tree, rng.permutation(5)[:3].tolist(), inplace=True
        )
        middle.x(int(rng.integers(5)))
    assert_right_on_aer(middle)
    whole = QuantumCircuit(6)
    whole.append(Part("any", middle), rng.permutation(6)[:5].tolist())
    assert_right_on_aer(whole)
