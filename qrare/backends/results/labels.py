"""The names of a program's outcomes, as JSON data, so that a job record can hold them.

An outcome's *code* is the integer on its qubits. The key ``"kind"`` says how a code is named:

* ``"integer"``: by itself.
* ``"range"``: by its position in the range from ``start`` to ``stop`` by ``step``.
* ``"table"``: by its position in ``labels``.
* ``"path"``: as ``length`` symbols of equal width, the first the lowest, each a position in ``states``.
* ``"grid"``: by its position among ``size`` equally spaced points from ``low`` to ``high``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

Labels = dict[str, Any]

INTEGERS: Labels = {"kind": "integer"}


def of_labels(labels: Sequence[Any]) -> Labels:
    """Name each code by its position in a list or a range."""
    if isinstance(labels, range):
        return {"kind": "range", "start": labels.start, "stop": labels.stop, "step": labels.step}
    return {"kind": "table", "labels": list(labels)}


def of_paths(states: Sequence[Any], length: int) -> Labels:
    """Name each code as a path of this length over these states."""
    return {"kind": "path", "states": list(states), "length": length}


def as_label(value: Any) -> Any:
    """Restore a label that has been through JSON, where tuples become lists."""
    return tuple(as_label(part) for part in value) if isinstance(value, list) else value


def decode(names: Labels, code: int) -> Any:
    """Return the label of a code, or ``None`` if the code only pads the outcomes to a power of two."""
    if names["kind"] == "integer":
        return code
    if names["kind"] == "grid":
        return names["low"] + (names["high"] - names["low"]) * code / (names["size"] - 1)
    if names["kind"] == "path":
        states = names["states"]
        bits = max(1, (len(states) - 1).bit_length())
        symbols = [code >> (site * bits) & ((1 << bits) - 1) for site in range(names["length"])]
        return tuple(as_label(states[s]) for s in symbols) if max(symbols) < len(states) else None
    if names["kind"] == "table":
        return as_label(names["labels"][code]) if code < len(names["labels"]) else None
    numbers = range(names["start"], names["stop"], names["step"])
    return numbers[code] if code < len(numbers) else None
