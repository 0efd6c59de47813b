import tomllib
from pathlib import Path

import pytest

import qrare
from qrare.backends.resolve import resolve

ROOT = Path(__file__).parents[2]
RECORDED = [
    pytest.param(path, method, counts, id=f"{path.stem}-{method}")
    for path in sorted((ROOT / "circuits").glob("*.toml"))
    for method, counts in tomllib.loads(path.read_text())["recorded"].items()
]


@pytest.mark.slow
@pytest.mark.parametrize(("path", "method", "counts"), RECORDED)
def test_no_recorded_count_gets_worse(path, method, counts):
    plan = qrare.plan(**qrare.load_spec(path), method=method)
    for backend, recorded in counts.items():
        # The fit of a filter follows the round-off of the machine's linear algebra, by a degree or two.
        assert plan.resources(backend).two_qubit_gates_per_accepted_shot <= 1.03 * recorded


def test_the_weather_has_its_known_rare_paths():
    spec = qrare.load_spec(ROOT / "circuits" / "weather.toml")
    short = qrare.plan(**spec, method="surprisal").predict()
    long = qrare.plan(spec["source"].process.paths(5, "sun"), threshold=1e-4, method="surprisal").predict()
    assert [(p.rare_outcomes, round(p.rare_mass, 6)) for p in (short, long)] == [
        (83, 0.146577),
        (1453, 0.028243),
    ]


def test_profiles(ibm):
    found = [resolve(ROOT / "backends" / f"{name}.toml") for name in ("aer", "heron_noisy", "ibm")]
    assert [(each.name, type(each).__name__) for each in found] == [
        ("aer", "IdealExecutor"),
        ("fake_marrakesh", "DeviceModelExecutor"),
        ("ibm_kingston", "IBMExecutor"),
    ]
