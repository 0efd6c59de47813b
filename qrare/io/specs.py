"""Problem specs: a source and the options of ``plan``, in TOML or as a dict."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from qrare import _checks, _files
from qrare._checks import listed, shown
from qrare.errors import InputError
from qrare.io import cells
from qrare.io.loading import load
from qrare.io.totals import transition_matrix
from qrare.models import standard
from qrare.models.chain import MarkovChain
from qrare.models.distribution import Distribution
from qrare.models.hidden import HiddenMarkovModel
from qrare.models.paths import Paths

VERSION = 1
THRESHOLDS = ("threshold", "rarity", "mass")
READING = ("column", "order", "bins", "kind", "group", "pseudocount")
PATH = ("length", "start")
PLANNING = (
    *THRESHOLDS,
    *("tolerance", "band", "min_mass", "black_box", "herald_probability", "backend", "degree", "method"),
    *("amplify", "success", "draw_from", "outcome"),
)
RUNNING = ("shots", "seed")
KEYS = ("source", *READING, *PATH, *PLANNING, *RUNNING, "description", "recorded")

Spec = dict[str, Any]


def load_spec(path: _files.PathLike) -> Spec:
    """A TOML spec as the arguments of ``plan``, with its source built. ``docs/files.md`` gives the format.

    A spec with lists is for ``sweep``. If ``length`` is one, the source stays a process.
    """
    return built(read(path))


def is_spec(path: _files.PathLike) -> bool:
    return str(path).lower().endswith(".toml")


def read(path: _files.PathLike) -> Spec:
    """The keys of a spec, with its paths made absolute and nothing built."""
    spec = _files.read_toml(path, "spec", KEYS, VERSION)
    folder = _files.as_path(path).absolute().parent

    def located(value: Any) -> Any:
        if isinstance(value, str):
            file = folder / _files.as_path(value)
            return str(file if file.exists() else folder / _files.as_path(value.replace("\\", "/")))
        if isinstance(value, dict):
            return {key: located(item) if key.lower() == "file" else item for key, item in value.items()}
        return value

    def profile(value: Any) -> Any:
        if isinstance(value, list):
            return [profile(item) for item in value]
        return located(value) if isinstance(value, str) and is_spec(value) else value

    def keyword(value: Any) -> Any:
        if isinstance(value, list):
            return [keyword(item) for item in value]
        return cells.key(value) if isinstance(value, str) else value

    changes = {"source": located, "draw_from": located, "backend": profile}
    changes |= dict.fromkeys(("method", "amplify", "kind"), keyword)
    return {key: changes[key](value) if key in changes else value for key, value in spec.items()}


def gathered(spec: _files.PathLike | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Spec:
    """The keys for a spec's path, a data file's path or a dict, with some of them replaced."""
    if isinstance(spec, Mapping):
        keys = _files.known_keys(spec, KEYS, "the spec")
    else:
        keys = read(spec) if is_spec(spec) else {"source": os.fspath(_files.as_path(spec))}
    overrides = dict(overrides or {})
    if any(key in overrides for key in THRESHOLDS):
        keys = {key: value for key, value in keys.items() if key not in THRESHOLDS}
    return keys | overrides


def built(spec: Spec) -> Spec:
    """The arguments of ``plan``."""
    spec = with_models(spec)
    arguments = {key: spec[key] for key in ("source", *PLANNING) if key in spec}
    if isinstance(spec.get("length"), list):
        return arguments | {key: spec[key] for key in PATH if key in spec}
    for key in ("source", "draw_from"):
        if arguments.get(key) is not None:
            arguments[key] = _sampled(arguments[key], spec)
    return arguments


def with_models(spec: Spec) -> Spec:
    """The spec with its files read and its tables made into models."""
    if "source" not in spec:
        raise InputError('The spec has no source. Add source = "file.csv", or a [source] table.')
    reading = {key: spec[key] for key in READING if key in spec}
    result = {key: value for key, value in spec.items() if key not in READING}
    result["source"] = _model(spec["source"], reading, "source")
    if spec.get("draw_from") is not None:
        from_file = isinstance(spec["draw_from"], str | os.PathLike)
        result["draw_from"] = _model(spec["draw_from"], reading if from_file else {}, "draw_from")
    return result


def _sampled(model: Any, spec: Spec) -> Any:
    if isinstance(model, Paths):
        if not any(key in spec for key in PATH):
            return model
        spec, model = {"length": model.length, "start": model.start} | spec, model.process
    if isinstance(model, MarkovChain | HiddenMarkovModel):
        if "length" not in spec:
            raise InputError(
                "The source is a process, so it needs a length: how many steps a path has, as --length 3."
            )
        return model.paths(spec["length"], spec.get("start"))
    if given := [key for key in PATH if key in spec]:
        raise InputError(
            f"{given[0]} is for a Markov chain or hidden model, and this source is neither. Leave it out."
        )
    return model


def _counted(counts: Any, states: Any = None, pseudocount: float = 0.0) -> MarkovChain:
    table = _checks.array("counts", counts, 2, nonnegative=True)
    pseudocount = _checks.number("pseudocount", pseudocount, 0, 1e100, ends="[)")
    labels = states if isinstance(states, list) and len(states) == len(table) else range(len(table))
    return MarkovChain(transition_matrix(table, labels, "counts", "rows", True, pseudocount)[0], states)


def _loader(name: str) -> Callable[..., Any]:
    from qrare.algorithms import loaders

    return getattr(loaders, name)


_MODELS: dict[str, Callable[..., Any]] = {
    "perturbed_coin": standard.perturbed_coin,
    "dyson_ising": standard.dyson_ising,
    "power_law": standard.power_law,
}
_TABLES: dict[str, Callable[..., Any] | str] = {
    "matrix": MarkovChain,
    "counts": _counted,
    "transitions": HiddenMarkovModel,
    "family": "load_distribution",
    "components": "load_mixture",
    "weights": Distribution,
}


def _model(source: Any, reading: Spec, role: str) -> Any:
    if isinstance(source, str | Path):
        return load(source, **reading)
    if isinstance(source, int | float | list | date | time):
        raise InputError(f"{role} must be the path of a file, or a table; not {shown(source)}.")
    if not isinstance(source, Mapping):
        table, build = {}, None
    else:
        table = {str(key).strip().lower().replace("-", "_"): value for key, value in source.items()}
        if "file" in table:
            table = _files.known_keys(source, ("file", *READING), f"the {role} table") | reading
            return load(table.pop("file"), **table)
        if "model" in table:
            build = _MODELS[_checks.choice("model", table.pop("model"), list(_MODELS))]
        elif (found := next((_TABLES[key] for key in _TABLES if key in table), None)) is not None:
            build = _loader(found) if isinstance(found, str) else found
        else:
            known = ("file", "model", *_TABLES)
            hints = "".join(_checks.suggestion(key, known) for key in table)
            raise InputError(
                f"The {role} table needs one of {listed(known)}, but has {listed(table)}.{hints}"
            )
    if reading and not (build is _counted and set(reading) == {"pseudocount"}):
        raise InputError(
            f"{next(iter(reading))} is for reading a file, and this {role} is not one. Leave it out."
        )
    if build is None:
        return source
    parameters = inspect.signature(build).parameters
    table = _files.known_keys(table | reading, parameters, f"the {role} table")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in table:
            raise InputError(f"The {role} table has no {shown(name)}, which it needs.")
    return build(**table)
