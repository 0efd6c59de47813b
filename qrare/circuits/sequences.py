"""The builders that alternate a projected unitary with its inverse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qrare import _checks
from qrare._checks import Floats
from qrare._facade import inner_of
from qrare.circuits.alternation import Alternation, Schedule
from qrare.circuits.projected import ProjectedUnitary, require_block
from qrare.circuits.projector import phase_on_zeros
from qrare.circuits.registers import add_qubits, empty_like
from qrare.qsp.amplification import Amplification
from qrare.qsp.filters import Filter

PHASES = "projector phases"
AMPLIFICATION = "amplification"


@dataclass(frozen=True, eq=False)
class _Reflections:
    """Turns Wx phases into the angles of reflections, whose real part is then the polynomial."""

    source: Filter | Floats

    def __call__(self) -> Floats:
        angles = (self.source.phases() if isinstance(self.source, Filter) else self.source) - np.pi / 2
        angles[0] += np.pi / 4 + (len(angles) - 2) % 4 * np.pi / 2
        angles[-1] += np.pi / 4
        return angles


@dataclass(frozen=True)
class _Halved:
    """Turns phases ``exp(i a P)`` between calls into the angles of a schedule."""

    phases: Callable[[], Floats]

    def __call__(self) -> Floats:
        return np.concatenate([[0.0], self.phases() / 2, [0.0]])


def qsvt(block: ProjectedUnitary, phases: Any) -> ProjectedUnitary:
    """Apply a polynomial to a block's singular values (Gilyen, Su, Low and Wiebe, arXiv:1806.01838).

    One signal qubit is added after the block's own, and joins both projectors. An even polynomial
    ends on the block's input projector, and an odd one on its output projector.

    Args:
        block: Called, or its inverse, once for each degree.
        phases: What ``qrare.qsp.phases`` gives for the polynomial.
    """
    block = require_block(block)
    source = phases if isinstance(phases, Filter) else _checks.array("phases", phases, 1)
    degree = source.degree if isinstance(source, Filter) else len(source) - 1
    circuit = empty_like(inner_of(block))
    [signal] = add_qubits(circuit, "signal", 1)
    circuit.h(signal)
    if degree:
        schedule = Schedule(
            degree, _Reflections(source), block.input_qubits, block.herald_qubits, PHASES, True, signal
        )
        circuit.append(Alternation("qsvt", inner_of(block), schedule), circuit.qubits)
    else:
        circuit.rz(-2 * float(_Reflections(source)()[0]), signal)
    circuit.h(signal)
    last = block.herald_qubits if degree % 2 else block.input_qubits
    return ProjectedUnitary(
        circuit, inputs=[*block.input_qubits, signal], herald=[*last, signal], outcome=block.outcome_qubits
    )


def alternate(
    name: str, block: ProjectedUnitary, calls: int, phases: Callable[[], Floats], part: str
) -> ProjectedUnitary:
    """``calls`` calls with ``exp(i a P)`` between them, up to a global phase; ``phases`` gives each ``a``."""
    circuit = empty_like(inner_of(block))
    schedule = Schedule(calls, _Halved(phases), block.input_qubits, block.herald_qubits, part)
    circuit.append(Alternation(name, inner_of(block), schedule), circuit.qubits)
    last = block.herald_qubits if calls % 2 else block.input_qubits
    return ProjectedUnitary(circuit, inputs=block.input_qubits, herald=last, outcome=block.outcome_qubits)


def amplify(block: ProjectedUnitary, amplification: Amplification) -> ProjectedUnitary:
    if amplification.calls == 1:
        return block
    name = amplification.kind.replace("-", "_")
    return alternate(name, block, amplification.calls, amplification.angles, AMPLIFICATION)


def amplify_from(circuit: QuantumCircuit, block: ProjectedUnitary, amplification: Amplification) -> None:
    """Append the rest of an amplification, for a state on which the block's first call had a cheaper equal."""
    if amplification.calls > 1:
        angles = amplification.angles()
        back = ProjectedUnitary(
            inner_of(block).inverse(), inputs=block.herald_qubits, herald=block.input_qubits
        )
        phase_on_zeros(circuit, float(angles[0]), block.herald_qubits)
        rest = alternate(
            "fixed_point", back, amplification.calls - 1, partial(np.copy, angles[1:]), AMPLIFICATION
        )
        circuit.compose(inner_of(rest), range(block.num_qubits), inplace=True)


def iterate(block: ProjectedUnitary, rounds: int) -> QuantumCircuit:
    """Exactly ``rounds`` times: the block, a sign flip of its herald, its inverse, a sign flip of its inputs."""
    if not rounds:
        return empty_like(inner_of(block))
    circuit = alternate(
        "grover", block, 2 * rounds, Amplification(2 * rounds).angles, AMPLIFICATION
    ).circuit()
    circuit.global_phase += (2 * rounds - 1) % 4 * np.pi / 2
    phase_on_zeros(circuit, np.pi, block.input_qubits)
    return circuit


def grover(block: ProjectedUnitary, *, rounds: int) -> ProjectedUnitary:
    """Grover's amplification: acceptance ``m`` becomes ``sin^2((2 rounds + 1) asin(sqrt(m)))``.

    The block is called ``2 * rounds + 1`` times. If it is a preparation (see
    ``ProjectedUnitary.after``), the accepted state does not change.
    """
    return amplify(require_block(block), Amplification(2 * _checks.integer("rounds", rounds, low=0) + 1))


def fixed_point(block: ProjectedUnitary, *, min_mass: float, success: float = 0.9) -> ProjectedUnitary:
    """Amplification that cannot overshoot (Yoder, Low and Chuang, arXiv:1409.3305).

    Whenever the block's acceptance is at least ``min_mass``, the result's is at least ``success``.
    """
    floor = _checks.number("min_mass", min_mass, 0, 1, "(]")
    return amplify(
        require_block(block), Amplification.fixed_point(floor, _checks.number("success", success, 0, 1))
    )
