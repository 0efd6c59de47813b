"""``qrare demo``, ``plan``, ``sample``, ``resources`` and ``export``."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from qrare import _checks
from qrare._display import Table, View, view_of
from qrare._facade import inner_of
from qrare.algorithms.rare.planning.plans import Plan
from qrare.algorithms.rare.planning.prediction import rare_rows
from qrare.backends.costs.resources import as_json, facts_of
from qrare.backends.resolve import AER, ALL_TO_ALL, resolve
from qrare.backends.results.samples import Samples
from qrare.cli import terminal
from qrare.cli.shared import Options, planned, report_samples, spec_of
from qrare.errors import InputError
from qrare.io import circuits, results

_LISTED_OUTCOMES = 1 << 18


def demo(options: Options) -> None:
    terminal.say("Rare weeks of wet and dry days in Seattle, after a dry day. Data: NOAA, 2012-2015.")
    sample(options | {"source": str(Path(__file__).with_name("demo.toml"))})


def plan(options: Options) -> None:
    found = planned(spec_of(options), options, for_backend=True)
    views, header = [view_of(found)], ("outcome", "probability", "predicted_share")
    if "out" in options:
        results.write_csv(options["out"], header, rare_rows(inner_of(found).design))
    problem = inner_of(found).design.problem
    if (
        problem.spectrum is not None
        and problem.event.source.log_size <= math.log(_LISTED_OUTCOMES)
        and "json" not in options
    ):
        views.append(
            View(
                "Rare outcomes",
                [],
                [Table([h.replace("_", " ") for h in header], rare_rows(inner_of(found).design))],
            )
        )
    terminal.show(options, inner_of(found).summary(), *views)
    _draw(options, found, None)


def sample(options: Options) -> None:
    spec, noise = spec_of(options), "no_noise" not in options
    found = planned(spec, options, for_backend=noise)
    samples = found.run(
        spec.get("backend", AER),
        shots=spec.get("shots", 1000),
        seed=spec.get("seed"),
        noise=noise,
        force="force" in options,
    )
    report_samples(options, inner_of(found).summary(), samples, view_of(found))
    _draw(options, found, samples)


def _draw(options: Options, found: Plan, samples: Samples | None) -> None:
    if "plot" in options:
        from qrare import plots

        blind = inner_of(found).design.problem.spectrum is None and samples is None
        figure = plots.filter_response(found) if blind else plots.original_against_filtered(found, samples)
        plots.canvas.save(figure, options["plot"])


def resources(options: Options) -> None:
    spec = spec_of(options)
    named = spec.get("backend", ALL_TO_ALL)
    backends = named if isinstance(named, list) and named else [named]
    for backend in backends:
        resolve(backend)
    found = planned(spec, options, for_backend=False)
    counts = [
        found.resources(b, seed=spec.get("seed", 0), precision=options.get("precision")) for b in backends
    ]
    names = [cost.backend or ALL_TO_ALL for cost in counts]
    columns = [
        dict(facts_of(cost)) | {f"gate {name}": n for name, n in cost.gates.items()} for cost in counts
    ]
    facts = list(dict.fromkeys(fact for column in sorted(columns, key=len, reverse=True) for fact in column))
    facts.sort(key=lambda fact: fact if fact.startswith("gate ") else "")
    table = Table(
        ["one shot", *names], [[fact, *(column.get(fact, "-") for column in columns)] for fact in facts]
    )
    data: dict[str, Any] = (
        inner_of(found).summary() | as_json(counts[0]) | {"backends": [as_json(cost) for cost in counts]}
    )
    terminal.show(options | {"rows": len(facts)}, data, view_of(found), View("Resources", [], [table]))
    if "plot" in options:
        from qrare import plots

        plots.canvas.save(plots.resource_breakdown(dict(zip(names, counts))), options["plot"])


def export(options: Options) -> None:
    out = options.get("out")
    form = options.get("format") or circuits.FORMATS.get(Path(out or "circuit.qasm").suffix.lower())
    if form is None:
        raise InputError("--out must end in .qpy or .qasm, or give --format qpy or --format qasm3.")
    form = _checks.choice("--format", form, ("qpy", "qasm3"))
    if out is None and (form == "qpy" or "json" in options):
        raise InputError("Give --out, the file to write.")
    spec = spec_of(options)
    found = planned(spec, options, for_backend=False)
    circuit = found.compile(spec.get("backend"), seed=spec.get("seed", 0))
    if out is None:
        print(circuits.to_qasm(circuit))
        return
    circuits.write(circuit, out, form)
    facts = {"file": out, "format": form, "instructions": len(circuit.data)}
    terminal.show(options, inner_of(found).summary() | facts, View("Exported", list(facts.items())))
