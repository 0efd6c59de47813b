"""``plan.run`` against plain ``transpile`` and a run of the same gates."""

from __future__ import annotations

from qiskit import transpile
from qiskit_aer import AerSimulator

import qrare
from benchmarks.tools import spec, table, timed


def measure() -> str:
    rows, simulator = [], AerSimulator()
    for method, repeats in (("surprisal", 3), ("amplitude", 1)):
        plan = qrare.plan(**spec("weather"), method=method)
        ours = timed(lambda p=plan: p.run(shots=4000), repeats)[0]
        theirs = timed(
            lambda p=plan: simulator.run(transpile(p.circuit(), simulator), shots=4000).result(), repeats
        )[0]
        rows.append((method, plan.num_qubits, ours, theirs, theirs / ours))
    return table(("weather, 4,000 shots", "qubits", "s, ours", "s, plain", "times faster"), rows)
