"""Job records: one versioned JSON file for each job, with all that decoding needs and no secret."""

from __future__ import annotations

import contextlib
import json
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qrare import _files
from qrare._checks import shown, suggestion
from qrare.backends.options import Options
from qrare.backends.results.counts import RawCounts, no_shots
from qrare.backends.results.labels import Labels, decode
from qrare.backends.results.samples import Reference, Samples, to_samples
from qrare.errors import BackendError, InputError, NewerFormatError, QrareWarning

VERSION = 1
UNSENT, UNCONFIRMED = "UNSENT", "UNCONFIRMED"
DONE, ERROR, CANCELLED = "DONE", "ERROR", "CANCELLED"
FINAL = (DONE, ERROR, CANCELLED)


@dataclass
class ProviderJob:
    """One of the provider's jobs.

    Attributes:
        status: The provider's, or ``UNSENT``, or ``UNCONFIRMED`` from just before the request to its answer.
        counts: Once fetched, each accepted outcome code in hexadecimal, with its count.
        shots_run: Twirling rounds the shots up.
    """

    tag: str
    shots: int
    status: str = UNSENT
    provider_id: str | None = None
    reason: str | None = None
    counts: dict[str, int] | None = None
    shots_run: int = 0

    def keep(self, raw: RawCounts) -> None:
        """Store the accepted counts, and mark the job as done."""
        self.counts = {hex(code): count for code, count in raw.accepted.items()}
        self.status, self.shots_run = DONE, raw.shots

    @property
    def closed(self) -> bool:
        """Whether the provider has nothing more to tell."""
        return self.counts is not None or self.status in (ERROR, CANCELLED)


@dataclass
class Record:
    """A job. ``docs/hardware.md`` describes the format.

    Attributes:
        request: A hash of what was asked for, by which a repeated request is known.
        process: Tells the submitting process from others.
        settled: When ``submit`` returned the job to its caller, in seconds since 1970.
    """

    id: str
    created: str
    backend: str
    instance: str | None
    options: dict[str, Any]
    request: str
    process: str
    outcome_bits: int
    herald_bits: int
    names: Labels
    summary: dict[str, Any]
    reference: dict[str, Any] | None
    parts: list[ProviderJob] = field(default_factory=list)
    settled: float | None = None

    @property
    def status(self) -> str:
        """The status of the part that is furthest behind."""
        order = (UNCONFIRMED, "INITIALIZING", "QUEUED", "RUNNING", UNSENT, ERROR, CANCELLED, DONE)
        return min((part.status for part in self.parts), key=lambda s: order.index(s) if s in order else 1)

    @property
    def shots(self) -> int:
        return sum(part.shots for part in self.parts)

    @property
    def provider_ids(self) -> list[str]:
        return [part.provider_id for part in self.parts if part.provider_id]

    def overview(self) -> dict[str, Any]:
        """Return what ``qrare jobs`` lists, as JSON data."""
        return {
            "id": self.id,
            "created": self.created,
            "backend": self.backend,
            "shots": self.shots,
            "status": self.status,
            "fetched": all(part.counts is not None for part in self.parts),
            "provider_ids": self.provider_ids,
        }

    def raw_counts(self) -> RawCounts:
        """Add up the counts of the parts that have been fetched."""
        total = no_shots(self.outcome_bits)
        for part in self.parts:
            counts = {int(code, 16): count for code, count in (part.counts or {}).items()}
            total += RawCounts(counts, self.outcome_bits, part.shots_run)
        return total

    def samples(self) -> Samples:
        reference = None
        if (known := self.reference) is not None:
            chances = dict(zip(known["codes"], known["probabilities"]))
            reference = Reference(chances, frozenset(known["rare"]), known["unfiltered_share"])
        calls = (self.summary["queries"], self.summary["signal_calls"])
        return to_samples(self.raw_counts(), self.names, calls, self.backend, reference)

    def save(self) -> None:
        with _files.replacing(_path(self.id)) as temporary:
            temporary.write_text(json.dumps({"version": VERSION, **asdict(self)}), encoding="ascii")


def stored(reference: Reference | None) -> dict[str, Any] | None:
    """Return a reference as JSON data."""
    if reference is None:
        return None
    chances = {
        "codes": list(reference.probabilities),
        "probabilities": list(reference.probabilities.values()),
    }
    return chances | {"rare": sorted(reference.rare), "unfiltered_share": reference.unfiltered_share}


def folder() -> Path:
    """Return the folder that holds the records."""
    return Path(os.environ.get("QRARE_HOME") or Path.home() / ".qrare").expanduser() / "jobs"


def _path(job_id: str) -> Path:
    return folder() / f"{job_id}.json"


@contextlib.contextmanager
def locked(name: str, seconds: float) -> Iterator[None]:
    """Hold a lock among processes, waiting up to ``seconds`` for it. The system frees it if its holder dies."""
    with contextlib.ExitStack() as held:
        try:
            (folder() / "locks").mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder() / "locks" / name, timeout=seconds))
        except Timeout:
            raise BackendError(
                f"Another process has been working on this job for {seconds:.3g} s. Try again."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot keep job records in {folder()}: {error.strerror}. Set QRARE_HOME."
            ) from None
        yield


def read(job_id: str) -> Record:
    """Read a job's record, and check that it can be used."""
    if not isinstance(job_id, str) or not re.fullmatch(r"[\w-]{1,64}", job_id) or not _path(job_id).exists():
        near = suggestion(job_id, [path.stem for path in folder().glob("*.json")])
        raise InputError(f"There is no job {shown(job_id)} in {folder()}.{near} `qrare jobs` lists them.")
    path, data = _path(job_id), _files.read_bytes(_path(job_id))
    try:
        fields = json.loads(data)
        _files.check_version(path.name, "job record", fields.pop("version"), VERSION)
        record = Record(**fields | {"parts": [ProviderJob(**part) for part in fields["parts"]]})
        _ = record.samples(), record.shots, Options(**record.options), decode(record.names, 0)
        if record.id != job_id or not isinstance(record.created, str) or not isinstance(record.status, str):
            raise ValueError
    except NewerFormatError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, IndexError, RecursionError):
        raise InputError(
            f"The job record {path} is damaged. At IBM the job has the tag {job_id!r}."
        ) from None
    return record


def read_all(pattern: str = "*") -> list[Record]:
    """Read every record, oldest first. One that cannot be read gives a warning, and hides no other."""
    found = []
    for path in sorted(folder().glob(f"{pattern}.json")):
        try:
            found.append(read(path.stem))
        except InputError as error:
            warnings.warn(str(error), QrareWarning, stacklevel=2)
    return sorted(found, key=lambda record: record.created)
