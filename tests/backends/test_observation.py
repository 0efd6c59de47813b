import numpy as np
import pytest
from oracles import coin, random_sampler, state_of
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector, partial_trace, state_fidelity

import qrare
from qrare.errors import InputError, LimitError

OBSERVABLE = SparsePauliOp(["XY", "ZI", "YY", "II"], [1.0, -0.5, 0.7, 2.0])


@pytest.fixture(scope="module")
def junky():
    """A program with a herald and junk, and its accepted state by plain Qiskit."""
    circuit = random_sampler(3, 4)
    kept = state_of(circuit)[:8]
    state = partial_trace(Statevector(kept / np.linalg.norm(kept)), [2])
    return qrare.Program(circuit, outcome=[0, 1], herald=[3]), state


def test_junk_gives_a_density_matrix(junky):
    program, exact = junky
    assert isinstance(program.state(), DensityMatrix)
    assert program.state().data == pytest.approx(exact.data)


def test_the_state_follows_the_order_of_the_outcome_qubits():
    circuit = random_sampler(1, 3)
    state = qrare.Program(circuit, outcome=[2, 1, 0]).state()
    assert state_fidelity(state, Statevector(circuit).reverse_qargs()) == pytest.approx(1)


def test_intervals_hold_the_expectation_value(junky):
    program, exact = junky
    truth = exact.expectation_value(OBSERVABLE).real
    found = [program.observe(OBSERVABLE, confidence=0.9, seed=seed) for seed in range(30)]
    assert sum(low <= truth <= high for low, high in (each.interval for each in found)) >= 27
    assert max(each.interval[1] - each.interval[0] for each in found) < 0.3
    assert abs(truth - 2) > 0.3  # noise would give 2


def test_a_rare_state_is_coherent():
    plan = qrare.plan(coin(6), mass=0.02, tolerance=1e-4)
    law = coin(6).probabilities()
    ideal = np.sqrt(
        [law[plan.decode(c)] * (law[plan.decode(c)] <= plan.threshold * 1.001) for c in range(64)]
    )
    truth = Statevector(ideal / np.linalg.norm(ideal)).expectation_value(SparsePauliOp("XIIIII")).real
    low, high = plan.observe("XIIIII", shots=20_000, seed=1).interval
    assert low <= plan.state().expectation_value(SparsePauliOp("XIIIII")).real <= high
    assert 0.2 < truth - 0.07 < low < high < truth + 0.07  # a mixture of the same paths would give 0


@pytest.mark.parametrize("observable", ["Z", SparsePauliOp("XX", 1j), "AB", 3])
def test_bad_observables_are_refused(junky, observable):
    with pytest.raises(InputError, match="observable"):
        junky[0].observe(observable)


def test_a_state_too_large_is_refused():
    with pytest.raises(LimitError, match="observe or run"):
        qrare.plan(coin(60), mass=1e-6).state()
