import numpy as np
import pytest

import qrare


def test_coin_entropy_is_the_published_one():
    assert qrare.perturbed_coin(0.1).entropy_rate() == pytest.approx(0.4689955936, abs=1e-10)


def test_ising_chain_is_the_published_one():
    chain = qrare.dyson_ising([-1, -1 / 4, -1 / 9], 0.8)
    ones = [0.94505681, 0.18663206, 0.88366459, 0.09200552, 0.90799448, 0.11633541, 0.81336794, 0.05494319]
    assert chain.matrix[:, 1] == pytest.approx(ones, abs=1e-8)
    assert chain.entropy_rate() == pytest.approx(0.5274729237, abs=1e-9)
    assert qrare.dyson_ising([1 / 2, 1 / 4, 1 / 8], 0.8).entropy_rate() == pytest.approx(0.305478, abs=1e-6)


def test_power_law_runs_over_ranks():
    law = qrare.power_law(2, 3)
    assert list(law.labels) == [1, 2, 3]
    assert law.probabilities == pytest.approx(np.array([36, 9, 4]) / 49)


def test_distribution_takes_counts_of_any_size():
    assert qrare.Distribution({"a": 1e308, "b": 1e308}).probabilities.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("arguments", [([0, 0],), ([1, -1],), ([],), ([1, 2], "aa"), ([1, 2], [1])])
def test_bad_distributions_are_refused(arguments):
    with pytest.raises(qrare.QrareError):
        qrare.Distribution(*arguments)
