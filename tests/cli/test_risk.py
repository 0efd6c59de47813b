import csv
import json

import pytest

import qrare

CHAIN = "from,calm,storm\ncalm,0.95,0.05\nstorm,0.4,0.6\n"
PATHS = ("--length", 16, "--start", "calm", "--seed", 1, "--json")


@pytest.fixture
def ask(cli, write):
    def _ask(command, *flags):
        code, out, err = cli(command, write("storms.csv", CHAIN), *PATHS, *flags)
        assert code == 0, err
        return json.loads(out)

    return _ask


def test_the_three_questions(ask, tmp_path):
    loss = ("--score", "storm=1")
    tail = ask(
        "probability",
        *loss,
        "--event",
        ">=12",
        ">16",
        "--plot",
        tmp_path / "t.png",
        "--out",
        tmp_path / "t.csv",
    )
    assert tail["interval"][0] < 1.52989398e-3 < tail["interval"][1]
    assert [row["exact"] for row in tail["events"]] == pytest.approx([1.52989398e-3, 0])
    assert (tmp_path / "t.png").exists() and len(list(csv.reader((tmp_path / "t.csv").open()))) == 3
    assert ask("quantile", *loss, "--level", 0.99)["value"] == 9
    assert ask("expectation", *loss, "--event", ">=12")["exact"] == pytest.approx(12.700521)


def test_moves_visits_and_oracles(ask, write, tmp_path):
    calm = 0.95**16
    assert ask("probability", "--score", "calm->storm=-1", "--event", "<0")["exact"] == pytest.approx(
        1 - calm
    )
    sampled = ask("sample", "--visits", "storm", "--shots", 50, "--plot", tmp_path / "p.png")
    assert (sampled["rare_mass"], sampled["rare_share"]) == (pytest.approx(1 - calm), 1)
    oracle = write("first.qasm", 'OPENQASM 2.0; include "qelib1.inc"; qreg q[17]; cx q[0], q[16];')
    assert ask("plan", "--marked", oracle, "--plot", tmp_path / "o.png")["rare_mass"] == pytest.approx(0.05)


def test_a_spec_and_its_sweep(write, cli):
    write("storms.csv", CHAIN)
    text = 'source = "storms.csv"\nlength = 16\nstart = "calm"\nscore = { storm = 1 }\n'
    plan = qrare.plan(**qrare.load_spec(write("one.toml", text + 'event = ">= 12"')))
    assert plan.predict().rare_mass == pytest.approx(1.52989398e-3)
    [row] = qrare.sweep(write("many.toml", text + 'event = [">= 12"]\nquestion = "probability"'))
    assert row["low"] < row["exact"] == pytest.approx(1.52989398e-3) and row["exact"] < row["high"]
    code, _, err = cli("probability", write("bad.toml", text + 'event = "12"'))
    assert code == 2 and "compares the score" in err


def test_a_score_may_have_commas_and_fractions(ask):
    found = ask("probability", "--score", "storm=1/3,calm=0", "--event", ">=4")
    assert found["exact"] == pytest.approx(1.52989398e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--event", ">=2", "<=2", "--plot"), "the same limit"),
        (("--visits", "storm", "--plot"), "needs --event"),
        (("--event", ">=2", "--no-run", "--out"), "nothing to write"),
    ],
)
def test_a_useless_output_is_refused_before_the_run(cli, write, tmp_path, flags, message):
    target = tmp_path / ("t.png" if "--plot" in flags else "t.csv")
    code, out, err = cli(
        "probability", write("storms.csv", CHAIN), *PATHS, "--score", "storm=1", *flags, target
    )
    assert code == 2 and message in err and not out and not target.exists()


def test_recording_keeps_comments_and_the_order_of_tables(cli, write):
    rest = '\n\n# The model\n[source]\nmodel = "perturbed_coin"\nflip = 0.1\n'
    path = write("spec.toml", "length = 3\nthreshold = 0.02\n\n[recorded]\nauto = { all-to-all = 1 }" + rest)
    assert cli("resources", path, "--record")[0] == 0
    with open(path, encoding="utf-8") as file:
        assert file.read().endswith(" }" + rest)
    assert cli("resources", path, "--check")[0] == 0
