"""A sampler: a circuit, its outcome qubits and its herald qubits."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import shown
from qrare._display import Printable, View
from qrare._facade import inner_of
from qrare.circuits.foreign import unitary_part
from qrare.circuits.gate import Part
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import blank
from qrare.errors import InputError
from qrare.models.distribution import Distribution


def outcome_and_herald(
    width: int, outcome: Iterable[int] | None, herald: Iterable[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Two checked, disjoint lists of qubits. The outcome defaults to all that are not heralds."""
    heralds = _checks.qubit_list("herald", herald, width)
    rest = [qubit for qubit in range(width) if qubit not in heralds]
    outcomes = _checks.qubit_list("outcome", rest if outcome is None else outcome, width)
    if not outcomes:
        raise InputError("outcome must name at least one qubit.")
    if shared := set(outcomes) & set(heralds):
        raise InputError(f"Qubit {min(shared)} is in both outcome and herald; it can only be in one.")
    return outcomes, heralds


class SamplerCircuit(Printable):
    """A circuit that draws from a distribution: that of its outcome, given a herald of zeros.

    Args:
        circuit: Starts from all zeros. Leading resets and final measurements are dropped.
        outcome: The qubits that hold the draw, least significant first. By default, all but the herald.
        herald: The qubits that must read zero.

    Attributes:
        outcome_qubits: As given.
        herald_qubits: As given.
        junk_qubits: The other qubits, as far as they may end entangled with the outcome.
    """

    def __init__(
        self, circuit: QuantumCircuit, *, outcome: Iterable[int] | None = None, herald: Iterable[int] = ()
    ) -> None:
        self._inner = unitary_part(circuit)
        self.outcome_qubits, self.herald_qubits = outcome_and_herald(self.num_qubits, outcome, herald)
        self.junk_qubits = unmeasured_qubits(self)

    @property
    def num_qubits(self) -> int:
        return int(self._inner.num_qubits)

    def circuit(self) -> QuantumCircuit:
        """The gates, with no measurement."""
        return self._inner.copy()

    def _view(self) -> View:
        sizes = (self.outcome_qubits, self.herald_qubits, self.junk_qubits)
        facts = [(f"{name} qubits", len(q)) for name, q in zip(("outcome", "herald", "junk"), sizes)]
        return View("Sampler circuit", [("qubits", self.num_qubits), *facts])


def unmeasured_qubits(sampler: SamplerCircuit) -> tuple[int, ...]:
    """Return the qubits that are neither outcome nor herald. They hold junk, or end at zero."""
    named = {*sampler.outcome_qubits, *sampler.herald_qubits}
    return tuple(qubit for qubit in range(sampler.num_qubits) if qubit not in named)


def query_gate(sampler: SamplerCircuit) -> Part:
    """Return the sampler as one gate, each use of which is counted as a query."""
    return Part(Part.QUERY, inner_of(sampler))


def require_sampler(sampler: object) -> SamplerCircuit:
    if isinstance(sampler, QuantumCircuit):
        return SamplerCircuit(sampler)
    if not isinstance(sampler, SamplerCircuit):
        raise InputError(
            f"Expected a SamplerCircuit, as markov_sampler and prepare give, or a circuit; not {shown(sampler)}."
        )
    return sampler


def prepare(distribution: Distribution) -> SamplerCircuit:
    """The state ``sum_x sqrt(P(x)) |x>``, as a tree of at most ``2^n - n - 1`` two-qubit gates."""
    if not isinstance(distribution, Distribution):
        distribution = Distribution(distribution)
    circuit = blank(system=distribution.num_qubits)
    load_amplitudes(circuit, np.sqrt(distribution.probabilities)[None], range(circuit.num_qubits))
    return SamplerCircuit(circuit)
