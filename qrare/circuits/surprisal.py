"""A filter on the surprisal ``-ln P(x)`` of a chain's path, which is a sum of local terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qrare._checks import Floats
from qrare.circuits import parity
from qrare.circuits.alternation import Alternation, Schedule
from qrare.circuits.gate import Part
from qrare.circuits.projected import ProjectedUnitary
from qrare.circuits.registers import blank, empty_like
from qrare.circuits.sequences import PHASES
from qrare.circuits.sites import context_qubits, depth_of, padded, symbol_qubits
from qrare.circuits.summed import Local, SummedRotation
from qrare.models.path_spectrum import PathSums
from qrare.models.paths import ChainPaths
from qrare.qsp.filters import Filter


def surprisal_signal(paths: ChainPaths, sums: PathSums, centre: float, scale: float) -> ProjectedUnitary:
    """Turn one qubit so that its amplitude at zero is ``sin(w / 2)``, with ``w = scale * (s(x) - centre)``.

    A transition that is never drawn takes whatever angle leaves the fewest terms.
    """
    size = paths.num_qubits
    locals_: list[Local] = [((), np.array([-np.pi - scale * centre]))]
    made: dict[tuple[int, bytes], Floats] = {}
    reachable = np.ones(1, bool)
    for index, (site, contexts) in enumerate(sums.steps()):
        used = reachable[:, None] & (site.weight > 0)
        key = (id(site), reachable.tobytes())
        if key not in made:
            columns = ((0, 0), (0, (1 << paths._bits) - used.shape[1]))
            cost, mask = (
                np.pad(padded(paths, t), columns).ravel() for t in (np.where(used, site.cost, 0), used)
            )
            made[key] = scale * parity.walsh_terms(cost, mask)
        qubits = symbol_qubits(paths, index) + context_qubits(paths, index, depth_of(paths, len(used)))
        locals_.append((tuple(qubits), made[key]))
        reachable = used.reshape(-1, contexts).any(axis=0)
    circuit = blank(system=size, signal=1)
    body = empty_like(circuit)
    body.append(SummedRotation(size, locals_, paths._bits), [size, *range(size)])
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
    circuit = empty_like(signal._circuit)
    schedule = Schedule(response.degree, _Turns(response), zeros, zeros, PHASES, ends=qubit)
    circuit.h(qubit)
    circuit.append(Alternation("qsp", signal._circuit, schedule), circuit.qubits)
    circuit.ry(np.pi / 2, qubit)
    circuit.global_phase -= np.pi / 2
    return ProjectedUnitary(circuit, inputs=zeros, herald=zeros)
