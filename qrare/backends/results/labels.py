"""The names of a program's outcomes, as JSON data, so that a job record can hold them.

``{"kind": "integer"}`` names each code by itself. ``{"kind": "range", "start", "stop", "step"}`` and
``{"kind": "table", "labels"}`` name it by position. ``{"kind": "path", "states", "length"}`` reads
it as symbols of equal width, the first the lowest. ``{"kind": "grid", "low", "high", "size"}`` names it by
its point among equally spaced ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

Labels = dict[str, Any]

INTEGERS: Labels = {"kind": "integer"}


def of_labels(labels: Sequence[Any]) -> Labels:
    if isinstance(labels, range):
        return {"kind": "range", "start": labels.start, "stop": labels.stop, "step": labels.step}
    return {"kind": "table", "labels": list(labels)}


def of_paths(states: Sequence[Any], length: int) -> Labels:
    return {"kind": "path", "states": list(states), "length": length}


def as_label(value: Any) -> Any:
    """A label that has been through JSON, where tuples become lists."""
    return tuple(as_label(part) for part in value) if isinstance(value, list) else value


def decode(names: Labels, code: int) -> Any:
    """The label of a code, or ``None`` if it is only padding."""
    if names["kind"] == "integer":
        return code
    if names["kind"] == "grid":
        return names["low"] + (names["high"] - names["low"]) * code / (names["size"] - 1)
    if names["kind"] == "path":
        states = names["states"]
        bits = max(1, (len(states) - 1).bit_length())
        symbols = [code >> (site * bits) & ((1 << bits) - 1) for site in range(names["length"])]
        return tuple(as_label(states[s]) for s in symbols) if max(symbols) < len(states) else None
    labels = (
        names["labels"] if names["kind"] == "table" else range(names["start"], names["stop"], names["step"])
    )
    return as_label(labels[code]) if code < len(labels) else None
