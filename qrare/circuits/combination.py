"""A linear combination of unitaries (Childs and Wiebe, arXiv:1202.5822)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import empty_like


def linear_combination(weights: Floats, index: Sequence[int], select: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit whose block, with ``index`` zero before and after, is a weighted mean of unitaries.

    ``select`` applies unitary ``j``, whose weight is ``weights[j]``, when the ``index`` qubits hold ``j``.
    """
    load = empty_like(select)
    load_amplitudes(load, np.sqrt(weights)[None], index)
    return load.compose(select).compose(load.inverse())
