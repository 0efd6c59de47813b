"""The commands and their flags. A flag that is not given is left out, so that a spec's key can stand."""

from __future__ import annotations

import argparse
import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from qrare import __version__
from qrare.errors import InputError


def whole(text: str) -> int:
    """Also takes 1e6."""
    with contextlib.suppress(ValueError):
        return int(text)
    if not float(text).is_integer():
        raise ValueError
    return int(float(text))


def number(text: str) -> float:
    return float(text)


# name: (type, help). The type bool is a switch.
_FLAGS: dict[str, tuple[Callable[[str], Any], str]] = {
    "column": (str, "the column to read, by name or by number from 1"),
    "order": (whole, "order of the chain fitted to a series (default 1)"),
    "bins": (number, "edges that turn a numeric series into states 0, 1, ..."),
    "kind": (str, "settles an ambiguous file: rows, columns, series or distribution"),
    "group": (str, "the column that tells several sequences apart"),
    "pseudocount": (number, "added to the count of every transition"),
    "length": (whole, "steps in a path"),
    "start": (str, "the state before the path; several, oldest first, above order 1 (default: stationary)"),
    "outcome": (whole, "a circuit's outcome qubits, least significant first (default: all)"),
    "threshold": (number, "outcomes of at most this probability are rare"),
    "rarity": (number, "K in threshold = 2^(-K H L)"),
    "mass": (number, "take the largest threshold whose rare set has at most this mass"),
    "tolerance": (number, "TVD allowed from the exact rare distribution"),
    "band": (number, "certify the filter without P; outcomes up to (1 + BAND) times the threshold may leak"),
    "min_mass": (number, "a floor on the rare mass, where P is not known"),
    "black_box": (bool, "never read P; needs --band and --min-mass"),
    "herald_probability": (number, "the chance of the source's herald"),
    "degree": (whole, "fix the degree of a single filter"),
    "method": (str, "auto, amplitude, cascade, surprisal or paper"),
    "amplify": (str, "auto, grover, fixed-point or none"),
    "success": (number, "acceptance that fixed-point amplification guarantees (default 0.9)"),
    "draw_from": (str, "a second file, read likewise, to draw from"),
    "backend": (str, "aer, a device such as fake_marrakesh or ibm_fez, least_busy, or a TOML profile"),
    "plan_for": (
        str,
        "plan for this device's noise, or for none with 'aer' (default: --backend when running)",
    ),
    "shots": (whole, "shots, accepted or not"),
    "seed": (whole, "makes a simulation or a routing repeatable"),
    "no_noise": (bool, "simulate a fake device without its noise"),
    "force": (bool, "start a very long simulation, or submit a circuit that noise would drown"),
    "dry_run": (bool, "print the check and send nothing"),
    "mode": (str, "job or batch"),
    "dynamical_decoupling": (bool, "insert decoupling pulses on idle qubits"),
    "twirling": (bool, "twirl gates and measurements"),
    "account": (str, "the name of a saved IBM account"),
    "key": (str, "one key gives one job, however often it is submitted; a new key gives a new job"),
    "timeout": (number, "the most seconds to wait; 0 looks once (default: no limit)"),
    "refresh": (bool, "ask IBM for the status of open jobs"),
    "precision": (number, "the error allowed: of the estimate, or of the whole circuit for T counts"),
    "at_least": (number, "the rare mass from which the answer is yes"),
    "at_most": (number, "the rare mass up to which the answer is no (default 0)"),
    "confidence": (number, "default 0.95"),
    "budget": (whole, "draws spent on learning the rare set"),
    "format": (str, "qpy or qasm3 (default: by the file's ending)"),
    "scheduler": (str, "the address of a Dask scheduler (default: local processes)"),
    "rows": (whole, "rows of a table to print (default 30)"),
    "out": (str, "write a file"),
    "plot": (str, "draw a picture: .png, .svg or .pdf"),
    "json": (bool, "print one JSON object"),
}
_SOURCE = "column order bins kind group pseudocount length start"
_PLAN = (
    "outcome threshold rarity mass tolerance band min_mass black_box herald_probability degree method "
    "amplify success draw_from"
)
_ASK = "threshold band confidence backend seed json"
_LISTS = "bins start outcome"

# name: (where it runs, its help, its positional arguments, its flags, those among them that take lists)
_COMMANDS = {
    "demo": (
        "planning:demo",
        "sample the rare weeks of wet and dry days in Seattle",
        "",
        "shots seed rows out plot json",
        "",
    ),
    "plan": (
        "planning:plan",
        "design the circuit and predict it; nothing is run",
        "source",
        f"{_PLAN} backend rows out plot json",
        "",
    ),
    "sample": (
        "planning:sample",
        "run the circuit and list the rare outcomes",
        "source",
        f"{_PLAN} backend plan_for shots seed no_noise force rows out plot json",
        "",
    ),
    "resources": (
        "planning:resources",
        "count qubits, gates and depth, for one backend or several",
        "source",
        f"{_PLAN} backend plan_for seed precision plot json",
        "backend",
    ),
    "export": (
        "planning:export",
        "write the compiled circuit as QPY or OpenQASM 3",
        "source",
        f"{_PLAN} backend plan_for seed format out json",
        "",
    ),
    "submit": (
        "jobs:submit",
        "check the circuit and send it to an IBM device",
        "source",
        f"{_PLAN} backend plan_for shots force dry_run mode dynamical_decoupling twirling account key json",
        "",
    ),
    "jobs": ("jobs:jobs", "list the recorded jobs", "", "refresh json", ""),
    "fetch": ("jobs:fetch", "wait for a job and list its outcomes", "id", "timeout rows out json", ""),
    "cancel": ("jobs:cancel", "cancel a job", "id", "json", ""),
    "sweep": (
        "sweeping:sweep",
        "plan and count many cases",
        "sources",
        f"{_PLAN} backend shots seed scheduler rows out plot json",
        "length threshold rarity mass method backend",
    ),
    "decide": (
        "questions:decide",
        "is the rare mass at least one bound, or at most another?",
        "source",
        f"at_least at_most {_ASK} outcome herald_probability draw_from",
        "",
    ),
    "estimate-mass": (
        "questions:estimate_mass",
        "estimate the rare mass, with an interval",
        "source",
        f"precision {_ASK} outcome herald_probability draw_from",
        "",
    ),
    "compare-tails": (
        "questions:compare_tails",
        "estimate the overlap of two rare distributions",
        "source other",
        f"{_ASK} shots tolerance min_mass",
        "",
    ),
    "sample-classically": (
        "questions:sample_classically",
        "the classical black-box baseline",
        "source",
        "threshold budget confidence shots outcome backend seed rows out json",
        "",
    ),
}
_POSITIONALS = {
    "source": "a data file, a circuit or a TOML spec; flags override a spec",
    "sources": "data files, circuits or TOML specs",
    "other": "the second source, read with the same flags",
    "id": "as printed by submit",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False, argument_default=argparse.SUPPRESS)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # also -1e-3 and -5,0,5

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _several(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def split(text: str) -> list[Any]:
        return [kind(part.strip()) for part in text.split(",")]

    split.__name__ = kind.__name__
    return split


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="qrare", description="Quantum rare-event sampling on Qiskit.")
    top.add_argument("--version", action="version", version=f"qrare {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command, (run, purpose, positionals, flags, lists) in _COMMANDS.items():
        sub = commands.add_parser(command, help=purpose, description=purpose[0].upper() + purpose[1:])
        sub.set_defaults(run=run)
        for name in positionals.split():
            sub.add_argument(
                name, metavar=name.upper(), help=_POSITIONALS[name], nargs="+" if name == "sources" else None
            )
        reading = _SOURCE.split() * ("source" in positionals)
        for title, names in (("reading the source", reading), ("this command", flags.split())):
            group = sub.add_argument_group(title)
            for name in names:
                kind, meaning = _FLAGS[name]
                form: dict[str, Any] = {"action": "store_true"} if kind is bool else {"type": kind}
                if name in f"{_LISTS} {lists}".split():
                    form = {
                        "type": kind if name == "start" else _several(kind),
                        "nargs": "+",
                        "action": "extend",
                    }
                    meaning += " [takes a list]" * (name in lists.split())
                group.add_argument("--" + name.replace("_", "-"), help=meaning, **form)
    return top


def parse(argv: Sequence[str]) -> dict[str, Any]:
    options = vars(parser().parse_args(argv or ["--help"]))
    for name, value in options.items():
        if name == "start":
            options[name] = value[0] if len(value) == 1 else value
        elif isinstance(value, list) and name != "sources":
            options[name] = [item for part in value for item in part]
    if options.setdefault("rows", 30) < 0:
        raise InputError("--rows must not be negative.")
    return options
