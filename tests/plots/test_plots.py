import numpy as np
import pytest
from oracles import coin, random_sampler

import qrare
from qrare import plots


def test_bars_are_the_original_and_the_predicted_law():
    plan = qrare.plan(qrare.Distribution([1, 96, 3], ["a$", "b", "c"]), threshold=0.05)
    above, below = plots.original_against_filtered(plan, plan.run(seed=1)).axes
    assert [bar.get_height() for bar in above.patches] == pytest.approx([0.96, 0.03, 0.01])
    assert [bar.get_height() for bar in below.patches] == pytest.approx(
        [plan.predict().probabilities[x] for x in ("b", "c", "a$")]
    )
    assert above.lines[0].get_ydata()[0] == 0.05
    assert below.get_xticklabels()[2].get_text() == r"a\$"


def test_long_paths_are_drawn_by_level():
    plan = qrare.plan(coin(200), rarity=1.5)
    threshold, rare_shares = plan.log_threshold / np.log(10), []
    for axes in plots.original_against_filtered(plan).axes:
        [bars] = axes.containers
        assert sum(bar.get_height() for bar in bars) == pytest.approx(1, abs=2e-3)
        rare_shares.append(sum(bar.get_height() for bar in bars if bar.get_center()[0] < threshold))
    assert rare_shares[0] == pytest.approx(plan.predict().rare_mass, rel=1e-3)
    assert rare_shares[1] >= 0.95


def test_the_response_falls_at_the_threshold_also_without_p():
    plan = qrare.plan(random_sampler(0, 3), threshold=0.01, band=0.5, min_mass=0.01, black_box=True)
    figure = plots.filter_response(plan)
    x, y = figure.axes[0].lines[0].get_data()
    assert y[x < -2].min() > 0.7
    assert y[x > np.log10(0.015)].max() < 0.01
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_cost_plots_show_the_plans_figures():
    plans = [qrare.plan(coin(4), threshold=0.02, degree=degree) for degree in (8, 16)]
    line, marks = plots.tvd_against_queries({"ours": plans}, runs={"ours": [(50, 0.1)]}).axes[0].lines
    points = sorted(((p.queries + p.signal_calls) / p.success, p.predict().tvd) for p in plans)
    assert line.get_xydata() == pytest.approx(np.array(points))
    assert marks.get_xydata().tolist() == [[50, 0.1]]
    assert sum(
        bar.get_width() for bar in plots.resource_breakdown(plans[0].resources()).axes[0].patches
    ) == pytest.approx(1)


def test_sampled_paths_are_drawn_with_the_law_of_their_surprisal():
    samples = qrare.plan(coin(30), mass=1e-9, amplify="none").run(shots=3000, seed=1)
    picture, law = plots.sampled_paths(samples, most=20).axes
    rows = picture.images[0].get_array()
    assert rows.shape == (20, 30)
    assert {tuple(row) for row in rows.tolist()} <= set(samples.counts)
    assert [bar.get_height() for bar in law.containers[0]] == [each.exact for each in samples.score_law]
    with pytest.raises(qrare.errors.InputError, match="accepted path"):
        plots.sampled_paths(qrare.plan(qrare.Distribution([9, 1]), threshold=0.2).run(seed=1))
