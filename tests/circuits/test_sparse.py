import numpy as np
import pytest
from oracles import joint_law
from qiskit import QuantumCircuit

import qrare
from qrare.circuits.sparse import SparseTable


def values_with(keys, common, bits=7):
    values = np.full(2**bits, common)
    values[keys] = 3 * np.random.default_rng(0).random(len(keys))
    return values


@pytest.mark.parametrize("common", [0.0, 0.2])
@pytest.mark.parametrize(
    "keys", [[77], [0, 16, 32, 48, 112], [3, 4, 5, 6, 99, 100, 127], list(range(1, 128, 2))], ids=len
)
def test_a_prepared_index_follows_its_value_and_the_record_looks_it_up(keys, common):
    values = values_with(keys, common)
    table = SparseTable(values)
    assert table.is_sparse == (len(keys) < 10)
    clean = QuantumCircuit(8)
    table.prepare(clean, np.sqrt, range(7), [7] * table.flag_bits)
    assert joint_law(clean, range(7), [7]) == pytest.approx(values / values.sum())

    recorded = QuantumCircuit(8 + table.record_bits)
    record = range(8, recorded.num_qubits)
    table.prepare(recorded, np.sqrt, range(7), [7], record)
    short, controls = table.lookup(range(7), record)
    joint = joint_law(recorded, range(recorded.num_qubits))
    codes = np.flatnonzero(joint > 1e-20)
    assert joint.reshape(-1, 128).sum(axis=0) == pytest.approx(values / values.sum())
    assert (short[codes >> controls[0]] == values[codes % 128]).all()


def test_the_gates_follow_the_keys_and_not_the_size():
    keys = np.random.default_rng(1).choice(2**18, 300, replace=False)
    circuit = QuantumCircuit(19)
    SparseTable(values_with(keys, 0.1, 18)).prepare(circuit, np.sqrt, range(18), [18])
    assert qrare.Program(circuit, outcome=range(18)).resources().two_qubit_gates < 2**18 / 15
