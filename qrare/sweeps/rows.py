"""The columns of a sweep, and how their cells are read back."""

from __future__ import annotations

from typing import Any

import qiskit

from qrare import __version__

VERSION = 2
Row = dict[str, Any]
"""The figures of one case, by column."""

FORMAT_1_COLUMNS: dict[str, type] = {
    "version": int,
    **dict.fromkeys(("case", "source"), str),
    "length": int,
    **dict.fromkeys(("asked", "method", "backend", "chosen"), str),
    **dict.fromkeys(("threshold", "log_threshold", "rare_mass", "success", "tvd"), float),
    **dict.fromkeys(("degree", "qubits", "queries", "signal_calls", "two_qubit_gates", "depth"), int),
    **dict.fromkeys(("two_qubit_gates_per_accepted_shot", "duration", "fidelity"), float),
    **dict.fromkeys(("seed", "shots", "accepted"), int),
    "rare_share": float,
    "error": str,
    "retry": bool,
}
COLUMNS: dict[str, type] = {
    **FORMAT_1_COLUMNS,
    **dict.fromkeys(("tolerance", "band", "precision"), float),
    "t_gates": int,
    **dict.fromkeys(
        ("draws_per_sample", "log_tested_queries", "log_fair_draws", "log_draws_to_learn"), float
    ),
    **dict.fromkeys(("value", "low", "high", "exact"), float),
    **dict.fromkeys(("qrare_version", "qiskit_version"), str),
}
"""Each column, in order, with the type of its values."""


def versions() -> Row:
    """Return the versions of the software in this process, by column."""
    return {"qrare_version": __version__, "qiskit_version": qiskit.__version__}


def parse_cell(text: str, kind: type) -> Any:
    """Read a cell back, also after a spreadsheet has saved it with decimal commas or exponents."""
    if not text:
        return None
    if kind is str:
        return text.removeprefix("'")
    if kind is bool:
        return text.strip().lower() == "true"
    if kind is int and text.isdigit():
        return int(text)  # a large count would lose digits in a float
    return kind(float(text.replace(",", ".")))
