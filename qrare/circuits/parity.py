"""Parity networks: a rotation whose angle depends on other qubits, as one term for each parity.

A function of bits is a sum of terms ``c * (-1)^parity(x & mask)``. Flipping the target's axis on
each control of a mask gives the rotation that sign, so a walk through the masks applies them all,
at one two-qubit gate for each bit that changes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from qrare._checks import Floats
from qrare.circuits.steps import Step

_GREEDY_TERMS = 256


def bits_of(mask: int) -> Iterator[int]:
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def hadamard(values: np.ndarray) -> np.ndarray:
    """The Walsh-Hadamard transform, not normalised. It also takes parameter expressions."""
    size = len(values)
    for level in range(size.bit_length() - 1):
        pairs = values.reshape(-1, 2, 1 << level)
        values = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1)
    return values.reshape(size)


def walsh_terms(values: Floats, used: np.ndarray | None = None) -> Floats:
    """The coefficient of each mask. Entries that are not ``used`` are chosen to leave few terms."""
    used = np.ones(len(values), bool) if used is None else used
    values = np.where(used, values, 0.0)
    terms = _sparse_terms(values, used)
    # Only round-off is dropped. A small term can be a rare event.
    terms[np.abs(terms) <= 8 * np.finfo(float).eps * np.abs(values).max() / np.sqrt(len(values))] = 0
    return terms


def _sparse_terms(values: Floats, used: np.ndarray) -> Floats:
    """Never more terms than used entries: the top bit matters only where both halves are used."""
    if used.all():
        return hadamard(values) / len(values)
    if not used.any():
        return np.zeros(len(values))
    (low, high), (low_used, high_used) = values.reshape(2, -1), used.reshape(2, -1)
    both = low_used & high_used
    odd = _sparse_terms((low - high) / 2, both)
    swing = hadamard(odd)
    mean = np.where(both, (low + high) / 2, np.where(low_used, low - swing, high + swing))
    return np.concatenate([_sparse_terms(mean, low_used | high_used), odd])


def walk_length(masks: Sequence[int], start: int = 0) -> int:
    return sum((a ^ b).bit_count() for a, b in zip([start, *masks], masks))


def short_walk(masks: Sequence[int], start: int = 0) -> list[int]:
    """An order of the masks in which few bits change: Gray code, or nearest first if that is shorter."""
    ordered = sorted(masks, key=_gray_rank)
    if len(masks) > _GREEDY_TERMS or walk_length(ordered, start) <= len(masks) - (start in masks):
        return ordered
    left, greedy = list(ordered), [start]
    while left:
        greedy.append(min(left, key=lambda mask: (mask ^ greedy[-1]).bit_count()))
        left.remove(greedy[-1])
    return min(ordered, greedy[1:], key=lambda order: walk_length(order, start))


def _gray_rank(mask: int) -> int:
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask


def walk(axis: str, terms: Iterable[tuple[int, Any]], start: int = 0) -> list[Step]:
    """Rotate qubit 0 by each ``(mask, angle)``; bit ``i`` of a mask is qubit ``i + 1``.

    With a ``start`` mask, the flips that would lead there are left out.
    """
    flip = "cx" if axis == "z" else "cz"
    steps, here = [], start
    for mask, angle in terms:
        steps += [Step(flip, (bit + 1, 0)) for bit in bits_of(mask ^ here)]
        steps.append(Step(f"r{axis}", (0,), angle))
        here = mask
    return steps + [Step(flip, (bit + 1, 0)) for bit in bits_of(here)]
