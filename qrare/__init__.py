"""Quantum rare-event sampling on Qiskit. Names load on first use, so importing this is instant."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from qrare.errors import QrareError

__version__ = "0.2.0"

if TYPE_CHECKING:
    from qrare.algorithms.rare.planning.planner import plan
    from qrare.algorithms.rare.planning.plans import Plan
    from qrare.algorithms.rare.problem.conditions import Score, marked, visits
    from qrare.algorithms.rare.questions.classical import sample_classically
    from qrare.algorithms.rare.questions.comparison import compare_tails
    from qrare.algorithms.rare.questions.crossing import crossover
    from qrare.algorithms.rare.questions.decision import decide
    from qrare.algorithms.rare.questions.estimation import estimate_mass
    from qrare.algorithms.rare.questions.risk.expectations import expectation
    from qrare.algorithms.rare.questions.risk.probabilities import probability
    from qrare.algorithms.rare.questions.risk.quantiles import quantile
    from qrare.algorithms.rare.questions.sampling import sample_rare
    from qrare.algorithms.rare.questions.verdict import is_rare
    from qrare.backends.ibm.jobs import Job, job
    from qrare.backends.program import Program
    from qrare.backends.results.samples import Samples
    from qrare.io.loading import load
    from qrare.io.specs import load_spec
    from qrare.models.chain import MarkovChain
    from qrare.models.continuous import ContinuousChain
    from qrare.models.distribution import Distribution
    from qrare.models.hidden import HiddenMarkovModel
    from qrare.models.standard import dyson_ising, perturbed_coin, power_law
    from qrare.sweeps.running import sweep

_HOMES = {
    "ContinuousChain": "models.continuous",
    "Distribution": "models.distribution",
    "HiddenMarkovModel": "models.hidden",
    "Job": "backends.ibm.jobs",
    "MarkovChain": "models.chain",
    "Plan": "algorithms.rare.planning.plans",
    "Program": "backends.program",
    "Samples": "backends.results.samples",
    "compare_tails": "algorithms.rare.questions.comparison",
    "crossover": "algorithms.rare.questions.crossing",
    "decide": "algorithms.rare.questions.decision",
    "dyson_ising": "models.standard",
    "estimate_mass": "algorithms.rare.questions.estimation",
    "is_rare": "algorithms.rare.questions.verdict",
    "job": "backends.ibm.jobs",
    "load": "io.loading",
    "load_spec": "io.specs",
    "perturbed_coin": "models.standard",
    "plan": "algorithms.rare.planning.planner",
    "power_law": "models.standard",
    "sample_classically": "algorithms.rare.questions.classical",
    "sample_rare": "algorithms.rare.questions.sampling",
    "sweep": "sweeps.running",
    "expectation": "algorithms.rare.questions.risk.expectations",
    "quantile": "algorithms.rare.questions.risk.quantiles",
    "probability": "algorithms.rare.questions.risk.probabilities",
    "marked": "algorithms.rare.problem.conditions",
    "visits": "algorithms.rare.problem.conditions",
    "Score": "algorithms.rare.problem.conditions",
}
_PACKAGES = ("algorithms", "circuits", "errors", "models", "plots", "qsp")

__all__ = [
    "ContinuousChain",
    "Distribution",
    "HiddenMarkovModel",
    "Job",
    "MarkovChain",
    "Plan",
    "Program",
    "QrareError",
    "Samples",
    "Score",
    "compare_tails",
    "crossover",
    "decide",
    "dyson_ising",
    "estimate_mass",
    "expectation",
    "is_rare",
    "job",
    "load",
    "load_spec",
    "marked",
    "perturbed_coin",
    "plan",
    "power_law",
    "probability",
    "quantile",
    "sample_classically",
    "sample_rare",
    "sweep",
    "visits",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return importlib.import_module(f"qrare.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'qrare' has no attribute {name!r}")
    return getattr(importlib.import_module(f"qrare.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
