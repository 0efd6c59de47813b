"""A projected unitary: a circuit between two projectors of the kind "these qubits are zero"."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import shown
from qrare._display import Printable, View
from qrare.circuits.alternation import part_uses
from qrare.circuits.foreign import unitary_part
from qrare.circuits.gate import Part
from qrare.circuits.registers import add_qubits, empty_like
from qrare.circuits.sampler import SamplerCircuit, query_gate, require_sampler, unmeasured_qubits
from qrare.errors import InputError


class ProjectedUnitary(Printable):
    """The block of a circuit that starts with ``inputs`` at zero and ends with ``herald`` at zero.

    Args:
        circuit: Any unitary circuit.
        inputs: The qubits of the input projector.
        herald: The qubits of the output projector.
        outcome: The qubits that the block acts on, least significant first. By default, all that
            are not in the herald.

    Attributes:
        input_qubits: As given.
        herald_qubits: As given.
        outcome_qubits: As given.
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        *,
        inputs: Iterable[int],
        herald: Iterable[int],
        outcome: Iterable[int] | None = None,
    ) -> None:
        self._inner = unitary_part(circuit, zeros=False)
        self.input_qubits = _checks.qubit_list("inputs", inputs, self.num_qubits)
        self.herald_qubits = _checks.qubit_list("herald", herald, self.num_qubits)
        rest = [qubit for qubit in range(self.num_qubits) if qubit not in self.herald_qubits]
        self.outcome_qubits = _checks.qubit_list(
            "outcome", rest if outcome is None else outcome, self.num_qubits
        )
        if not self.input_qubits or not self.herald_qubits:
            raise InputError("inputs and herald must each name at least one qubit.")

    @property
    def num_qubits(self) -> int:
        return int(self._inner.num_qubits)

    def circuit(self) -> QuantumCircuit:
        """The gates, with no measurement."""
        return self._inner.copy()

    def after(self, sampler: SamplerCircuit) -> ProjectedUnitary:
        """This block applied to a sampler's state: a preparation, which starts from all zeros.

        The sampler's junk and herald get new qubits at the end, and its herald joins this one.
        """
        sampler = require_sampler(sampler)
        if len(sampler.outcome_qubits) != len(self.outcome_qubits):
            raise InputError(
                f"The sampler has {len(sampler.outcome_qubits)} outcome qubits, but the block acts on "
                f"{len(self.outcome_qubits)}."
            )
        if set(self.outcome_qubits) & set(self.input_qubits):
            raise InputError("This block already starts from all zeros, so no sampler can come before it.")
        circuit = empty_like(self._inner)
        wires = dict(zip(sampler.outcome_qubits, self.outcome_qubits))
        wires.update(
            zip(unmeasured_qubits(sampler), add_qubits(circuit, "junk", len(unmeasured_qubits(sampler))))
        )
        heralds = add_qubits(circuit, "drawn", len(sampler.herald_qubits))
        wires.update(zip(sampler.herald_qubits, heralds))
        circuit.append(query_gate(sampler), [wires[qubit] for qubit in range(sampler.num_qubits)])
        circuit.compose(self._inner, range(self.num_qubits), inplace=True)
        return preparation(circuit, self.outcome_qubits, [*self.herald_qubits, *heralds])

    def _view(self) -> View:
        sizes = (self.outcome_qubits, self.input_qubits, self.herald_qubits)
        facts = [(f"{name} qubits", len(q)) for name, q in zip(("outcome", "input", "herald"), sizes)]
        queries = part_uses(self._inner)[Part.QUERY]
        return View("Projected unitary", [("qubits", self.num_qubits), *facts, ("queries", queries)])


def preparation(circuit: QuantumCircuit, outcome: Iterable[int], herald: Iterable[int]) -> ProjectedUnitary:
    """A heralded state: the block whose input is all zeros."""
    return ProjectedUnitary(circuit, inputs=range(circuit.num_qubits), herald=herald, outcome=outcome)


def require_block(block: object) -> ProjectedUnitary:
    if not isinstance(block, ProjectedUnitary):
        raise InputError(f"Expected a ProjectedUnitary, as block_encoding gives, not {shown(block)}.")
    return block
