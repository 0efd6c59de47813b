"""What several commands do alike: turn flags into a spec or a plan, and report samples."""

from __future__ import annotations

from typing import Any

from qrare import _files
from qrare._display import View, view_of
from qrare.algorithms.rare.planning.planner import plan
from qrare.algorithms.rare.planning.plans import Plan
from qrare.backends.results.samples import Samples
from qrare.cli import terminal
from qrare.errors import InputError
from qrare.io import results, specs

Options = dict[str, Any]


def spec_of(options: Options, source: str | None = None) -> specs.Spec:
    """The source's keys under the flags. Files to be written are checked first, so that no work is lost."""
    source = source or options["source"]
    for name in ("out", "plot"):
        if (
            name in options
            and _files.check_writable(options[name]).resolve() == _files.as_path(source).resolve()
        ):
            raise InputError(f"--{name} would overwrite the source. Choose another file.")
    if "plot" in options:
        from qrare.plots import canvas

        canvas.format_of(options["plot"])
    return specs.gathered(
        source, {key: options[key] for key in specs.KEYS if key in options and key != "source"}
    )


def single(spec: specs.Spec) -> specs.Spec:
    """The arguments of ``plan``, from a spec that is not a sweep's."""
    if lists := [key for key in ("length", *specs.THRESHOLDS, "method") if isinstance(spec.get(key), list)]:
        raise InputError(
            f"The spec has a list under {lists[0]}. Use `qrare sweep`, or pick one with --{lists[0]}."
        )
    return specs.built(spec)


def planned(spec: specs.Spec, options: Options, for_backend: bool) -> Plan:
    """With ``for_backend``, the plan is made for the backend's noise unless ``--plan-for`` says otherwise."""
    arguments = single(spec)
    arguments["backend"] = options.get("plan_for", spec.get("backend") if for_backend else None)
    return plan(**arguments)


def report_samples(options: Options, summary: dict[str, Any], samples: Samples, *views: View) -> None:
    known = samples.probabilities
    rows = [
        {"outcome": label, "count": count} | ({} if known is None else {"probability": known[label]})
        for label, count in samples.counts.items()
    ]
    figures = (
        "backend",
        "shots",
        "accepted",
        "acceptance",
        "rare_share",
        "rare_share_interval",
        "unfiltered_share",
    )
    data = summary | {name: getattr(samples, name) for name in figures}
    data |= {"queries_spent": samples.queries, "signal_calls_spent": samples.signal_calls, "samples": rows}
    if "out" in options:
        header = ["outcome", "count"] + ["probability"] * (known is not None)
        results.write_csv(options["out"], header, (row.values() for row in rows))
    terminal.show(options, data, *views, view_of(samples))
