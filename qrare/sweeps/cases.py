"""Expand specs into cases, and work out the row of one case."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qrare import _checks
from qrare._display import label_text
from qrare._facade import inner_of
from qrare.algorithms.rare.planning.planner import plan
from qrare.algorithms.running import as_program
from qrare.backends.costs.resources import as_json
from qrare.backends.program import Program
from qrare.backends.resolve import ALL_TO_ALL, resolve
from qrare.circuits import ProjectedUnitary, SamplerCircuit
from qrare.errors import MAX_SWEEP_CASES, InputError, LimitError, QrareError
from qrare.io import specs
from qrare.models.chain import MarkovChain
from qrare.models.distribution import Distribution
from qrare.models.hidden import HiddenMarkovModel
from qrare.models.paths import Paths
from qrare.sweeps.rows import COLUMNS, VERSION, Row

_EXPANDED = ("length", *specs.THRESHOLDS, "method", "backend")
_UNHASHED = ("description", "recorded")


@dataclass(frozen=True)
class Case:
    """One plan. ``key`` hashes all that defines it, and ``error`` is set if its source could not be built."""

    key: str
    name: str
    spec: specs.Spec
    error: str | None = None

    def row(self, **figures: Any) -> Row:
        spec, backend = self.spec, self.spec.get("backend") or ALL_TO_ALL
        length = spec.get("length", getattr(spec.get("source"), "length", None))
        known = {
            "version": VERSION,
            "case": self.key,
            "source": label_text(self.name),
            "length": length if isinstance(length, int) else None,
            "asked": label_text(" ".join(f"{key}={spec[key]}" for key in specs.THRESHOLDS if key in spec))
            or None,
            "method": label_text(spec.get("method", "auto")),
            "backend": label_text(
                backend.name if isinstance(backend, BackendV2) else Path(str(backend)).name
            ),
        }
        known |= figures
        return {column: known.get(column) for column in COLUMNS}


def expand(spec: Any) -> Iterator[Case]:
    keys = specs.gathered(spec)
    lists = {
        key: list(keys[key])
        for key in _EXPANDED
        if isinstance(keys.get(key), list | tuple | range | np.ndarray)
    }
    if (count := math.prod(map(len, lists.values()))) > MAX_SWEEP_CASES:
        raise LimitError(f"This spec expands to {count:,} cases, above the limit of {MAX_SWEEP_CASES:,}.")
    if not count:
        raise InputError(f"The list under {min(lists, key=lambda key: len(lists[key]))} is empty.")
    origin = keys.get("source") if isinstance(spec, Mapping) else spec
    name = keys.get("description") or (Path(origin).name if isinstance(origin, str | os.PathLike) else None)
    error = None
    try:
        keys = specs.with_models(keys)
    except InputError as refusal:
        error = str(refusal)
    fixed = {key: _content(value) for key, value in keys.items() if key not in (*lists, *_UNHASHED)}
    for values in itertools.product(*lists.values()):
        chosen = {
            key: value.item() if isinstance(value, np.generic) else value for key, value in zip(lists, values)
        }
        content = fixed | {key: _content(value) for key, value in chosen.items()}
        key = "c" + hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:19]
        yield Case(key, str(name or type(keys.get("source")).__name__), keys | chosen, error)


def _content(value: Any) -> Any:
    """JSON data that changes whenever the value does, and not when a file merely moves."""
    if isinstance(value, Paths):
        return [_content(value.process), value.length, _content(value.start)]
    if isinstance(value, MarkovChain | HiddenMarkovModel | Distribution):
        names = ("matrix", "transitions", "probabilities", "states", "symbols", "labels")
        return [_content(getattr(value, name)) for name in names if hasattr(value, name)]
    if isinstance(value, np.ndarray):
        return hashlib.sha256(repr(value.shape).encode() + value.tobytes()).hexdigest()
    if isinstance(value, QuantumCircuit):
        return (
            _content(Program(value, outcome=range(value.num_qubits)))
            if not value.num_parameters
            else "unbound"
        )
    if isinstance(value, SamplerCircuit | ProjectedUnitary):
        return _content(as_program(value))
    if isinstance(value, Program):
        return inner_of(value).digest()
    if isinstance(value, str | os.PathLike) and specs.is_spec(value) and os.path.isfile(value):
        return hashlib.sha256(Path(value).read_bytes()).hexdigest()
    return (
        value.name if isinstance(value, BackendV2) else hashlib.sha256(repr(value).encode()).hexdigest()[:16]
    )


def evaluate(case: Case) -> Row:
    """Plan, count and, if the spec has ``shots``, simulate. The seed depends on the case alone."""
    if case.error is not None:
        return case.row(error=label_text(case.error), retry=True)
    figures: dict[str, Any] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _measure(case, figures)
    except QrareError as error:
        return case.row(**figures, error=label_text(error), retry=not isinstance(error, InputError))
    except Exception as error:
        return case.row(**figures, error=label_text(f"{type(error).__name__}: {error}"), retry=True)
    return case.row(**figures)


def _measure(case: Case, figures: dict[str, Any]) -> None:
    arguments = specs.built(case.spec)
    backend = arguments.pop("backend", None)
    found = plan(**arguments)
    figures |= inner_of(found).summary()
    figures["chosen"] = figures.pop("method")
    executor = resolve(backend, found.num_qubits)
    figures |= {k: v for k, v in as_json(found.resources(executor)).items() if k != "backend"}
    if "shots" in case.spec:
        if executor.remote:
            raise InputError(
                "A sweep only simulates. Leave shots out to count for an IBM device, or use submit."
            )
        seed = np.random.SeedSequence(
            [_checks.integer("seed", case.spec.get("seed", 0), low=0), int(case.key, 16)]
        )
        figures["seed"] = int(seed.generate_state(1)[0])
        samples = found.run(executor, shots=case.spec["shots"], seed=figures["seed"])
        figures |= {"shots": samples.shots, "accepted": samples.accepted, "rare_share": samples.rare_share}
