"""Resume an adaptive run, which is many jobs in turn, without paying for any of them twice.

A run's choices follow from its seed and from the results so far. So it is enough to keep the seed, and to
submit each round under a key of its own. Repeating the run then asks for the same rounds again, and each
one that was sent before is answered from its record.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import uuid
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from qrare import _files
from qrare.backends.ibm import records
from qrare.errors import BackendError, InputError, NewerFormatError, QrareWarning

VERSION = 1
_REPEAT = "Repeat the same call or command to go on from there: no finished round is paid for again."


@dataclass
class RunRecord:
    """An unfinished run. ``docs/reference/jobs.md`` describes the format.

    Attributes:
        id: A hash of what was asked for.
        token: Tells this run's rounds from those of an earlier run that was asked the same.
        seed: Of all its random choices.
        device: Its first round's, on which it stays even if another has become less busy.
        notes: Whatever else its choices depend on, and might differ when it is resumed.
    """

    id: str
    token: str
    seed: int
    device: str
    notes: dict[str, Any] = field(default_factory=dict)

    def key_of(self, round_number: int) -> str:
        return f"{self.token}-round-{round_number}"

    def noted(self, name: str, compute: Callable[[], Any]) -> Any:
        """Return JSON data that is computed once in the whole run."""
        if name not in self.notes:
            self.notes[name] = compute()
            self.save()
        return self.notes[name]

    def save(self) -> None:
        _path(self.id).parent.mkdir(exist_ok=True)
        with _files.replacing(_path(self.id)) as temporary:
            temporary.write_text(json.dumps({"version": VERSION, **asdict(self)}), encoding="ascii")


def _path(run_id: str) -> Path:
    return records.folder() / "runs" / f"{run_id}.json"


def _read(run_id: str) -> RunRecord:
    path = _path(run_id)
    try:
        fields = json.loads(_files.read_bytes(path))
        _files.check_version(path.name, "run record", fields.pop("version"), VERSION)
        return RunRecord(**fields)
    except NewerFormatError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"The run record {path} is damaged. Delete it to start the run afresh.") from None


@contextlib.contextmanager
def resumable(asked: Any, seed: int, device: str, keep: bool) -> Iterator[RunRecord]:
    """Take up the unfinished run that was asked the same, or begin one.

    Args:
        asked: JSON data that identifies the request.
        seed: For a new run.
        device: For a new run.
        keep: Keep the record when the run is finished, so that repeating it gives the same answer for nothing.
    """
    run_id = hashlib.sha256(json.dumps(asked, sort_keys=True).encode()).hexdigest()[:32]
    with records.locked(f"run-{run_id}", 1.0):
        if _path(run_id).exists():
            run = _read(run_id)
            message = (
                "This takes up an earlier run of the same request. For a fresh one, give a new key or seed."
            )
            warnings.warn(message, QrareWarning, stacklevel=6)
        else:
            run = RunRecord(run_id, uuid.uuid4().hex[:12], seed, device)
            run.save()
        try:
            yield run
        except KeyboardInterrupt as stop:
            stop.add_note(_REPEAT)
            raise
        except BackendError as error:
            raise type(error)(f"{error} {_REPEAT}") from None
        if not keep:
            _path(run_id).unlink()
