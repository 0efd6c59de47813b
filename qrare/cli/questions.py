"""``qrare decide``, ``estimate-mass``, ``compare-tails`` and ``sample-classically``."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import qrare
from qrare._display import view_of
from qrare.cli import terminal
from qrare.cli.shared import Options, report_samples, single, spec_of
from qrare.errors import InputError


def _ask(function: Callable[..., Any], options: Options, *sources: str) -> Any:
    """Call a function with whichever of the spec's keys and the flags it takes."""
    specs = [spec_of(options, source) for source in sources]
    built = [single(spec) for spec in specs]
    given, arguments = options | specs[0] | built[0], {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and name in given:
            arguments[name] = given[name]
        elif parameter.kind is parameter.KEYWORD_ONLY and parameter.default is parameter.empty:
            raise InputError(f"This command needs --{name.replace('_', '-')}.")
    for name in ("draw_from", "outcome"):
        if name not in arguments and any(name in each for each in built):
            raise InputError(f"The spec has {name}, which this command cannot take.")
    return function(*(each["source"] for each in built), **arguments)


def _answer(function: Callable[..., Any], options: Options, *sources: str) -> None:
    result = _ask(function, options, *sources)
    terminal.show(options, vars(result), view_of(result))


def decide(options: Options) -> None:
    _answer(qrare.decide, options, options["source"])


def estimate_mass(options: Options) -> None:
    _answer(qrare.estimate_mass, options, options["source"])


def compare_tails(options: Options) -> None:
    _answer(qrare.compare_tails, options, options["source"], options["other"])


def sample_classically(options: Options) -> None:
    report_samples(options, {}, _ask(qrare.sample_classically, options, options["source"]))
