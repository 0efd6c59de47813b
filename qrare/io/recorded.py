"""The table ``[recorded]`` of a spec: its two-qubit gates for each accepted shot, by method and by backend."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from qrare import _checks, _files
from qrare._checks import shown
from qrare.errors import InputError

Counts = dict[str, dict[str, float]]

_HEADING = "[recorded]  # two-qubit gates for each accepted shot"
_OWN_TABLE = re.compile(r"\s*\[\s*[\"']?recorded\b", re.IGNORECASE)
_ANY_TABLE = re.compile(r"\s*\[[^\[\],]+\]\s*(#.*)?$")


def counts_of(spec: Mapping[str, Any]) -> Counts:
    """Check a spec's recorded counts, and return them. There may be none."""
    table = spec.get("recorded", {})
    if not isinstance(table, Mapping) or not all(isinstance(each, Mapping) for each in table.values()):
        raise InputError(
            f"[recorded] has a line for each method, as in auto = {{ all-to-all = 145 }}; not {shown(table)}."
        )
    return {
        method: {
            backend: _checks.number("A recorded count", count, 0, ends="[)")
            for backend, count in counts.items()
        }
        for method, counts in table.items()
    }


def write(path: _files.PathLike, counts: Counts) -> None:
    """Replace the table, and leave the rest of the spec as it is."""
    name, data = _files.as_path(path).name, _files.read_bytes(path)
    text = _files.decode(data, name)
    before, after = _around_table(text)
    lines = [
        f"{_key(method)} = {{ {', '.join(f'{_key(backend)} = {round(count)}' for backend, count in each.items())} }}"
        for method, each in counts.items()
    ]
    blocks = ("\n".join(block).strip("\n") for block in (before, [_HEADING, *lines], after))
    written = "\n\n".join(filter(None, blocks)) + "\n"
    if _without_counts(written) is None or _without_counts(written) != _without_counts(text):
        raise InputError(
            f"{name} was left as it is. Move its recorded counts into a [recorded] table at its end."
        )
    with _files.replacing(path) as temporary:
        temporary.write_text(written, encoding="utf-8", newline="\r\n" if b"\r\n" in data else "\n")


def _around_table(text: str) -> tuple[list[str], list[str]]:
    """Return the lines before the recorded counts and those after them. Comments among the counts go after."""
    before: list[str] = []
    after: list[str] = []
    kept, inside = before, False
    for line in text.splitlines():
        if _ANY_TABLE.match(line) and (inside := bool(_OWN_TABLE.match(line))):
            kept = after
        if not inside or not line.strip() or line.lstrip().startswith("#"):
            kept.append(line)
    return before, after


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name)


def _without_counts(text: str) -> dict[str, Any] | None:
    try:
        table = tomllib.loads(text.replace("\xa0", " "))
    except ValueError:
        return None
    return {key: value for key, value in table.items() if key.lower() != "recorded"}
