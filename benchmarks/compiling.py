"""``compile`` against ``transpile`` on the unrolled circuit, and ``resources`` at any degree."""

from __future__ import annotations

from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

import qrare
from benchmarks.tools import isolated, spec, table, timed


def coin(degree: int) -> qrare.Plan:
    return qrare.plan(**spec("coin"), degree=degree, amplify="none")


def counting(degree: int, backend: str | None) -> float:
    coin(10).resources(backend)
    plans = [coin(degree) for _ in range(5)]
    return timed(lambda: plans.pop().resources(backend), 5)[0]


def measure() -> str:
    device, rows, counts = FakeMarrakesh(), [], []
    coin(10).compile(device)
    for label, options in (
        ("coin, degree 840", {**spec("coin"), "degree": 840}),
        ("Ising, degree 1000", {**spec("ising"), "degree": 1000}),
    ):
        ours, compiled = timed(lambda o=options: qrare.plan(**o).compile(device), 2)
        ours -= timed(lambda o=options: qrare.plan(**o), 2)[0]
        unrolled = qrare.plan(**options).compile()
        theirs, plain = timed(
            lambda c=unrolled: transpile(c, device, optimization_level=2, seed_transpiler=0)
        )
        gates = (unrolled.count_ops()["cx"], compiled.count_ops()["cz"], plain.count_ops()["cz"])
        rows.append((label, *gates, ours, theirs, theirs / ours))
    for backend in (None, "fake_marrakesh"):
        (low, _), (high, memory) = (isolated(counting, degree, backend) for degree in (100, 10**8))
        counts.append((backend or "all-to-all", low, high, high / low, memory))
    header = (
        "for FakeMarrakesh",
        "CX before",
        "CZ, ours",
        "CZ, `transpile`",
        "s, ours",
        "s, `transpile`",
        "times faster",
    )
    counted = table(("`resources`", "s at degree 100", "s at 1e8", "ratio", "peak MB"), counts)
    return f"{table(header, rows)}\n\n{counted}"
