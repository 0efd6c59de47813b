from pathlib import Path

import qrare
from qrare.backends.resolve import resolve

ROOT = Path(__file__).parents[2]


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
