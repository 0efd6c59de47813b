"""Where a sweep's cases run: in local processes that never outlive the sweep, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NoReturn

from qrare._checks import shown
from qrare.errors import BackendError, InputError

# There is a process for each core, so none may start threads of its own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.5  # between a worker's looks at whether the sweep still runs
_SIGNALLED = 128  # by the shells' convention, a signal's number is added to this for the exit code


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Yield a pool of fresh processes. They are not forked, because a fork can hang Qiskit."""
    import loky

    executor = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    own_handler = signal.getsignal(signal.SIGTERM)
    with _handling(signal.SIGTERM, _stop if own_handler == signal.SIG_DFL else own_handler):
        try:
            # Ctrl-C goes to the workers too. They inherit this, so they are silent even while they start.
            with _handling(signal.SIGINT, signal.SIG_IGN):
                executor.submit(int)
            yield executor
        finally:
            executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _handling(number: signal.Signals, handler: Any) -> Iterator[None]:
    """Handle a signal in this way for a while, if this thread may choose."""
    before = signal.getsignal(number)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def _stop(number: int, _: object) -> NoReturn:
    """End the program as the signal would have, but shut the pool down on the way."""
    raise SystemExit(_SIGNALLED + number)


def _serve(parent: int) -> None:
    """Set a worker up to end when the sweep's process does, even if that is killed outright."""
    import psutil

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            sweep = psutil.Process(parent)
            while sweep.is_running() and sweep.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to a Dask scheduler, and yield an executor on its cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'qrare[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BackendError(f"No Dask scheduler answers at {shown(address)}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
