"""Record the gate counts of the specs in circuits/. A test fails when one gets worse."""

from __future__ import annotations

import qrare
from benchmarks.tools import ROOT, spec, table


def measure() -> str:
    rows = []
    for path in sorted((ROOT / "circuits").glob("*.toml")):
        arguments, lines = spec(path.stem), []
        for method in ("amplitude", "cascade", "surprisal")[: 2 + hasattr(arguments["source"], "length")]:
            plan = qrare.plan(**arguments, method=method)
            cx, cz = (
                round(plan.resources(b).two_qubit_gates_per_accepted_shot) for b in (None, "fake_marrakesh")
            )
            lines.append(f"{method} = {{ all-to-all = {cx}, fake_marrakesh = {cz} }}\n")
            rows.append((f"{path.name}, {method}", cz))
        heading = "\n[recorded]  # two-qubit gates for each accepted shot\n"
        path.write_text(path.read_text().partition("\n[recorded]")[0] + heading + "".join(lines))
    return table(("", "CZ"), rows)
