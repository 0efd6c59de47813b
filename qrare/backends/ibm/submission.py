"""Send a program to IBM exactly once: record first, and search by tag whenever an answer is in doubt."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import time
import uuid
import warnings
from datetime import UTC, datetime
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare._progress import step
from qrare._qiskit_internals import instance_of
from qrare.backends.executor import Executor, Request
from qrare.backends.ibm import preflight, records
from qrare.backends.ibm.client import LinkError, Service
from qrare.backends.ibm.records import CANCELLED, ERROR, FINAL, UNCONFIRMED, UNSENT, ProviderJob, Record
from qrare.backends.ibm.tracker import Tracker
from qrare.errors import BackendError, InputError, QrareWarning

_INTERPRETER = uuid.uuid4().hex[:12]
_RATE_LIMIT_TRIES = 6


def submit(request: Request, executor: Executor, waiting: bool = False) -> Tracker:
    """Check a request, record it and send it, unless it repeats an earlier one. Return its tracker.

    ``waiting`` says that the user will not see the job, so it counts as cut short until it is fetched.
    """
    began, options = time.time(), executor.options
    inspection = preflight.inspect(request, executor, sending=True)
    preflight.require(inspection.report, request.force)
    circuit, fingerprint = inspection.circuit, _fingerprint(request, executor)
    if not executor.remote:  # a rehearsal
        record = _new_record(request, executor, fingerprint, [request.shots])
        record.parts[0].keep(*executor.run([request], np.random.default_rng()))
        record.settled = time.time()
        with records.locked(fingerprint, options.network_timeout):
            record.save()
        return Tracker(record)
    assert executor.device is not None and circuit is not None
    backend = executor.device.backend
    service = Service(options, client=backend.service)
    with records.locked(fingerprint, 10 * options.network_timeout), step(f"Submitting to {executor.name}"):
        job = _earlier(fingerprint, began, service, keyed=options.key is not None)
        if job is None:
            job = Tracker(_new_record(request, executor, fingerprint, inspection.split), service)
            job.record.save()
        try:
            _send(job, backend, circuit)
        except KeyboardInterrupt as stop:
            stop.add_note(f"Job {job.id} may have reached IBM. `qrare fetch {job.id}` finds it.")
            raise
        job.record.settled = job.record.settled or (None if waiting else time.time())
        job.record.save()
    return job


def _process() -> str:
    """Return a name for this process that differs from that of any other, forks included."""
    return f"{_INTERPRETER}-{os.getpid()}"


def _fingerprint(request: Request, executor: Executor) -> str:
    """Hash what is asked for, so that a repeated request can be recognised."""
    chosen = executor.options
    asked = [
        executor.name,
        request.shots,
        chosen.account,
        chosen.key,
        chosen.dynamical_decoupling,
        chosen.twirling,
    ]
    return hashlib.sha256(json.dumps([*asked, request.executable.digest()]).encode()).hexdigest()[:32]


def _new_record(request: Request, executor: Executor, fingerprint: str, split: list[int]) -> Record:
    executable = request.executable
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
        outcome_bits=len(executable.outcome),
        herald_bits=len(executable.herald),
        names=executable.labels,
        summary=executable.summary(),
        reference=records.stored(executable.reference(None)),
        parts=[ProviderJob(f"{name}-{number}", shots) for number, shots in enumerate(split, 1)],
    )


def _earlier(fingerprint: str, began: float, service: Service, keyed: bool) -> Tracker | None:
    """Return the job that this request repeats, if there is one.

    It is one that was cut short, one with the same key, or one that another process sent meanwhile
    or that is still waiting. Two calls in one process are taken to want two jobs.
    """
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
        if cut_short or keyed or meanwhile:
            warnings.warn(
                f"This is the same request as job {record.id}, which is used instead of a second one. "
                "To run it again as well, give a new key (--key, or the option 'key').",
                QrareWarning,
                stacklevel=4,
            )
            return job
    return None


def _send(job: Tracker, backend: Any, circuit: QuantumCircuit) -> None:
    """Send each part of a job that IBM does not have yet."""
    record, service, batch = job.record, job.service, None
    try:
        for part in record.parts:
            if part.status == UNCONFIRMED:
                job.reconcile(part)
            if part.status in (UNSENT, UNCONFIRMED):
                if job.options.mode == "batch" and batch is None:
                    batch = service.open_batch(backend)
                _send_part(job, part, batch or backend, circuit)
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


def _send_part(job: Tracker, part: ProviderJob, mode: Any, circuit: QuantumCircuit) -> None:
    """Send one part. After a failure, search by its tag before sending again, since IBM may have it."""
    record = job.record
    for attempt in range(_RATE_LIMIT_TRIES):
        part.status = UNCONFIRMED
        record.save()
        try:
            handle = job.service.send(mode, circuit, part.shots, [record.id, part.tag])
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
