import numpy as np
import pytest
from scipy import stats

from qrare.qsp.fourier import FourierFilter
from qrare.qsp.fourier_fit import fits
from qrare.qsp.tilted import TiltedLevels


@pytest.mark.parametrize("calls", [1, 2, 5])
def test_the_response_is_the_sum_of_its_cosines(calls):
    rng = np.random.default_rng(calls)
    chosen = FourierFilter.normalised(rng.random(calls), rng.normal(size=(1 << calls - 1, 2)) @ [1, 1j])
    x = rng.normal(size=40)
    waves = np.cos(np.outer(x, chosen.frequencies) + np.angle(chosen.coefficients))
    assert chosen.response(x) == pytest.approx(waves @ np.abs(chosen.coefficients))


@pytest.mark.parametrize("edge", [12, 25, 38])
def test_a_fit_reaches_the_tolerance_on_a_binomial_tail(edge):
    counts = np.arange(41)
    logs = stats.binom.logpmf(counts, 40, 0.1)
    levels = TiltedLevels(counts - float(edge), logs - stats.binom.logsf(edge - 1, 40, 0.1))
    fit = next(fit for fit in fits(levels, 0.01, None) if fit.tvd <= 0.01)
    passed = np.exp(logs + fit.tilt * counts) * fit.filter.response(levels.x) ** 2
    wanted = np.exp(logs) * (counts >= edge)
    assert np.abs(passed / passed.sum() - wanted / wanted.sum()).sum() / 2 <= 0.01
    assert (fit.filter.calls <= 5, fit.acceptance > 0.1) == (True, True)
