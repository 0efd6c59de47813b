"""The time of planning for large tables and chains, beside that of a smaller or simpler request."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import qrare
from benchmarks.tools import isolated, table
from qrare.errors import LimitError


def lognormal(outcomes: int) -> Any:
    return qrare.Distribution(np.random.default_rng(0).lognormal(0, 2, outcomes))


def dense(states: int, length: int) -> Any:
    weights = np.random.default_rng(0).random((states, states))
    return qrare.MarkovChain(weights / weights.sum(axis=1, keepdims=True)).paths(length, 0)


def ratings(states: int, length: int) -> Any:
    """A chain like those of credit ratings: long moves are unlikely, and the last state absorbs."""
    distance = np.abs(np.subtract.outer(np.arange(states), np.arange(states)))
    weights = np.random.default_rng(0).uniform(0.5, 1.5, distance.shape) * 0.08 ** np.sqrt(distance)
    weights[-1] = np.eye(states)[-1]
    return qrare.MarkovChain(weights / weights.sum(axis=1, keepdims=True)).paths(length, 3)


def planned(build: Any, sizes: tuple[int, ...], method: str) -> tuple[float, str]:
    """The processor time of one plan, and the method that it took."""
    source, plan = build(*sizes), qrare.plan
    start = time.process_time()
    try:
        result = plan(source, mass=0.01, method=method).method
    except LimitError:
        result = "refused"
    return time.process_time() - start, result


# In each group, the first request is the yardstick.
GROUPS = (
    [(f"lognormal table, {n:,} outcomes", lognormal, (n,), "amplitude") for n in (10**4, 10**6)],
    [(f"lognormal table, {n:,} outcomes", lognormal, (n,), "auto") for n in (10**4, 10**6)],
    [("8 ratings, 24 steps", ratings, (8, 24), method) for method in ("surprisal", "auto")],
    [
        ("dense, 100 states, 4 steps", dense, (100, 4), "surprisal"),
        ("dense, 100 states, 4 steps", dense, (100, 4), "auto"),
        ("dense, 1,000 states, 3 steps", dense, (1000, 3), "surprisal"),
        ("dense, 1,000 states, 4 steps", dense, (1000, 4), "auto"),
    ],
)


def measure() -> str:
    rows = []
    for group in GROUPS:
        times = []
        for name, build, sizes, method in group:
            (seconds, result), memory = isolated(planned, build, sizes, method)
            times.append(seconds)
            rows.append((name, method, result, seconds, seconds / times[0] if times[1:] else None, memory))
    return table(("source", "method", "result", "s", "times its group's first", "peak MB"), rows)
