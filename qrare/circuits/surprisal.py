"""The signal that writes a path's surprisal ``s(x) = -ln P(x)``, a sum of local terms, into a rotation."""

from __future__ import annotations

import numpy as np

from qrare._checks import Floats
from qrare.circuits import parity
from qrare.circuits.projected import ProjectedUnitary
from qrare.circuits.signal import summed_signal
from qrare.circuits.sites import context_qubits, depth_of, padded, symbol_qubits
from qrare.circuits.summed import Local
from qrare.models.path_law import PathLaw
from qrare.models.path_spectrum import PathSums


def surprisal_signal(sums: PathSums, centre: float, scale: float) -> ProjectedUnitary:
    """Build the signal whose amplitude is ``sin(w / 2)``, with ``w = scale * (s(x) - centre)``.

    A transition that is never drawn takes whatever angle leaves the fewest terms.
    """
    paths = sums.law
    size = paths.num_qubits
    locals_: list[Local] = [((), np.array([-scale * centre]))]
    known_terms: dict[tuple[int, bytes], Floats] = {}
    reachable = np.ones(1, bool)
    for index, (site, contexts) in enumerate(sums.steps()):
        used = reachable[:, None] & (site.weight > 0)
        key = (id(site), reachable.tobytes())
        if key not in known_terms:
            surprisal = _by_code(paths, np.where(used, site.cost, 0))
            known_terms[key] = scale * parity.walsh_terms(surprisal, _by_code(paths, used))
        qubits = symbol_qubits(paths, index) + context_qubits(paths, index, depth_of(paths, len(used)))
        locals_.append((tuple(qubits), known_terms[key]))
        reachable = np.asarray(used.reshape(-1, contexts).any(axis=0))
    return summed_signal(size, locals_, paths.bits)


def _by_code(paths: PathLaw, table: np.ndarray) -> np.ndarray:
    """Flatten a site's table so that its index is the integer on the symbol's and the context's qubits."""
    missing_symbols = (1 << paths.bits) - table.shape[1]
    return np.pad(padded(paths, table), ((0, 0), (0, missing_symbols))).ravel()
