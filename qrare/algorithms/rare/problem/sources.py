"""One view of everything that can be sampled: paths, a distribution, a circuit or a program."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy.special import entr

from qrare._checks import Floats, listed, number, shown
from qrare.backends.program import Program
from qrare.backends.results import labels
from qrare.backends.simulators import aer
from qrare.backends.simulators.native import native_tape
from qrare.circuits import ProjectedUnitary, SamplerCircuit, markov_sampler, prepare
from qrare.circuits.foreign import require_bound
from qrare.errors import InputError
from qrare.models.chain import MarkovChain
from qrare.models.distribution import Distribution
from qrare.models.hidden import HiddenMarkovModel
from qrare.models.paths import ChainPaths, Paths

MAX_SIMULATED_QUBITS = 24
_MAX_SIMULATED_SECONDS = 120.0
_ROUND_OFF = 1e-28  # a simulated probability under this is a zero


class Source:
    """A sampler with its outcome names, and whatever can be known of its distribution.

    Attributes:
        model: The paths or the distribution, or ``None`` if there is only a circuit.
        stated_herald: The chance of a herald of zeros, where that is known without simulating.
    """

    def __init__(self, source: Any, outcome: Iterable[int] | None = None) -> None:
        self.model: Paths | Distribution | None = None
        self.names = labels.INTEGERS
        self.stated_herald: float | None = 1.0
        if outcome is not None and not isinstance(source, QuantumCircuit):
            raise InputError("outcome picks the qubits of a circuit; this source already knows its own.")
        if isinstance(source, Paths):
            self.model, self.names = source, labels.of_paths(source.states, source.length)
        elif isinstance(source, Distribution):
            self.model, self.names = source, labels.of_labels(source.labels)
        elif isinstance(source, Program):
            self.sampler, self.names, self.stated_herald = source._sampler(), source._names, source.success
        elif isinstance(source, QuantumCircuit):
            self.sampler = SamplerCircuit(source, outcome=outcome)
        elif isinstance(source, SamplerCircuit | ProjectedUnitary):
            wrapped = SamplerCircuit(
                source._circuit, outcome=source.outcome_qubits, herald=source.herald_qubits
            )
            self.sampler = source if isinstance(source, SamplerCircuit) else wrapped
            self.stated_herald = None if source.herald_qubits else 1.0
        elif isinstance(source, MarkovChain | HiddenMarkovModel):
            raise InputError(
                "A process needs a length before it can be sampled: pass its .paths(length, start)."
            )
        else:
            raise InputError(
                f"A source is paths, a Distribution, a QuantumCircuit or a program, not {shown(source)}. "
                "Read a file with qrare.load, and wrap a list of weights in qrare.Distribution."
            )
        if self.model is None:
            require_bound(self.sampler._circuit)

    @cached_property
    def sampler(self) -> SamplerCircuit:
        assert self.model is not None
        return markov_sampler(self.model) if isinstance(self.model, Paths) else prepare(self.model)

    @property
    def bits(self) -> int:
        return self.model.num_qubits if self.model is not None else len(self.sampler.outcome_qubits)

    @property
    def least_qubits(self) -> int:
        """The width of its narrowest plan."""
        return (
            self.bits + 1 + (0 if self.chain_paths else self.sampler.num_qubits + len(self.sampler._others))
        )

    @property
    def chain_paths(self) -> ChainPaths | None:
        return self.model if isinstance(self.model, ChainPaths) else None

    @property
    def log_size(self) -> float:
        """The logarithm of the number of outcomes."""
        if isinstance(self.model, Paths):
            return self.model.length * math.log(len(self.model.states))
        return self.bits * math.log(2) if self.model is None else math.log(len(self.model.labels))

    @cached_property
    def knowable(self) -> bool:
        """Whether the distribution is given, or the circuit is small enough to simulate."""
        if self.model is not None:
            return True
        width = self.sampler.num_qubits
        return (
            width <= MAX_SIMULATED_QUBITS
            and aer.estimated_seconds(native_tape(self.sampler._circuit), width) <= _MAX_SIMULATED_SECONDS
        )

    @cached_property
    def _simulated(self) -> Floats:
        sampler = self.sampler
        joint = aer.exact_probabilities(sampler._circuit, sampler.outcome_qubits, sampler.herald_qubits)
        joint[joint < _ROUND_OFF] = 0
        if not joint.any():
            raise InputError("The source's herald is never all zeros, so it gives no outcome.")
        return joint

    def herald(self) -> float:
        """The chance of a herald of zeros, by simulation if need be."""
        return (
            1.0 if self.model is not None or not self.sampler.herald_qubits else float(self._simulated.sum())
        )

    def herald_unread(self, given: float | None) -> float:
        """The same without reading P: as the user gives it, or as the program predicts it."""
        if given is not None:
            if self.model is not None or not self.sampler.herald_qubits:
                raise InputError("herald_probability is for a source with a herald, and this one has none.")
            return number("herald_probability", given, 0, 1, "(]")
        if self.stated_herald is None:
            raise InputError(
                "The source has a herald whose chance is not known. Give it as herald_probability."
            )
        return self.stated_herald

    @cached_property
    def table(self) -> tuple[np.ndarray, Floats]:
        """Every code that can occur, ascending, and its probability."""
        if isinstance(self.model, Paths):
            codes, values = self.model._support()
            order = np.argsort(codes)
            return codes[order], values[order]
        law = self._simulated / self._simulated.sum() if self.model is None else self.model.probabilities
        return np.flatnonzero(law), law[law > 0]

    def probabilities(self, wanted: np.ndarray) -> Floats:
        if isinstance(self.model, ChainPaths):
            return reduce(np.multiply, self.model._along(self.model._tables, wanted))
        codes, values = self.table
        index = np.minimum(np.searchsorted(codes, wanted), len(codes) - 1)
        return np.where(codes[index] == wanted, values[index], 0.0)

    def entropy(self) -> float:
        """In nats: the rate times the length for a process, and Shannon's otherwise."""
        if isinstance(self.model, Paths):
            return self.model.process.entropy_rate() * self.model.length * math.log(2)
        return float(entr(self.table[1]).sum())

    def matched(self, other: Any, role: str) -> Source:
        """Another source over the same outcomes, in the same order."""
        if isinstance(other, Distribution) and isinstance(self.model, Distribution):
            mine = self.model.labels
            if other.labels != mine and len(other.labels) == len(mine) and set(other.labels) == set(mine):
                weights = dict(zip(other.labels, other.probabilities))
                other = Distribution([weights[label] for label in mine], mine)
        found = Source(other)
        unnamed = labels.INTEGERS in (self.names, found.names)
        if found.bits != self.bits or not (unnamed or _spelled(self.names) == _spelled(found.names)):
            raise InputError(
                f"{role} must be over the same outcomes as the source, in the same order, but the source has "
                f"{self._outcomes()} and {role} has {found._outcomes()}."
            )
        return found

    def _outcomes(self) -> str:
        if self.names["kind"] == "path":
            return f"paths of length {self.names['length']} over {listed(self.names['states'])}"
        if self.names["kind"] in ("integer", "grid"):
            return f"{self.bits} outcome qubits"
        labels = _spelled(self.names)
        return f"{len(labels):,} outcomes ({listed(labels[:9], 4).split(' and ')[0]})"


def _spelled(outcome_names: labels.Names) -> Any:
    if outcome_names["kind"] == "range":
        return list(range(outcome_names["start"], outcome_names["stop"], outcome_names["step"]))
    return outcome_names.get("labels", outcome_names)
