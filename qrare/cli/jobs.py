"""``qrare submit``, ``jobs``, ``fetch`` and ``cancel``."""

from __future__ import annotations

from qrare._display import Table, View, view_of
from qrare._facade import inner_of
from qrare.algorithms.rare.problem.sources import Source
from qrare.backends.ibm import preflight, records
from qrare.backends.ibm.jobs import job
from qrare.backends.ibm.tracker import Tracker
from qrare.backends.resolve import resolve
from qrare.cli import terminal
from qrare.cli.shared import Options, planned, report_samples, single, spec_of
from qrare.errors import BackendError, InputError

_SENDING = ("mode", "dynamical_decoupling", "twirling", "account", "key")


def submit(options: Options) -> None:
    spec = spec_of(options)
    if "backend" not in spec:
        raise InputError("Say where to submit: --backend ibm_fez, --backend least_busy, or a profile.")
    spec = {key: spec[key] for key in ("shots",) if key in spec} | single(spec)
    width = Source(spec["source"], spec.get("outcome")).least_qubits
    spec["backend"] = resolve(
        spec["backend"], width, {key: options[key] for key in _SENDING if key in options}
    )
    found, shots = planned(spec, options, for_backend=True), spec.get("shots", 1000)
    if "dry_run" in options:
        report = found.check(spec["backend"], shots=shots)
        terminal.show(
            options, inner_of(found).summary() | preflight.as_json(report), view_of(found), view_of(report)
        )
        return
    sent = found.submit(spec["backend"], shots=shots, force="force" in options)
    terminal.show(
        options, inner_of(found).summary() | inner_of(sent).record.overview(), view_of(found), view_of(sent)
    )
    terminal.say(f"Get the result with: qrare fetch {sent.id}")


def jobs(options: Options) -> None:
    found = [Tracker(record) for record in records.read_all()]
    for each in found * ("refresh" in options):
        try:
            each.status()
        except BackendError as error:
            terminal.say(f"qrare: warning: {each.id}: {error}")
    rows, columns = (
        [each.record.overview() for each in found],
        ("id", "created", "backend", "shots", "status", "fetched"),
    )
    table = Table(columns, [[row[column] for column in columns] for row in rows])
    title = "Jobs" if "refresh" in options else "Jobs, as last seen (--refresh asks IBM)"
    terminal.show(options | {"rows": len(rows)}, {"jobs": rows}, View(title, [], [table]))


def fetch(options: Options) -> None:
    found = job(options["id"])
    samples = found.result(options.get("timeout"))
    report_samples(options, inner_of(found).record.summary | {"id": found.id}, samples)


def cancel(options: Options) -> None:
    found = job(options["id"])
    found.cancel()
    terminal.show(options, inner_of(found).record.overview(), view_of(found))
