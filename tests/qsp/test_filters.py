import numpy as np
import pytest
from numpy.polynomial import chebyshev

from qrare.errors import LimitError
from qrare.qsp import certified, tuned
from qrare.qsp.amplification import Amplification, chebyshev_angles
from qrare.qsp.filters import frequency
from qrare.qsp.kaiser import KaiserFilter
from qrare.qsp.levels import Levels
from qrare.qsp.sampled import SampledFilter


def test_response_is_the_chebyshev_series():
    x = np.linspace(0, 1, 3000)
    for found in (KaiserFilter(80, 9.0, 3.0), SampledFilter(80, np.array([1, 1, 0.4, 0.02]))):
        assert found.response(frequency(x)) == pytest.approx(
            chebyshev.chebval(x, found.chebyshev()), abs=1e-12
        )


def test_closed_forms_agree_with_the_taps():
    angles = np.linspace(0, 0.02, 200)
    window, sampled = KaiserFilter(4000, 12.0, 5.0), SampledFilter(4000, np.array([1, 1, 0.4, 0.02]))
    assert window.limit(angles) == pytest.approx(window.response(angles), abs=1e-4)
    assert sampled._closed_form(angles) == pytest.approx(sampled.response(angles), abs=1e-11)


@pytest.mark.parametrize(("floor", "tolerance"), [(0.2, 0.05), (1e-3, 0.01), (1e-6, 1e-3)])
def test_certificate_holds_for_the_worst_three_point_laws(floor, tolerance):
    bands = certified.Bands(0.3, 0.45, floor)
    found = certified.certify(bands, tolerance)
    passed, stopped = (found.filter.response(np.linspace(*b, 5000)) ** 2 for b in ((0, 0.3), (0.45, np.pi)))
    share = np.linspace(0, 1, 201)[:, None]
    target = np.hstack([share, 1 - share, 0 * share])
    weights = np.hstack([floor * target[:, :2], 1 - floor + 0 * share]) * [
        passed.min(),
        passed.max(),
        stopped.max(),
    ]
    worst = np.abs(weights / weights.sum(axis=1, keepdims=True) - target).sum(axis=1).max() / 2
    assert 0.9 * found.tvd < worst <= found.tvd <= tolerance
    assert found.filter.degree < 0.9 * certified.certify_kaiser(bands, tolerance).filter.degree


def test_the_kaiser_search_meets_the_tolerance_by_either_judge_or_says_that_it_cannot():
    weight = np.array([0.3, 0.7, 5.0, 14.0])
    levels = Levels(np.array([0.1, 0.3, 0.45, 1.0]), weight, np.array([0.3, 0.7, 0, 0]), edge=0.3)
    bands = certified.Bands(0.3, 0.45, floor=0.05)
    for_levels, for_bands = tuned.tune_kaiser(levels, 0.01), certified.certify_kaiser(bands, 0.01)
    assert levels.tvd(for_levels.response(levels.angle)) <= 0.01
    assert levels.tvd(for_bands.filter.response(levels.angle)) <= for_bands.tvd <= 0.01
    assert for_levels.degree < for_bands.filter.degree
    with pytest.raises(LimitError, match="best reachable"):
        tuned.tune_kaiser(levels, 1e-12)
    with pytest.raises(LimitError, match="best reachable"):
        certified.certify_kaiser(bands, 1e-12)


def test_fixed_point_lengths_and_phases_are_the_published_ones():
    assert [Amplification.fixed_point(0.07, success).calls for success in (0.9, 0.99)] == [7, 13]
    assert chebyshev_angles(5, 0.6) == pytest.approx([3.963769, 5.290547, 0.992639, 2.319416], abs=1e-6)
