"""``qrare sweep``."""

from __future__ import annotations

import contextlib
from pathlib import Path

from qrare._display import Table, View
from qrare.cli import terminal
from qrare.cli.shared import Options, spec_of
from qrare.sweeps import running

_PRINTED_COLUMNS = (
    "source",
    "length",
    "asked",
    "method",
    "backend",
    "degree",
    "qubits",
    "two_qubit_gates",
    "success",
    "tvd",
)
_ANSWER_COLUMNS = ("source", "length", "asked", "value", "low", "high", "exact", "two_qubit_gates")


def sweep(options: Options) -> None:
    """Sweep the sources, warn of each case that failed, and print the main columns."""
    specs = [{"description": Path(source).name} | spec_of(options, source) for source in options["sources"]]
    address = options.get("scheduler")
    with running.dask_executor(address) if address else contextlib.nullcontext() as executor:
        rows = running.sweep(specs, executor=executor, out=options.get("out"))
    for number, row in enumerate(rows, 1):
        if row["error"]:
            terminal.say(f"qrare: warning: case {number} failed: {row['error']}")
    columns = _ANSWER_COLUMNS if all("question" in spec for spec in specs) else _PRINTED_COLUMNS
    cells = [["-" if row[column] is None else row[column] for column in columns] for row in rows]
    table = Table([column.replace("_", " ") for column in columns], cells)
    terminal.show(options, {"rows": rows}, View("Sweep", [("cases", len(rows))], [table]))
    if "plot" in options:
        from qrare.plots import canvas, costs

        canvas.save(costs.sweep_costs(rows), options["plot"])
