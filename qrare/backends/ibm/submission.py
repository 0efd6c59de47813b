"""Send a program to IBM exactly once: record first, and search by tag whenever an answer is in doubt."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import time
import uuid
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from qrare._progress import step
from qrare._qiskit_internals import instance_of
from qrare.backends.executable import Executable
from qrare.backends.executor import Executor, Request
from qrare.backends.ibm import preflight, records
from qrare.backends.ibm.client import LinkError, Service
from qrare.backends.ibm.packing import packed
from qrare.backends.ibm.records import (
    CANCELLED,
    ERROR,
    FINAL,
    UNCONFIRMED,
    UNSENT,
    ProviderJob,
    Record,
    RecordedCircuit,
)
from qrare.backends.ibm.tracker import Tracker
from qrare.errors import BackendError, InputError, QrareWarning

_INTERPRETER = uuid.uuid4().hex[:12]
_RATE_LIMIT_TRIES = 6


def submit(requests: Sequence[Request], executor: Executor, waiting: bool = False) -> Tracker:
    """Check a batch, record it and send it as one job, unless it repeats an earlier one. Return its tracker.

    ``waiting`` says that the user will not see the job, so it counts as cut short until it is fetched.
    """
    began, options, fingerprint = time.time(), executor.options, _fingerprint(requests, executor)
    if not executor.remote:
        return _rehearsal(requests, executor, fingerprint)
    assert executor.device is not None
    backend = executor.device.backend
    service = Service(options, client=backend.service)
    with records.locked(fingerprint, 10 * options.network_timeout), step(f"Submitting to {executor.name}"):
        job = _earlier(fingerprint, began, service, executor)
        if job is not None and not any(part.status in (UNSENT, UNCONFIRMED) for part in job.record.parts):
            pubs: list[Any] = []  # nothing is left to send, so nothing needs compiling
        else:
            layout, shots = packed(requests)
            pubs, split = preflight.passed(requests, layout, shots, executor)
            if job is None:
                job = Tracker(
                    _new_record(requests, executor, fingerprint, [p.rows for p in layout], split), service
                )
                job.record.save()
        try:
            _send(job, backend, pubs)
        except KeyboardInterrupt as stop:
            stop.add_note(f"Job {job.id} may have reached IBM. `qrare fetch {job.id}` finds it.")
            raise
        job.record.settled = job.record.settled or (None if waiting else time.time())
        job.record.save()
    return job


def _rehearsal(requests: Sequence[Request], executor: Executor, fingerprint: str) -> Tracker:
    """Check and record a batch as for a device, but simulate it at once."""
    for request in requests:
        preflight.require(preflight.inspect(request, executor).report, request.force)
    rows = [[position] for position in range(len(requests))]
    record = _new_record(requests, executor, fingerprint, rows, [requests[0].shots])
    record.parts[0].keep(executor.run(requests, np.random.default_rng()))
    record.settled = time.time()
    with records.locked(fingerprint, executor.options.network_timeout):
        record.save()
    return Tracker(record)


def _process() -> str:
    """Return a name for this process that differs from that of any other, forks included."""
    return f"{_INTERPRETER}-{os.getpid()}"


def _fingerprint(requests: Sequence[Request], executor: Executor) -> str:
    """Hash what is asked for, so that a repeated request can be recognised."""
    chosen = executor.options
    asked = [
        executor.name,
        *(request.shots for request in requests),
        chosen.account,
        chosen.key,
        chosen.dynamical_decoupling,
        chosen.twirling,
    ]
    return hashlib.sha256(json.dumps(asked + [r.executable.digest() for r in requests]).encode()).hexdigest()[
        :32
    ]


def _new_record(
    requests: Sequence[Request], executor: Executor, fingerprint: str, pubs: list[list[int]], split: list[int]
) -> Record:
    name = f"qrare-{fingerprint[:4]}{uuid.uuid4().hex[:10]}"
    backend = executor.device and executor.device.backend
    return Record(
        id=name,
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        backend=executor.name,
        instance=instance_of(backend),
        options=vars(executor.options),
        request=fingerprint,
        process=_process(),
        circuits=[_recorded(request.executable) for request in requests],
        pubs=pubs,
        parts=[ProviderJob(f"{name}-{number}", shots) for number, shots in enumerate(split, 1)],
    )


def _recorded(executable: Executable) -> RecordedCircuit:
    widths = len(executable.outcome), len(executable.herald)
    return RecordedCircuit(
        *widths, executable.labels, executable.summary(), records.stored(executable.reference(None))
    )


def _earlier(fingerprint: str, began: float, service: Service, executor: Executor) -> Tracker | None:
    """Return the job that this request repeats, if there is one.

    It is one that was cut short, one with the same key, or one that another process sent meanwhile
    or that is still waiting. Two calls in one process are taken to want two jobs.
    """
    keyed = executor.options.key is not None
    for record in reversed(records.read_all(f"qrare-{fingerprint[:4]}*")):
        if record.request != fingerprint or all(part.status in (ERROR, CANCELLED) for part in record.parts):
            continue
        job, foreign = Tracker(record, service), record.process != _process()
        unsent = any(part.status in (UNSENT, UNCONFIRMED) for part in record.parts)
        cut_short = unsent or (record.settled is None and not all(part.closed for part in record.parts))
        if foreign and not cut_short and not keyed:
            for part in record.parts:
                if part.status not in FINAL:
                    job.reconcile(part)
        meanwhile = foreign and ((record.settled or 0) >= began or record.status not in FINAL)
        if executor.replaying:
            return job
        if cut_short or keyed or meanwhile:
            warnings.warn(
                f"This is the same request as job {record.id}, which is used instead of a second one. "
                "To run it again as well, give a new key (--key, or the option 'key').",
                QrareWarning,
                stacklevel=4,
            )
            return job
    return None


def _send(job: Tracker, backend: Any, pubs: list[Any]) -> None:
    """Send each part of a job that IBM does not have yet."""
    record, service, batch = job.record, job.service, None
    try:
        for part in record.parts:
            if part.status == UNCONFIRMED:
                job.reconcile(part)
            if part.status in (UNSENT, UNCONFIRMED):
                if job.options.mode == "batch" and batch is None:
                    batch = service.open_batch(backend)
                _send_part(job, part, batch or backend, pubs)
    except LinkError as error:
        raise BackendError(
            f"{error} It is recorded as {record.id}. Repeat the same submission: it takes up the job if IBM has "
            "it, and sends it if not."
        ) from None
    finally:
        record.save()
        if batch is not None:
            with contextlib.suppress(BackendError):  # an open batch ends by itself
                service.call("closing the batch", batch.close)


def _send_part(job: Tracker, part: ProviderJob, mode: Any, pubs: list[Any]) -> None:
    """Send one part. After a failure, search by its tag before sending again, since IBM may have it."""
    record = job.record
    for attempt in range(_RATE_LIMIT_TRIES):
        part.status = UNCONFIRMED
        record.save()
        try:
            handle = job.service.send(mode, pubs, part.shots, [record.id, part.tag])
        except InputError as error:
            part.status, part.reason = ERROR, str(error)
            raise
        except LinkError as error:
            job.reconcile(part)
            if part.provider_id is not None:
                return
            if error.status == 429 and attempt < _RATE_LIMIT_TRIES - 1:
                time.sleep(job.options.poll_interval * 2**attempt)
                continue
            if error.status is not None and error.status < 500 and error.status not in (408, 429):
                part.status, part.reason = ERROR, str(error)
                raise BackendError(str(error)) from None
            raise
        job.handles[part.tag] = handle
        part.provider_id = handle.job_id()
        part.status = "QUEUED"
        record.save()
        try:
            job.reconcile(part)
        except LinkError as error:
            message = (
                f"{error} The job was sent. Copies made by retries are cancelled when it is next looked at."
            )
            warnings.warn(message, QrareWarning, stacklevel=5)
        return
