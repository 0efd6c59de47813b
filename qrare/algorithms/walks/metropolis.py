"""The Metropolis chain of a table of energies."""

from __future__ import annotations

from typing import Any

import numpy as np

from qrare import _checks
from qrare.errors import InputError
from qrare.models.chain import MarkovChain
from qrare.models.counting import check_size


def metropolis_chain(energies: Any, beta: float, *, moves: str = "flip") -> MarkovChain:
    """A lazy, reversible chain whose stationary law is proportional to ``exp(-beta * energy)``.

    Args:
        energies: One for each state.
        beta: The inverse temperature.
        moves: What is proposed, half of the time: ``"flip"`` one bit of the state's number, ``"step"`` to
            the state before or after, or ``"jump"`` to any other.
    """
    energy = _checks.array("energies", energies, 1)
    beta, size = _checks.number("beta", beta, 0, ends="[)"), len(energy)
    check_size(size, 1)
    moves = _checks.choice("moves", moves, ("flip", "step", "jump"))
    if size < 2 or (moves == "flip" and size & (size - 1)):
        raise InputError(
            f'Flipping bits needs 2, 4, 8, ... energies, not {size}. Use moves="step" for other numbers from 2.'
        )
    here, there = np.indices((size, size))
    near = {
        "flip": np.bitwise_count(here ^ there) == 1,
        "step": abs(here - there) == 1,
        "jump": here != there,
    }[moves]
    matrix = near * np.exp(-beta * np.maximum(energy[there] - energy[here], 0)) / (2 * near.sum(axis=1).max())
    return MarkovChain(matrix + np.diag(1 - matrix.sum(axis=1)))
