"""Under a cap on its address space, a simulation either finishes or is refused before it starts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHILD = """
import guard, resource, psutil
guard.install()
import qrare
from qiskit import QuantumCircuit
from qrare.algorithms import walks

def attempt(work):
    try:
        print(work())
    except qrare.errors.LimitError as refusal:
        print("refused" if "GiB of memory" in str(refusal) else refusal)

def entangled(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(0, range(1, qubits))
    return circuit

def fullest_state():
    from qrare.backends.simulators.statevector import exact_probabilities
    from qrare.backends.simulators import limits
    qubits = max(n for n in range(40) if limits.state_fits(n + 1))
    attempt(lambda: exact_probabilities(entangled(qubits), [0]).round(9).tolist())
    attempt(lambda: exact_probabilities(entangled(qubits + 1), [0]))

def one_qubit():
    circuit = QuantumCircuit(1)
    circuit.ry(0.004, 0)
    low, high = qrare.estimate_mass(circuit, threshold=0.1, precision=2e-6, seed=1).interval
    return low < 4e-6 < high

def deep():
    plan = qrare.plan(qrare.power_law(32, 2), threshold=0.0008, method="amplitude", band=0.2)
    return plan.run(shots=200, seed=1).rare_share > 0.8

def six_spins():
    walk = walks.ising_walk({(i, (i + 1) % 6): 1.0 for i in range(6)}, 0.5, beta=0.5)
    return walks.prepare_stationary(walk).run(shots=100, seed=1).accepted > 80

def long_filter():
    source = qrare.Distribution([0.9, 0.1])
    return qrare.plan(source, threshold=0.5, method="paper", degree=1_000_000, amplify="none").run(shots=1)

cap = psutil.Process().memory_info().vms + (600 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
fullest_state()
for work in (one_qubit, deep, six_spins, long_filter):
    attempt(work)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_deep_and_wide_runs_fit_under_a_cap_or_are_refused():
    tests = Path(__file__).parents[2]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tests), str(tests.parent)])}
    child = subprocess.run(
        [sys.executable, "-c", CHILD], env=environment, capture_output=True, text=True, check=False
    )
    assert child.returncode == 0, child.stderr
    assert child.stdout.splitlines() == ["[0.5, 0.5]", "refused", "True", "True", "True", "refused"], (
        child.stdout
    )
