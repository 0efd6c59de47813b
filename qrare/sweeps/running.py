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

# There is a process for each core, so none may start threads of its own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
_LONGEST_REASON = 300  # characters of a worker's exception that go into its row
_CONNECT_SECONDS = 10


def sweep(specs: Any, *, executor: Executor | None = None, out: _files.PathLike | None = None) -> list[Row]:
    """Plan and count many problems in parallel.

    A spec may have lists under ``length``, ``threshold``, ``rarity``, ``mass``, ``method`` and ``backend``.
    Each combination of their values is one *case*. A case is counted for its backend, and is also
    simulated there if the spec has ``shots``. Nothing is ever submitted to IBM.

    Args:
        specs: Paths of TOML specs, or dictionaries with the same keys; or just one of them.
        executor: Any ``concurrent.futures.Executor``. The default is a process for each core.
        out: A CSV file. Each row is saved as it arrives, and a rerun does only the cases that are missing.

    Returns:
        A dictionary for each case, in order, with the columns that ``docs/sweeps.md`` lists. A case
        that fails raises nothing, and has the reason under ``"error"``.

    Raises:
        InputError: A spec has an unknown key or an empty list, or ``out`` exists and is not a sweep.
        LimitError: A spec expands to too many cases.

    Example:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> spec = {"source": qrare.Distribution([90, 7, 3]), "threshold": [0.05, 0.1]}
        >>> with ThreadPoolExecutor(1) as executor:
        ...     rows = qrare.sweep(spec, executor=executor)
        >>> [round(row["rare_mass"], 6) for row in rows]
        [0.03, 0.1]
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
    missing = list({case.key: case for case in cases if not saved.is_done(case.key)}.values())
    with step(f"Sweeping {len(missing):,} of {len(cases):,} cases"):
        rows = _evaluate_locally(missing) if executor is None else _evaluate_on(executor, missing)
        for row in rows:
            saved.add(row)
    saved.rewrite(case.key for case in cases)
    return [saved.rows[case.key] for case in cases]


def _evaluate_on(executor: Executor, cases: Sequence[Case], lost: list[Case] | None = None) -> Iterator[Row]:
    """Yield each case's row as it arrives.

    A case whose worker failed gets a row that is marked to be retried. But if ``lost`` is given, the
    cases of a pool that broke are added to that list instead.
    """
    futures = {executor.submit(evaluate, case): case for case in cases}
    try:
        for future in as_completed(futures):
            case = futures[future]
            try:
                row = future.result()
            except (Exception, CancelledError) as error:
                if lost is not None and isinstance(error, BrokenExecutor):
                    lost.append(case)
                    continue
                reason = f"The worker failed: {error!r}"[:_LONGEST_REASON]
                row = case.row(error=label_text(reason), retry=True)
            yield row
    finally:
        for future in futures:
            future.cancel()


def _evaluate_locally(cases: Sequence[Case]) -> Iterator[Row]:
    """Yield each case's row, from a process for each core.

    A process that dies breaks the whole pool. The cases that were lost then run one at a time, so
    that only the one that kills its process fails.
    """
    import loky

    if len(cases) <= 1:
        yield from map(evaluate, cases)
        return
    lost: list[Case] = []
    with _process_pool(min(loky.cpu_count(), len(cases))) as executor:
        yield from _evaluate_on(executor, cases, lost)
    while lost:
        with _process_pool(1) as executor:
            while lost:
                [row] = _evaluate_on(executor, [lost.pop()])
                yield row
                if row["retry"]:  # the pool may have broken again
                    break


@contextlib.contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    """Yield a pool of fresh processes. They are not forked, because a fork can hang Qiskit."""
    import loky

    executor = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD)
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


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
