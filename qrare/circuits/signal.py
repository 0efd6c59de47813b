"""Signal processing on one qubit that is turned by a sum of local terms. It needs no work register."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare._facade import inner_of
from qrare.circuits.alternation import Alternation, Schedule
from qrare.circuits.gate import Part
from qrare.circuits.projected import ProjectedUnitary
from qrare.circuits.registers import blank, empty_like
from qrare.circuits.sequences import PHASES
from qrare.circuits.summed import Local, SummedRotation
from qrare.qsp.filters import Filter


def summed_signal(size: int, locals_: Sequence[Local], group: int = 1) -> ProjectedUnitary:
    """Turn one more qubit so that its amplitude at zero is ``sin(w / 2)``, where ``w`` is the sum of the locals."""
    circuit = blank(system=size, signal=1)
    body = empty_like(circuit)
    body.append(SummedRotation(size, [((), np.array([-np.pi])), *locals_], group), [size, *range(size)])
    circuit.append(Part(Part.SIGNAL, body), circuit.qubits)
    return ProjectedUnitary(circuit, inputs=[size], herald=[size])


@dataclass(frozen=True)
class _Turns:
    """Wx phases, shifted so that every second call may be the inverse: ``W = Z W^-1 Z``."""

    source: Filter

    def __call__(self) -> Floats:
        angles = self.source.phases().copy()
        angles[1:] += np.pi / 2 * (-1.0) ** np.arange(1, len(angles))
        return angles


def signal_filter(signal: ProjectedUnitary, response: Filter) -> ProjectedUnitary:
    """The filter of a one-qubit X rotation, with no further qubit.

    For symmetric phases the amplitude from ``|+>`` to ``|->`` is ``i`` times the polynomial.
    """
    [qubit] = zeros = signal.input_qubits
    circuit = empty_like(inner_of(signal))
    schedule = Schedule(response.degree, _Turns(response), zeros, zeros, PHASES, ends=qubit)
    circuit.h(qubit)
    circuit.append(Alternation("qsp", inner_of(signal), schedule), circuit.qubits)
    circuit.ry(np.pi / 2, qubit)
    circuit.global_phase -= np.pi / 2
    return ProjectedUnitary(circuit, inputs=zeros, herald=zeros)


def controlled_signal_filter(signal: ProjectedUnitary, response: Filter) -> QuantumCircuit:
    """The same filter if a new last qubit is 1. Only the phases need the control, since the calls then cancel."""
    [qubit], control, angles = signal.input_qubits, signal.num_qubits, _Turns(response)()
    circuit, calls = QuantumCircuit(control + 1), (inner_of(signal).inverse(), inner_of(signal))
    circuit.ch(control, qubit)
    for k, angle in enumerate(angles.tolist()):
        if k:
            circuit.compose(calls[k % 2], range(control), inplace=True)
        circuit.crz(-2 * angle, control, qubit)
    circuit.cry(np.pi / 2, control, qubit)
    circuit.p(-np.pi / 2, control)
    return circuit
