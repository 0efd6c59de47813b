"""A linear combination of unitaries (Childs and Wiebe, arXiv:1202.5822)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qrare._checks import Floats
from qrare.circuits.multiplexer import load_amplitudes
from qrare.circuits.registers import empty_like


def linear_combination(weights: Floats, index: Sequence[int], select: QuantumCircuit) -> QuantumCircuit:
    """Where ``index`` starts and ends at zero, the weighted mean of what ``select`` does for each of its values."""
    load = empty_like(select)
    load_amplitudes(load, np.sqrt(weights)[None], index)
    return load.compose(select).compose(load.inverse())
