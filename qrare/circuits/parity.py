"""Parity networks, which rotate a qubit by an angle that depends on other qubits.

A function of bits ``x`` is a sum of terms ``c * (-1)^parity(x & mask)``, whose ``c`` are its Walsh
coefficients. A CX or CZ from each control in a mask reverses the target's axis when that parity is odd,
so a rotation by ``c`` then applies the term. A *walk* visits the masks in turn, and costs one
two-qubit gate for each bit in which a mask differs from the one before.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from qrare._checks import Floats
from qrare.circuits.steps import Step

_GREEDY_TERMS = 256  # the nearest-first order takes quadratic time, so it is tried only up to here
_ROUND_OFF = 8 * np.finfo(float).eps  # of the Walsh-Hadamard transform, relative to its largest input


def bits_of(mask: int) -> Iterator[int]:
    """Yield the positions of a mask's ones, lowest first."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def hadamard(values: np.ndarray) -> np.ndarray:
    """Return the Walsh-Hadamard transform along the last axis, not normalised."""
    shape = values.shape
    for level in range(shape[-1].bit_length() - 1):
        pairs = values.reshape(-1, 2, 1 << level)
        values = np.empty_like(pairs)
        np.add(pairs[:, 0], pairs[:, 1], out=values[:, 0])
        np.subtract(pairs[:, 0], pairs[:, 1], out=values[:, 1])
    return values.reshape(shape)


def walsh_terms(values: Floats, used: np.ndarray | None = None) -> Floats:
    """Return the Walsh coefficient of each mask. Values that are not ``used`` are chosen to leave few terms."""
    used = np.ones(len(values), bool) if used is None else used
    values = np.where(used, values, 0.0)
    [terms] = _sparse_terms(values[None], used)
    # Only round-off is dropped. A small term can be a rare event.
    terms[np.abs(terms) <= _ROUND_OFF * np.abs(values).max() / np.sqrt(len(values))] = 0
    return terms


def _sparse_terms(values: Floats, used: np.ndarray) -> Floats:
    """Return Walsh coefficients that fit the used values, with no more terms than there are such values.

    The terms that hold the top bit are fitted only where the values for both its settings are used.
    Each row of ``values`` is fitted on its own.
    """
    if used.all():
        return hadamard(values) / len(used)
    if not used.any():
        return np.zeros(values.shape)
    (low, high), (low_used, high_used) = np.split(values, 2, axis=1), used.reshape(2, -1)
    if np.array_equal(low_used, high_used):  # the two halves of the terms are then fitted together
        halves = np.stack([low + high, low - high], axis=1).reshape(-1, len(low_used)) / 2
        return _sparse_terms(halves, low_used).reshape(values.shape)
    both = low_used & high_used
    top_terms = _sparse_terms((low - high) / 2, both)
    half_difference = hadamard(top_terms)
    mean = np.where(both, (low + high) / 2, np.where(low_used, low - half_difference, high + half_difference))
    return np.hstack([_sparse_terms(mean, low_used | high_used), top_terms])


def walk_length(masks: Sequence[int], start: int = 0) -> int:
    """Count the two-qubit gates of a walk from ``start`` through these masks."""
    return sum((a ^ b).bit_count() for a, b in zip([start, *masks], masks))


def short_walk(masks: Sequence[int], start: int = 0) -> list[int]:
    """Order the masks so that few bits change: by Gray code, or nearest first if that is shorter."""
    ordered = sorted(masks, key=_gray_rank)
    if len(masks) > _GREEDY_TERMS:
        return ordered
    least_possible = len(masks) - 1 if start in masks else len(masks)
    if walk_length(ordered, start) <= least_possible:
        return ordered
    left = list(ordered)
    greedy = [start]
    while left:
        greedy.append(min(left, key=lambda mask: (mask ^ greedy[-1]).bit_count()))
        left.remove(greedy[-1])
    return min(ordered, greedy[1:], key=lambda order: walk_length(order, start))


def _gray_rank(mask: int) -> int:
    """Return a mask's position in the Gray code."""
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask


def walk(axis: str, terms: Iterable[tuple[int, Any]], start: int = 0) -> list[Step]:
    """Return the network that applies each ``(mask, angle)`` to qubit 0. Bit ``i`` of a mask is qubit ``i + 1``.

    With a ``start`` mask, the two-qubit gates that would lead there are left out.
    """
    flip, rotation = "cx" if axis == "z" else "cz", f"r{axis}"

    @cache  # a long walk takes the same few turns again and again
    def flips(changed: int) -> list[Step]:
        return [Step(flip, (bit + 1, 0)) for bit in bits_of(changed)]

    steps: list[Step] = []
    here = start
    for mask, angle in terms:
        steps += flips(mask ^ here)
        steps.append(Step(rotation, (0,), angle))
        here = mask
    return steps + flips(here)
