import csv
import json
import subprocess
import sys

import pytest
from oracles import assert_matches_prediction, measured_law

import qrare

PLAN_KEYS = {"threshold", "method", "degree", "queries", "qubits", "rare_mass", "success", "tvd"}


@pytest.fixture
def chain(write):
    """Arguments for the paths of a two-state chain whose rare mass is 0.04."""
    return [write("m.csv", "A,B\n0.9,0.1\n0.4,0.6"), "--length", 2, "--start", "A", "--threshold", 0.05]


def test_help_needs_no_qiskit():
    code = "import sys; from qrare.cli import main; main(['--help']); assert not {'qiskit', 'numpy'} & set(sys.modules)"
    assert (
        "sample"
        in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    )


def test_demo_finds_the_rarest_months(cli):
    code, out, err = cli("demo", "--json", "--seed", 1)
    found = json.loads(out)
    assert (code, found["rare_outcomes"]) == (0, 12_804_509)
    assert found["rare_mass"] == pytest.approx(7.82368e-7)
    assert found["accepted"] == sum(row["count"] for row in found["samples"]) > 1000
    assert found["rare_share"] > 0.94
    assert sum(abs(each["exact"] - each["sampled"]) for each in found["score_law"]) / 2 < 0.1
    assert "NOAA" in err


def test_plan_prints_a_table_or_json(cli, chain):
    code, out, err = cli("plan", *chain)
    assert (code, "B A" in out, err.count("\n")) == (0, True, 1)
    found = json.loads(cli("plan", *chain, "--json")[1])
    assert set(found) >= PLAN_KEYS
    assert found["rare_mass"] == pytest.approx(0.04)


def test_plan_writes_the_rare_outcomes(cli, chain, tmp_path):
    assert cli("plan", *chain, "--out", tmp_path / "o.csv")[0] == 0
    [row] = csv.DictReader((tmp_path / "o.csv").read_text().splitlines())
    assert (row["outcome"], float(row["probability"])) == ("B A", pytest.approx(0.04))
    assert float(row["predicted_share"]) >= 0.95


def test_flags_override_the_spec(cli, write):
    spec = write(
        "s.toml", 'rarity = 9\nlength = 9\nstart = 0\nsource = { model = "perturbed_coin", flip = 0.2 }'
    )
    assert json.loads(cli("plan", spec, "--length", 2, "--threshold", 0.05, "--json")[1])[
        "rare_mass"
    ] == pytest.approx(0.04)


def test_labels_stay_text_in_csv_plots_and_terminals(cli, write, tmp_path):
    labels = ["=1+1", r"$\nope$", "[red]x[/red]", "\x1b[2J"]
    source = write("c.csv", "word,count\ncommon,96\n" + "".join(f"{label},1\n" for label in labels))
    code, out, _ = cli(
        "sample", source, "--threshold", 0.02, "--out", tmp_path / "o.csv", "--plot", tmp_path / "p.png"
    )
    written = {row["outcome"] for row in csv.DictReader((tmp_path / "o.csv").read_text().splitlines())}
    assert (code, "[red]x[/red]" in out, "\x1b" in out) == (0, True, False)
    assert written >= {"'=1+1", r"$\nope$", r"\x1b[2J"}
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_resources_side_by_side(cli, chain, tmp_path):
    backends = ["--backend", "all-to-all,fake_marrakesh", "--backend", "fake_miami", "--precision", 1e-3]
    found = json.loads(cli("resources", *chain, *backends, "--json", "--plot", tmp_path / "r.svg")[1])
    assert [each["backend"] for each in found["backends"]] == [None, "fake_marrakesh", "fake_miami"]
    assert found["two_qubit_gates"] == found["gates"]["cx"]
    assert "T gates" in cli("resources", *chain, *backends)[1]


@pytest.mark.parametrize("name", ["c.qpy", "c.qasm"])
@pytest.mark.parametrize("backend", ["all-to-all", "fake_marrakesh"])
def test_an_export_read_back_gives_the_same_distribution(cli, chain, tmp_path, name, backend):
    assert cli("export", *chain, "--backend", backend, "--out", tmp_path / name)[0] == 0
    plan = qrare.plan(qrare.load(chain[0]).paths(2, "A"), threshold=0.05)
    assert_matches_prediction(plan, measured_law(qrare.load(tmp_path / name)))


def test_questions(cli, chain, write):
    def ask(*arguments):
        return json.loads(cli(*arguments, "--json", "--seed", 1)[1])

    assert ask("decide", *chain, "--at-least", 0.03)["possible"] is True
    assert ask("decide", *chain, "--at-most", 0.1, "--at-least", 0.3)["possible"] is False
    low, high = ask("estimate-mass", *chain, "--precision", 0.01)["interval"]
    assert low <= 0.04 <= high <= low + 2 * 0.01
    assert ask("compare-tails", chain[0], *chain)["value"] > 0.99
    other_tail = write("other.csv", "A,B\n0.9,0.1\n0.6,0.4")  # its rare path is B B, and not B A
    assert ask("compare-tails", other_tail, *chain)["value"] < 0.05
    assert [row["outcome"] for row in ask("sample-classically", *chain)["samples"]] == [
        ["B", "B"],
        ["B", "A"],
    ]


def test_a_rehearsed_job_is_listed_and_fetched(cli, chain):
    report = json.loads(cli("submit", *chain, "--backend", "fake_marrakesh", "--dry-run", "--json")[1])
    assert (report["ok"], json.loads(cli("jobs", "--json")[1])["jobs"]) == (True, [])
    job = json.loads(cli("submit", *chain, "--backend", "fake_marrakesh", "--json")[1])["id"]
    assert set(json.loads(cli("fetch", job, "--json")[1])) >= PLAN_KEYS | {"shots", "accepted", "samples"}
    assert "DONE" in cli("cancel", job)[1]


def test_sweep_writes_a_csv_and_a_plot(cli, chain, tmp_path):
    files = ["--out", tmp_path / "s.csv", "--plot", tmp_path / "s.png"]
    code, _, err = cli("sweep", *chain, 0.07, 1e-9, "--method", "amplitude,surprisal", *files)
    assert (code, err.count("No outcome is rare"), err.count("failed:")) == (0, 2, 2)
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 7
    assert (tmp_path / "s.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", "C"], "Unknown start"),
        (["--threshold", "1e-9"], "least probability is 0.04"),
        (["--threshold", "-1e-3"], "finite number"),
        (["--threshold", "x"], "--threshold"),
        (["--shots", "0"], "shots"),
        (["--backend", "marrakesh"], "fake_marrakesh"),
        (["--out", "/no/such/folder.csv"], "Cannot write"),
        (["--plot", "p.doc"], "must end in"),
        (["--length", "40", "--threshold", "1e-12", "--method", "amplitude", "--degree", "4000"], "GiB"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, chain, arguments, message):
    base = chain[:3] + chain[5:] if arguments[0] == "--start" else chain
    code, out, err = cli("sample", *base, *arguments)
    assert (code, out, err.count("qrare: error:")) == (2, "", 1)
    assert message in err


def test_the_source_is_never_overwritten(cli, chain):
    assert cli("plan", *chain, "--out", chain[0])[0] == 2
    assert chain[0].read_text().startswith("A,B")
