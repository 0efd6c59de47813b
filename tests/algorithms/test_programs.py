"""Whatever the algorithm, a program works in plain Qiskit, compiles, and runs as its gates say."""

import io
import pickle

import numpy as np
import pytest
from oracles import coin, flat, joint_law, measured_law
from qiskit import qasm3, qpy

import qrare
from qrare.algorithms import gibbs, loaders, rejection, walks
from qrare.backends.simulators import statevector

CHAIN, TABLE = [[0.6, 0.4], [0.7, 0.3]], [0, 0, 0, 1]
MAKERS = {
    "amplitude": lambda: qrare.plan(coin(2), threshold=0.1, method="amplitude"),
    "surprisal": lambda: qrare.plan(coin(3), threshold=0.02, method="surprisal"),
    "cascade": lambda: qrare.plan(qrare.Distribution([1, 1e-3]), threshold=0.01, method="cascade"),
    "paper": lambda: qrare.plan(coin(1), threshold=0.2, method="paper", degree=2, amplify="none"),
    "walk": lambda: walks.step_stationary(walks.prepare_stationary(CHAIN), [[0.5, 0.5], [0.8, 0.2]]),
    "phase detection": lambda: walks.measure_stationary(CHAIN, method="phase_detection", leak=0.2),
    "shift": lambda: rejection.hidden_shift(TABLE, rejection.shifted_oracle(TABLE, 2), boost_failure=0.1),
    "sine": lambda: loaders.load_distribution("normal", (0, 4), 3, (-2, 2), method="sine", amplify="auto"),
    "medl": lambda: loaders.load_distribution("normal", (0, 4), 2, (-2, 2), method="medl", ripple=0.01),
    "gibbs": lambda: gibbs.gibbs_circuit(np.eye(3), [0.3, 0.5, 0.1], [0.6] * 3),
    "bounds": lambda: gibbs.find_top_k(np.eye(2), [0.3, 0.5], 1, seed=1).program,
}


@pytest.mark.parametrize("name", MAKERS)
def test_every_route_gives_the_same_law(name):
    program, stream = pickle.loads(pickle.dumps(MAKERS[name]())), io.BytesIO()
    qubits = (program.outcome_qubits, program.herald_qubits)
    wanted = pytest.approx(joint_law(program.circuit(measure=False), *qubits), abs=1e-9)
    qpy.dump(program.circuit(), stream)
    compiled = program.compile("fake_sherbrooke")
    assert measured_law(flat(qpy.load(io.BytesIO(stream.getvalue()))[0])) == wanted
    assert measured_law(flat(qasm3.loads(qasm3.dumps(program.circuit())))) == wanted
    assert measured_law(compiled) == wanted
    assert statevector.exact_probabilities(program.circuit(measure=False), *qubits) == wanted
    assert program.resources("fake_sherbrooke").gates == dict(compiled.count_ops())
    assert program.submit("aer", shots=10).result().shots == 10
