"""Write a path's score, such as its surprisal, as local terms that a rotation can add up."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from qrare._checks import Floats
from qrare.circuits import parity
from qrare.circuits.sites import context_qubits, padded
from qrare.circuits.summed import Local, LocalSum
from qrare.models.path_law import PathLaw
from qrare.models.path_sums import PathSums, Site


def local_sum(sums: PathSums) -> LocalSum:
    """Return the score as a function of the path's qubits.

    A transition that is never drawn takes whatever score leaves the fewest terms.
    """
    if sums not in _known:
        _known[sums] = _local_sum(sums)
    return _known[sums]


# A design is priced, assembled and perhaps assembled again without its amplification, all from one sum.
_known: WeakKeyDictionary[PathSums, LocalSum] = WeakKeyDictionary()


def _local_sum(sums: PathSums) -> LocalSum:
    paths = sums.law
    locals_: list[Local] = [((), np.zeros(1))]
    known_terms: dict[tuple[Site, bytes], Floats] = {}
    for index, (site, reachable) in enumerate(zip(sums.sites, paths.reachable())):
        used = reachable[:, None] & (site.weight > 0)
        if not site.score[used].any():
            continue
        key = (site, reachable.tobytes())
        if key not in known_terms:
            scores = _by_code(paths, index, np.where(used, site.score, 0))
            known_terms[key] = parity.walsh_terms(scores, _by_code(paths, index, used))
        qubits = paths.qubits_of(index) + context_qubits(paths, index, len(site.score))
        locals_.append((tuple(qubits), known_terms[key]))
    return LocalSum(paths.all_qubits, tuple(locals_))


def _by_code(paths: PathLaw, site: int, table: np.ndarray) -> np.ndarray:
    """Flatten a site's table so that its index is the integer on the symbol's and the context's qubits."""
    missing_symbols = (1 << paths.widths[site]) - table.shape[1]
    return np.pad(padded(paths, site, table), ((0, 0), (0, missing_symbols))).ravel()
