"""``qrare.sweep``: run the cases that are missing, and save each row as it arrives."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from typing import Any

from qrare import _files
from qrare._checks import shown
from qrare._display import label_text
from qrare._progress import step
from qrare.errors import BackendError, InputError
from qrare.sweeps.cases import Case, evaluate, expand
from qrare.sweeps.rows import Row, SweepFile

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def sweep(specs: Any, *, executor: Executor | None = None, out: _files.PathLike | None = None) -> list[Row]:
    """One row of figures for each case, in order. ``docs/sweeps.md`` lists the columns.

    Lists under ``length``, ``threshold``, ``rarity``, ``mass``, ``method`` and ``backend`` are expanded.
    The backend is what is counted for, and is simulated if the spec has ``shots``. A case that fails is a
    row with its ``error``.

    Args:
        specs: Paths of TOML specs, or dicts with the same keys; or one of them.
        executor: Any ``concurrent.futures.Executor``. The default is a process for each core.
        out: A CSV file. Each row is saved as it arrives, and a rerun does only what is missing.
    """
    if isinstance(specs, str | os.PathLike | Mapping):
        specs = [specs]
    if not isinstance(specs, Iterable):
        raise InputError(f"specs must be a list of paths or dicts, not {shown(specs)}.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor, such as Dask's client.get_executor()."
        )
    cases = [case for spec in specs for case in expand(spec)]
    saved = SweepFile(out)
    missing = list(
        {c.key: c for c in cases if c.key not in saved.rows or saved.rows[c.key]["retry"]}.values()
    )
    with step(f"Sweeping {len(missing):,} of {len(cases):,} cases"):
        for row in _local(missing) if executor is None else _rows(executor, missing):
            saved.add(row)
    saved.rewrite(case.key for case in cases)
    return [saved.rows[case.key] for case in cases]


def _rows(executor: Executor, cases: Sequence[Case], lost: list[Case] | None = None) -> Iterator[Row]:
    """Cases whose worker died go to ``lost`` if it is given, and otherwise are rows to retry."""
    futures = {executor.submit(evaluate, case): case for case in cases}
    try:
        for future in as_completed(futures):
            try:
                row = future.result()
            except (Exception, CancelledError) as error:
                if lost is not None and isinstance(error, BrokenExecutor):
                    lost.append(futures[future])
                    continue
                row = futures[future].row(error=label_text(f"The worker failed: {error!r}"[:300]), retry=True)
            yield row
    finally:
        for future in futures:
            future.cancel()


def _local(cases: Sequence[Case]) -> Iterator[Row]:
    """In fresh processes, since a fork can hang Qiskit. If one dies, the rest of the cases run one by one."""
    import loky

    if len(cases) <= 1:
        yield from map(evaluate, cases)
        return

    @contextlib.contextmanager
    def pool(workers: int) -> Iterator[Executor]:
        executor = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD)
        try:
            yield executor
        finally:
            executor.shutdown(kill_workers=True)

    lost: list[Case] = []
    with pool(min(loky.cpu_count(), len(cases))) as executor:
        yield from _rows(executor, cases, lost)
    while lost:
        with pool(1) as executor:
            broken = False
            while lost and not broken:
                [row] = _rows(executor, [lost.pop()])
                broken = bool(row["retry"])
                yield row


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'qrare[dask]'.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BackendError(f"No Dask scheduler answers at {shown(address)}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
