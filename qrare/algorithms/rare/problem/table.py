"""The ways to say which outcomes are wanted. Each is a keyword of ``plan``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qrare.algorithms.rare.problem import improbable
from qrare.algorithms.rare.problem.chosen import chosen
from qrare.algorithms.rare.problem.events import Event
from qrare.algorithms.rare.problem.sources import Source
from qrare.errors import InputError

MakeEvent = Callable[[Any, Source, Source, float], Event]
"""Makes an event from the keyword's value, the source, what is drawn from, and the tolerance."""

EVENTS: dict[str, MakeEvent] = {
    "threshold": improbable.at_threshold,
    "rarity": improbable.at_rarity,
    "mass": improbable.at_mass,
    "event": chosen,
}


def only_given(arguments: Mapping[str, Any]) -> tuple[str, Any]:
    """Return the name and the value of the one argument that is not ``None``."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if len(given) != 1:
        *others, last = arguments
        raise InputError(
            f"Give exactly one of {', '.join(others)} and {last}; got {' and '.join(given) or 'none'}."
        )
    return next(iter(given.items()))
