"""What survives a Heron device's noise, and how fast that is simulated."""

from __future__ import annotations

from qiskit_ibm_runtime.executor_sampler import Sampler
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

import qrare
from benchmarks.tools import cell, table, timed


def measure() -> str:
    device, paths, rows = FakeMarrakesh(), qrare.perturbed_coin(0.1).paths(4, 0), []
    for threshold in (0.3, 0.02):
        plan = qrare.plan(paths, threshold=threshold, backend=device)
        run = plan.run(device, shots=100_000, seed=1)
        interval = "{:.3f} to {:.3f}".format(*run.rare_share_interval)
        figures = (
            plan.resources(device).two_qubit_gates,
            run.acceptance,
            run.unfiltered_share,
            run.rare_share,
            interval,
        )
        rows.append((threshold, plan.method, plan.degree, *figures))
    small = qrare.plan(paths, threshold=0.3, backend=device)
    circuit = small.compile(device)
    ours = timed(lambda: small.run(device, shots=1000), 3)[0]
    theirs = timed(lambda: Sampler(device).run([circuit], shots=1000).result(), 3)[0]
    header = ("threshold", "method", "degree", "CZ", "accepted", "rare share before", "after", "95% interval")
    return (
        f"{table(header, rows)}\n\n1,000 noisy shots of the first take {cell(ours)} s, against {cell(theirs)} s in the "
        f"Runtime Sampler's local mode: **{cell(theirs / ours)} times** faster."
    )
