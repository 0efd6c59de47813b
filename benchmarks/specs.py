"""Record the gate counts of the specs in circuits/. `make test` fails when one gets worse."""

from __future__ import annotations

import tomllib

from benchmarks.tools import ROOT, table
from qrare.cli import main


def measure() -> str:
    rows = []
    for path in sorted((ROOT / "circuits").glob("*.toml")):
        if main(["resources", str(path), "--record"]):
            raise RuntimeError(f"{path.name} could not be counted.")
        recorded = tomllib.loads(path.read_text())["recorded"]
        rows += [(f"{path.name}, {method}", counts["fake_marrakesh"]) for method, counts in recorded.items()]
    return table(("", "CZ"), rows)
