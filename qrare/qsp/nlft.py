"""Symmetric phases by the inverse nonlinear Fourier transform, in O(d log^2 d).

The method is that of Alexis, Lin, Mnatsakanyan, Thiele and Wang (2024), with the halving of Ni,
Sarkar, Ying and Lin (2025). The target ``b`` is completed by an outer ``a`` with
``|a|^2 + |b|^2 = 1``, and rotations are then stripped off the pair one layer at a time.

A run of ``m`` layers is held as two arrays ``(p, q)`` of length ``m``: the pair that those layers
alone would make. Only half of the layers are stripped; symmetry gives the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, linalg

from qrare._checks import Floats

Layers = tuple[Floats, Floats]

_LEAF = 192  # up to this many layers, stripping them one by one is quicker than halving
_MAX_GRID = 1 << 25  # FFT points, which bounds the memory
_MAX_NEWTON_DEGREE = 2500  # each Newton step solves a dense system of this size
_NEWTON_STEPS = 60
_WEISS_GAP = 1e-9  # Weiss's method takes the logarithm of 1 - |b|^2, so the peak must be this far under 1
_NEWTON_GAPS = (1e-14, 1e-12, 2e-11)  # Newton's method is tried with the peak this far under 1
_CONVERGED = 1e-11  # a tenth of the error that phases may have


def solutions(coefficients: Floats, peak: float) -> Iterator[tuple[Floats, float]]:
    """Yield ever more careful phases for a Chebyshev series, each with its largest error on [-1, 1]."""
    degree = len(coefficients) - 1
    b = coefficients[np.abs(degree - 2 * np.arange(degree + 1))] / 2
    if degree % 2 == 0:
        b[degree // 2] *= 2
    for a in _complements(b, peak):
        angles, half = _strip(a[: degree // 2 + 1], b[: degree // 2 + 1], keep=(degree + 1) // 2)
        middle = angles[len(half[0]) :]
        rebuilt = _join(half, (np.cos(middle), np.sin(middle))) if len(middle) else half
        rebuilt = _join(rebuilt, (half[0], half[1][::-1]))
        error = np.abs(fft.rfft(rebuilt[1] - b, fft.next_fast_len(4 * len(b), real=True))).max()
        yield np.concatenate([angles, angles[: len(half[0])][::-1]]), float(error)


def _complements(b: Floats, peak: float) -> Iterator[Floats]:
    """Yield candidates for ``a``: by Weiss's method on growing grids, then by Newton's, for a peak near 1."""
    grid = 1 << (12 * len(b) + 200).bit_length()
    newton = len(b) <= _MAX_NEWTON_DEGREE
    # Where Newton's method can take over, it is quicker than the largest grids.
    largest = min(_MAX_GRID, max(256 * grid, 1 << 18)) if newton else _MAX_GRID
    while grid <= largest and peak < 1 - _WEISS_GAP:
        a, spill = _weiss(b, grid)
        if spill < _CONVERGED or 2 * grid > largest:
            yield a
        grid *= 2
    if newton:
        for gap in _NEWTON_GAPS:
            yield _wilson(b * min(1.0, (1 - gap) / peak))


def _weiss(b: Floats, grid: int) -> tuple[Floats, float]:
    """Return the outer complement ``a`` as found on this grid, and the norm of its terms past the degree."""
    cepstrum = fft.irfft(0.5 * np.log1p(-(np.abs(fft.rfft(b, grid)) ** 2)), grid)
    cepstrum[1 : grid // 2] *= 2
    cepstrum[grid // 2 + 1 :] = 0
    spectrum = fft.rfft(cepstrum, overwrite_x=True)
    a = fft.irfft(np.exp(spectrum, out=spectrum), grid, overwrite_x=True)
    return a[: len(b)].copy(), float(np.linalg.norm(a[len(b) :]))


def _wilson(b: Floats) -> Floats:
    """Find the outer spectral factor of ``1 - |b|^2`` by Wilson's Newton iteration."""
    size = len(b)
    wanted = -np.correlate(b, b, "full")[size - 1 :]
    wanted[0] += 1
    a = np.zeros(size)
    a[0] = 1.0
    best, least_error = a, math.inf
    for _ in range(_NEWTON_STEPS):
        miss = wanted - np.correlate(a, a, "full")[size - 1 :]
        error = float(np.abs(miss).sum())
        if error < least_error:
            best, least_error = a, error
        elif error < _CONVERGED:
            break
        jacobian = linalg.hankel(a) + np.triu(linalg.toeplitz(a))
        try:
            a = a + np.linalg.solve(jacobian, miss)
        except np.linalg.LinAlgError:
            break
    return best


def _strip(a: Floats, b: Floats, keep: int) -> tuple[Floats, Layers]:
    """Strip ``len(a)`` layers by halving. Return their angles, and the first ``keep`` of them joined."""
    size = len(a)
    if size <= _LEAF:
        return _strip_directly(a, b, keep)
    half = size // 2
    early, (p, q) = _strip(a[:half], b[:half], half)
    length = fft.next_fast_len(size + half, real=True)
    # An "f" marks a Fourier transform, and an "r" that of the reversed array.
    fa, fb, fp, fq, rp, rq = (fft.rfft(v, length) for v in (a, b, p, q, p[::-1], q[::-1]))
    a = fft.irfft(rp * fa + rq * fb, length)[half - 1 : size - 1]
    b = fft.irfft(fp * fb - fq * fa, length)[half:size]
    late, rest = _strip(a, b, keep - half)
    return np.concatenate([early, late]), _join((p, q), rest)


def _strip_directly(a: Floats, b: Floats, keep: int) -> tuple[Floats, Layers]:
    """Do the same as ``_strip``, one layer at a time."""
    # As one complex array a + ib, a layer is a rotation and a shift of the imaginary part. A unit
    # impulse at the far end goes through the same steps, and so records the joined layers.
    size = len(a)
    pair = np.zeros(2 * size + 1, complex)
    pair[:size] = a + 1j * b
    pair[-1] = 1
    imaginary = pair.imag
    angles = np.empty(size)
    layers = (np.zeros(0), np.zeros(0))
    for k in range(size):
        head = complex(pair[0])
        angles[k] = angle = math.atan2(head.imag, head.real)
        pair *= complex(math.cos(angle), -math.sin(angle))
        if k + 1 == keep:
            layers = (pair.real[: -keep - 1 : -1].copy(), -imaginary[-keep:])
        imaginary[:-1] = imaginary[1:]
        imaginary[-1] = 0
    return angles, layers


def _join(first: Layers, second: Layers) -> Layers:
    """Return the layers of ``first`` followed by those of ``second``."""
    if not len(first[0]) or not len(second[0]):
        return first if len(first[0]) else second
    size = len(first[0]) + len(second[0])
    length = fft.next_fast_len(size, real=True)
    mirrored = [np.concatenate([[0.0], v[::-1]]) for v in first]
    p1, q1, p2, q2, mp, mq = (fft.rfft(v, length) for v in (*first, *second, *mirrored))
    return fft.irfft(p2 * p1 - q2 * mq, length)[:size], fft.irfft(p2 * q1 + q2 * mp, length)[:size]
