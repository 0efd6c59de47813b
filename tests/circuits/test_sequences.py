import io

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from oracles import flat, joint_law, random_sampler, state_of
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.quantum_info import Operator, Statevector

from qrare.circuits import (
    ProjectedUnitary,
    SamplerCircuit,
    block_encoding,
    fixed_point,
    grover,
    prepare,
    qsvt,
)
from qrare.errors import InputError, LimitError
from qrare.qsp import phases


def scalar(amplitude):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arccos(amplitude), 0)
    return ProjectedUnitary(circuit, inputs=[0], herald=[0])


def block_of(projected):
    matrix, index = Operator(flat(projected.circuit())).data, np.arange(1 << projected.num_qubits)
    rows, columns = (
        index & sum(1 << q for q in qs) == 0 for qs in (projected.herald_qubits, projected.input_qubits)
    )
    return matrix[np.ix_(rows, columns)]


@pytest.mark.parametrize(
    ("degree", "amplitude"),
    [
        (0, 0.5),
        (1, 0.15),
        (2, -0.41),
        (3, -0.396),
        (4, 0.1724),
        (6, 0.127264),
        (8, -0.381113),
        (101, -0.299387),
    ],
)
def test_qsvt_amplitudes_have_the_right_sign(degree, amplitude):
    circuit = qsvt(scalar(0.3), phases([0] * degree + [0.5])).circuit()
    assert state_of(circuit)[0] == pytest.approx(amplitude, abs=1e-6)


def test_encoding_with_junk_has_the_amplitudes_as_singular_values():
    circuit = random_sampler(1, 3)
    block = block_encoding(SamplerCircuit(circuit, outcome=[2, 0]))
    roots = np.sqrt(Statevector(circuit).probabilities([2, 0]))
    assert np.linalg.norm(block_of(block), axis=0) == pytest.approx(roots)
    coefficients = [0.2, 0, -0.3, 0, 0.4]
    wanted = np.diag(chebyshev.chebval(roots, coefficients))
    assert np.abs(block_of(qsvt(block, phases(coefficients))) - wanted).max() < 1e-12


def test_the_papers_encoding_is_hermitian():
    block = block_encoding(prepare([4, 3, 2, 1]), hermitian=True)
    assert np.abs(block_of(block) - np.diag(np.sqrt([0.4, 0.3, 0.2, 0.1]))).max() < 1e-12
    with pytest.raises(InputError, match="no junk"):
        block_encoding(SamplerCircuit(random_sampler(1, 2), outcome=[0]), hermitian=True)


@pytest.mark.parametrize("rounds", range(4))
def test_grover_follows_the_sine_law(rounds):
    circuit = grover(scalar(0.2), rounds=rounds).circuit()
    assert joint_law(circuit, [0])[0] == pytest.approx(np.sin((2 * rounds + 1) * np.arcsin(0.2)) ** 2)


@pytest.mark.parametrize("mass", [0.02, 0.05, 0.3, 0.9, 1.0])
def test_fixed_point_never_overshoots(mass):
    circuit = fixed_point(scalar(np.sqrt(mass)), min_mass=0.02, success=0.97).circuit()
    assert joint_law(circuit, [0])[0] >= 0.97


def nested(degree):
    sampler = prepare([5, 3, 1, 1e-3])
    return grover(
        qsvt(block_encoding(sampler), phases([0] * degree + [0.7])).after(sampler), rounds=1
    ).circuit()


@pytest.mark.parametrize("degree", [3, 4])
def test_plain_qiskit_inverts_draws_and_stores_the_gates(degree):
    circuit, stream = nested(degree), io.BytesIO()
    assert abs(state_of(circuit.compose(circuit.inverse()))[0]) == pytest.approx(1)
    assert "grover x3" in str(circuit.draw())
    qpy.dump(circuit, stream)
    for copy in (qpy.load(io.BytesIO(stream.getvalue()))[0], qasm3.loads(qasm3.dumps(circuit))):
        assert abs(np.vdot(state_of(copy), state_of(circuit))) == pytest.approx(1, abs=1e-10)


def test_a_huge_sequence_is_built_but_not_unrolled():
    circuit = grover(scalar(1e-9), rounds=10**9).circuit()
    with pytest.raises(LimitError, match="can still be counted"):
        circuit.decompose()
