"""The phase solver against qsppack's nonlinear Fourier transform."""

from __future__ import annotations

import contextlib
import io

import numpy as np

from benchmarks.tools import isolated, table, timed
from qrare.qsp import phases
from qrare.qsp.kaiser import KaiserFilter


def polynomial(degree: int) -> KaiserFilter:
    return KaiserFilter(degree, degree / 20 + 3, 6.0)


def ours(degree: int) -> tuple[float, float]:
    """The time, and the error of the sequence multiplied out in extended precision."""
    found = polynomial(degree)
    seconds, angles = timed(lambda: phases(found.chebyshev()), 3)
    x = np.linspace(0, 1, 64).astype(np.longdouble) ** 2
    sine, turns = 1j * np.sqrt(1 - x * x), np.exp(1j * angles.astype(np.longdouble))
    top, bottom = turns[0] * np.ones_like(x), np.zeros_like(x)
    for turn in turns[1:]:
        top, bottom = (top * x + bottom * sine) * turn, (top * sine + bottom * x) / turn
    wanted = np.polynomial.chebyshev.chebval(x, found.chebyshev().astype(np.longdouble))
    return seconds, float(np.abs(top.imag - wanted).max())


def theirs(degree: int) -> float:
    import qsppack

    options = {"method": "NLFT", "N": 1 << (16 * (degree + 1) - 1).bit_length(), "print": False}
    even = polynomial(degree).chebyshev()[::2]
    with contextlib.redirect_stdout(io.StringIO()):
        return timed(lambda: qsppack.solve(even, 0, dict(options)), 3 if degree < 10**4 else 1)[0]


def measure() -> str:
    rows = []
    for degree in (10**2, 10**3, 10**4, 10**5):
        (seconds, error), memory = isolated(ours, degree)
        peer = isolated(theirs, degree)[0]
        rows.append((degree, seconds, peer, peer / seconds, f"{error:.0e}", memory))
    return table(("degree", "s, ours", "s, qsppack", "times faster", "error", "peak MB"), rows)
