"""A filter on the surprisal ``-ln P(x)`` of a chain's path, which is a sum of local terms."""

from __future__ import annotations

import numpy as np

from qrare._checks import Floats
from qrare.circuits import parity
from qrare.circuits.projected import ProjectedUnitary
from qrare.circuits.signal import summed_signal
from qrare.circuits.sites import context_qubits, depth_of, padded, symbol_qubits
from qrare.circuits.summed import Local
from qrare.models.path_spectrum import PathSums


def surprisal_signal(sums: PathSums, centre: float, scale: float) -> ProjectedUnitary:
    """Turn one qubit so that its amplitude at zero is ``sin(w / 2)``, with ``w = scale * (s(x) - centre)``.

    A transition that is never drawn takes whatever angle leaves the fewest terms.
    """
    paths = sums.law
    size = paths.num_qubits
    locals_: list[Local] = [((), np.array([-scale * centre]))]
    made: dict[tuple[int, bytes], Floats] = {}
    reachable = np.ones(1, bool)
    for index, (site, contexts) in enumerate(sums.steps()):
        used = reachable[:, None] & (site.weight > 0)
        key = (id(site), reachable.tobytes())
        if key not in made:
            columns = ((0, 0), (0, (1 << paths.bits) - used.shape[1]))
            cost, mask = (
                np.pad(padded(paths, t), columns).ravel() for t in (np.where(used, site.cost, 0), used)
            )
            made[key] = scale * parity.walsh_terms(cost, mask)
        qubits = symbol_qubits(paths, index) + context_qubits(paths, index, depth_of(paths, len(used)))
        locals_.append((tuple(qubits), made[key]))
        reachable = np.asarray(used.reshape(-1, contexts).any(axis=0))
    return summed_signal(size, locals_, paths.bits)
