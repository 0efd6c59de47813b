"""``qrare submit``, ``jobs``, ``fetch`` and ``cancel``."""

from __future__ import annotations

from qrare._display import Table, View
from qrare.algorithms.rare.problem.sources import Source
from qrare.backends.ibm import records
from qrare.backends.ibm.jobs import Job, job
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
        terminal.show(options, found._summary() | report._json(), found._view(), report._view())
        return
    sent = found.submit(spec["backend"], shots=shots, force="force" in options)
    terminal.show(options, found._summary() | sent._summary(), found._view(), sent._view())
    terminal.say(f"Get the result with: qrare fetch {sent.id}")


def jobs(options: Options) -> None:
    found = [Job(record) for record in records.read_all()]
    for each in found * ("refresh" in options):
        try:
            each.status()
        except BackendError as error:
            terminal.say(f"qrare: warning: {each.id}: {error}")
    rows, columns = (
        [each._summary() for each in found],
        ("id", "created", "backend", "shots", "status", "fetched"),
    )
    table = Table(columns, [[row[column] for column in columns] for row in rows])
    title = "Jobs" if "refresh" in options else "Jobs, as last seen (--refresh asks IBM)"
    terminal.show(options | {"rows": len(rows)}, {"jobs": rows}, View(title, [], [table]))


def fetch(options: Options) -> None:
    found = job(options["id"])
    samples = found.result(options.get("timeout"))
    report_samples(options, found._record.summary | {"id": found.id}, samples)


def cancel(options: Options) -> None:
    found = job(options["id"])
    found.cancel()
    terminal.show(options, found._summary(), found._view())
