import numpy as np
import pytest
from oracles import coin, ising, path_law, random_matrix

import qrare
from qrare.errors import InputError
from qrare.models.theory import power_law_scaling, process_scaling, tilted_chain


def test_mu_of_the_ising_chain_is_the_published_one():
    found = process_scaling(ising(1).process, rarity=1.85)
    assert (round(found.mu, 4), found.cost_exponent) == (0.8668, pytest.approx((found.mu - 2) / 2))


def test_mass_exponent_matches_long_coins():
    plans = [qrare.plan(coin(length), rarity=2.2, method="surprisal", degree=2) for length in (400, 800)]
    slope = np.log(plans[1].predict().rare_mass / plans[0].predict().rare_mass) / (plans[1].log_threshold / 2)
    assert process_scaling(coin(1).process, rarity=2.2).mass_exponent == pytest.approx(slope, abs=0.005)


def test_tilted_loops_are_weighted_by_a_power():
    matrix = random_matrix(0, 3)
    plain, tilted = (
        path_law(m, 4, 0) for m in (matrix, tilted_chain(qrare.MarkovChain(matrix), -0.7).matrix)
    )
    assert np.ptp([np.log(tilted[x] / plain[x] ** -0.7) for x in plain if x[-1] == 0]) < 1e-9


def test_a_rarity_past_the_greatest_is_refused():
    with pytest.raises(InputError, match="greatest rarity of this chain is 7.083"):
        process_scaling(coin(1).process, rarity=8)


def test_power_law_regimes():
    assert power_law_scaling(0.5, growth=1.5).cost_exponent == -0.5
    assert power_law_scaling(1, growth=2).limiting_mass == 0.5
    assert (power_law_scaling(2).mass_exponent, power_law_scaling(2).cost_exponent) == (0.5, -0.75)
    with pytest.raises(InputError, match="every outcome is rare"):
        power_law_scaling(0.5, growth=2)
