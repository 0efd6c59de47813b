"""Follow a submitted job to its result, from any process."""

from __future__ import annotations

import contextlib
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

from qrare import _checks
from qrare._display import Printable, View
from qrare._progress import step
from qrare.backends.ibm import records
from qrare.backends.ibm.client import LinkError, Service
from qrare.backends.ibm.records import CANCELLED, DONE, ERROR, FINAL, UNCONFIRMED, UNSENT, Part, Record
from qrare.backends.options import Options
from qrare.backends.results.samples import Samples, tally_result
from qrare.errors import BackendError, JobTimeoutError, QrareWarning

_PREFERRED = (DONE, "RUNNING", "QUEUED", "INITIALIZING", ERROR, CANCELLED)
_LONGEST_OUTAGE = 3600.0


def job(id: str) -> Job:
    """The job with this id, or with this id at the provider, from its record. Nothing is sent."""
    if isinstance(id, str) and not id.startswith("qrare-"):
        id = next((r.id for r in records.read_all() if id in [part.provider_id for part in r.parts]), id)
    return Job(records.read(id))


class Job(Printable):
    """A submission, which may be several jobs at the provider. ``Program.submit`` and ``qrare.job`` give one.

    Attributes:
        id: Our tag for it, which its jobs at the provider carry too.
    """

    def __init__(self, record: Record, service: Service | None = None) -> None:
        self.id = record.id
        self._record, self._options = record, Options(**record.options)
        self._service = service or Service(self._options, record.instance)
        self._handles: dict[str, Any] = {}

    @property
    def provider_ids(self) -> list[str]:
        """The provider's ids, as far as they are known."""
        return [part.provider_id for part in self._record.parts if part.provider_id]

    def status(self) -> str:
        """``INITIALIZING``, ``QUEUED``, ``RUNNING``, ``DONE``, ``ERROR`` or ``CANCELLED``.

        After a crash it may be ``UNCONFIRMED`` or ``UNSENT``: IBM knows no job with this tag.
        """
        with self._updating(self._options.network_timeout) as parts:
            for part in parts:
                self._refresh(part)
        return self._record.status

    def cancel(self) -> None:
        """Cancel whatever has not ended. Results that exist can still be fetched."""
        with self._updating(self._options.network_timeout) as parts:
            for part in parts:
                self._reconcile(part)
                if part.tag in self._handles and part.status not in FINAL:
                    self._service.cancel(self._handles[part.tag])
                    self._refresh(part)
                elif part.status == UNSENT:
                    part.status = CANCELLED
            self._record.settled = self._record.settled or time.time()

    def result(self, timeout: float | None = None) -> Samples:
        """Wait, fetch and decode. A fetched result is kept, and opens offline from then on.

        Args:
            timeout: The most seconds to wait, also on a silent link. With 0, look once.

        Raises:
            BackendError: The job failed or was cancelled, or the time ran out (then also a ``TimeoutError``).
        """
        self._wait(None if timeout is None else _checks.number("timeout", timeout, 0, ends="[)"))
        return self._record.samples()

    def _wait(self, timeout: float | None) -> None:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        reached, usual = time.monotonic(), self._service.patience

        def patience() -> float:
            return min(usual(), max(deadline - time.monotonic(), 0.01)) if timeout else usual()

        self._service.patience = patience
        try:
            with step(f"Waiting for {self.id} on {self._record.backend}"):
                while True:
                    try:
                        if self._fetch(patience()):
                            break
                        reached, state = time.monotonic(), f"It is {self._record.status}."
                    except LinkError as error:
                        if error.status in (400, 403, 404) or time.monotonic() - reached > _LONGEST_OUTAGE:
                            raise BackendError(
                                f"{error} The job is kept: `qrare fetch {self.id}` tries again."
                            ) from None
                        state = str(error)
                    time.sleep(max(0.0, min(self._options.poll_interval, deadline - time.monotonic())))
                    if time.monotonic() >= deadline:
                        raise JobTimeoutError(
                            f"No result for {self.id} within {timeout:g} s. {state} The job goes on: "
                            f"`qrare fetch {self.id}` waits again."
                        )
        except KeyboardInterrupt as stop:
            stop.add_note(
                f"Job {self.id} goes on. `qrare fetch {self.id}` waits again, and `qrare cancel` ends it."
            )
            raise
        finally:
            self._service.patience = usual
        self._report_missing()

    def _fetch(self, patience: float) -> bool:
        """Keep every result that is ready, and say whether there is nothing left to wait for."""
        with self._updating(patience) as parts:
            for part in parts:
                self._refresh(part)
                if part.status == DONE:
                    result = self._service.call("fetching the result", self._handles[part.tag].result)
                    part.keep(tally_result(result, self._record.outcome_bits, self._record.herald_bits))
                    self._record.save()
        return all(part.closed or part.status in (UNSENT, UNCONFIRMED) for part in self._record.parts)

    def _report_missing(self) -> None:
        missing = [part for part in self._record.parts if part.counts is None]
        if not missing:
            return
        cause = {
            ERROR: f"failed: {missing[0].reason or 'IBM gave no reason'}",
            CANCELLED: "was cancelled",
        }.get(missing[0].status, "never reached IBM. Repeat the same submission to send it")
        if len(missing) == len(self._record.parts):
            raise BackendError(f"Job {self.id} {cause.rstrip('.')}.")
        shots = sum(part.shots for part in missing)
        message = (
            f"{shots:,} of {self._record.shots:,} shots are missing, because part of job {self.id} {cause}."
        )
        warnings.warn(message, QrareWarning, stacklevel=4)

    @contextlib.contextmanager
    def _updating(self, patience: float) -> Iterator[list[Part]]:
        """The open parts, read again under the lock and saved afterwards. A closed job needs no lock."""
        if all(part.closed for part in self._record.parts):
            yield []
            return
        with records.locked(self._record.request, patience):
            self._record = records.read(self.id)
            before = repr((self._record.parts, self._record.settled))
            try:
                yield [part for part in self._record.parts if not part.closed]
            finally:
                if repr((self._record.parts, self._record.settled)) != before:
                    self._record.save()

    def _refresh(self, part: Part) -> None:
        """Ask for one status. The tag is searched at the first look, and again when the job ends."""
        if part.tag in self._handles:
            status = self._service.status(self._handles[part.tag])
            if status not in FINAL:
                part.status = status
                return
        self._reconcile(part)

    def _reconcile(self, part: Part) -> None:
        """Find every job with the part's tag, keep the one that is furthest on, and cancel its copies."""
        service = self._service
        found = {handle.job_id(): handle for handle in service.tagged(part.tag)}
        if part.provider_id and part.provider_id not in found:  # the listing may lag
            found[part.provider_id] = self._handles.get(part.tag) or service.job(part.provider_id)
        if not found:
            return
        states = {name: service.status(handle) for name, handle in found.items()}
        rank = {state: position for position, state in enumerate(_PREFERRED)}
        kept = min(found, key=lambda name: (rank.get(states[name], 3), name != part.provider_id))
        for name, handle in found.items():
            if name != kept and states[name] not in FINAL:
                service.cancel(handle)
        if states[kept] == ERROR:
            part.reason = service.scrubbed(service.call("reading the error", found[kept].error_message))
        self._handles[part.tag], part.provider_id, part.status = found[kept], kept, states[kept]

    def _summary(self) -> dict[str, Any]:
        record = self._record
        return {
            "id": self.id,
            "created": record.created,
            "backend": record.backend,
            "shots": record.shots,
            "status": record.status,
            "fetched": all(part.counts is not None for part in record.parts),
            "provider_ids": self.provider_ids,
        }

    def _view(self) -> View:
        known = self._summary()
        facts = [(name, known[name]) for name in ("backend", "shots", "created", "fetched")]
        facts += [
            ("last known status", known["status"]),
            ("provider ids", ", ".join(self.provider_ids) or "none"),
        ]
        return View(f"Job {self.id}", facts)
