"""The three models of Guo et al., "Quantum enhanced rare event discovery and sampling" (2026)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qrare import _checks
from qrare._checks import Floats
from qrare.errors import MAX_TABLE, InputError, LimitError
from qrare.models.chain import MarkovChain
from qrare.models.distribution import Distribution

_MAX_RANGE = 10


def perturbed_coin(flip: float) -> MarkovChain:
    """A coin over 0 and 1 that turns over with probability ``flip`` at each step."""
    flip = _checks.number("flip", flip, 0, 1, "[]")
    return MarkovChain([[1 - flip, flip], [flip, 1 - flip]])


def dyson_ising(couplings: Sequence[float], temperature: float) -> MarkovChain:
    """An infinite Ising chain with energy ``-sum_i sum_k J_k s_i s_(i+k)``, read from left to right.

    Args:
        couplings: ``J_1, J_2, ...``; their number is the order of the chain. The paper's text
            gives ``[1/2, 1/4, 1/8]``, but its published figures come from ``[-1, -1/4, -1/9]``.
        temperature: In units where Boltzmann's constant is one.
    """
    strengths = _checks.array("couplings", couplings, 1)
    temperature = _checks.number("temperature", temperature, 0)
    order = len(strengths)
    if order > _MAX_RANGE:
        raise LimitError(f"{order} couplings are above the limit of {_MAX_RANGE}.")
    spins = 1 - 2 * (np.arange(2**order)[:, None] >> np.arange(order) & 1)
    field = spins @ strengths / temperature
    if np.abs(field).max() > 150:
        raise InputError(f"At temperature {temperature:g} the chain is frozen; raise the temperature.")
    return MarkovChain(perron_chain(np.exp(np.outer(field, [1, -1]))))


def power_law(exponent: float, size: int) -> Distribution:
    """Probabilities proportional to ``rank ** -exponent`` over the ranks 1 to ``size``."""
    exponent = _checks.number("exponent", exponent, 0, ends="[)")
    size = _checks.integer("size", size, high=MAX_TABLE)
    return Distribution(np.arange(1.0, size + 1) ** -exponent, range(1, size + 1))


def perron_chain(weights: Floats) -> Floats:
    """The transition matrix whose long paths are weighted by the product of ``weights``.

    The Perron vector comes from repeated squaring, which never subtracts and so keeps small
    entries accurate. The identity is mixed in so that periodic weights converge too.
    """
    rows, size = weights.shape
    following = np.arange(rows * size).reshape(rows, size) % rows
    transfer = np.zeros((rows, rows))
    np.add.at(transfer, (np.arange(rows)[:, None], following), weights)
    power = transfer + np.abs(np.linalg.eigvals(transfer)).max() * np.eye(rows)
    for _ in range(60):
        power /= power.max()
        power = power @ power
    matrix = weights * power.sum(axis=1)[following]
    total = matrix.sum(axis=1, keepdims=True)
    return np.divide(matrix, total, out=weights / weights.sum(axis=1, keepdims=True), where=total > 0)
