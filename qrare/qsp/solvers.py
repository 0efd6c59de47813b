"""From a polynomial to its phases: check it, solve it, and check the answer."""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qrare import _checks
from qrare._checks import Floats
from qrare.errors import MAX_SOLVED_DEGREE, InputError, LimitError, SolverError
from qrare.qsp import nlft
from qrare.qsp.series import CosineSeries

MAX_ERROR = 1e-10
"""The most by which solved phases may miss their polynomial."""
_MAX_PYQSP_DEGREE = 2000
_PEAK_ROUND_OFF = 1e-12  # a peak of exactly 1 may be measured this much higher


def phases(chebyshev_coefficients: Any, *, solver: str = "nlft") -> Floats:
    """Solve for the quantum signal processing (QSP) phases of a real polynomial ``g`` of degree ``d``.

    With ``W(x) = exp(i arccos(x) X)``, the ``d + 1`` phases ``f`` satisfy
    ``Im <0| exp(i f_0 Z) prod_k (W(x) exp(i f_k Z)) |0> = g(x)`` to within 1e-10 on [-1, 1].

    Args:
        chebyshev_coefficients: ``g`` as a Chebyshev series, lowest order first. It must be even or
            odd, and at most 1 in size on [-1, 1]. Above degree 2,500 keep it under 0.9999.
        solver: ``"nlft"``, our inverse nonlinear Fourier transform, or ``"pyqsp"``, that package's
            Newton solver, which is far slower.

    Returns:
        The ``d + 1`` phases, which are symmetric. ``qrare.circuits.qsvt`` takes them.

    Raises:
        InputError: The polynomial has mixed parity or exceeds 1.
        LimitError: The degree is too high for the solver.
        SolverError: The phases that were found do not reproduce it.

    Example:
        For ``g(x) = x / 2``, the two phases sum to ``asin(1 / 2)``:

        >>> qrare.qsp.phases([0, 0.5]).round(4).tolist()
        [0.2618, 0.2618]
    """
    solver = _checks.choice("solver", solver, ("nlft", "pyqsp"))
    coefficients = _with_parity(_checks.array("chebyshev_coefficients", chebyshev_coefficients, 1))
    degree = len(coefficients) - 1
    check_solvable(degree)
    peak, angle = _peak(coefficients)
    if peak > 1 + _PEAK_ROUND_OFF:
        raise InputError(
            f"The polynomial's peak is {peak:.12g}, at x = {math.cos(angle):.6g}; it must be at most 1 on "
            f"[-1, 1]. Scale it by {0.9999 / peak:.6g} or less."
        )
    if degree == 0 or peak == 0:
        return np.arcsin(np.clip(coefficients, -1, 1))
    least = math.inf
    attempts = nlft.solutions(coefficients, peak) if solver == "nlft" else _pyqsp(coefficients)
    for angles, error in attempts:
        if error <= MAX_ERROR:
            return angles
        least = min(least, error)
    raise SolverError(
        f"The {solver} solver did not reach a residual of {MAX_ERROR:g} at degree {degree:,} (best: "
        f"{least:.3g}). The peak is {peak:.12g}; scale the polynomial a little further below 1."
    )


def check_solvable(degree: int) -> None:
    """Refuse a degree whose phases would take too long to solve."""
    if degree > MAX_SOLVED_DEGREE:
        raise LimitError(
            f"Phases are solved up to degree {MAX_SOLVED_DEGREE:,}, and this is degree {degree:,}. "
            "Such a circuit can be counted, but not unrolled."
        )


def _peak(coefficients: Floats) -> tuple[float, float]:
    """Return the greatest absolute value of an even or odd series, and the ``arccos(x)`` that has it."""
    if len(coefficients) % 2 == 0:
        return CosineSeries(coefficients).peak(0, math.pi / 2)
    peak, angle = CosineSeries(coefficients[::2]).peak()
    return peak, angle / 2


def _with_parity(coefficients: Floats) -> Floats:
    """Check that a series is even or odd. Clear the round-off of the other parity, and end it on its own."""
    sizes = [float(np.abs(coefficients[parity::2]).sum()) for parity in (0, 1)]
    parity = int(sizes[1] > sizes[0]) if any(sizes) else (len(coefficients) - 1) % 2
    if sizes[1 - parity] > MAX_ERROR / 10:
        raise InputError(
            f"The polynomial must be even or odd, but its even terms sum to {sizes[0]:.3g} in size and "
            f"its odd terms to {sizes[1]:.3g}. Solve the two parts separately."
        )
    coefficients[1 - parity :: 2] = 0
    return coefficients if (len(coefficients) - 1) % 2 == parity else coefficients[:-1]


def _pyqsp(coefficients: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield pyqsp's phases with their error, or nothing if its solver breaks down."""
    degree = len(coefficients) - 1
    if degree > _MAX_PYQSP_DEGREE:
        raise LimitError(f'pyqsp would take hours above degree {_MAX_PYQSP_DEGREE:,}; use solver="nlft".')
    with contextlib.redirect_stdout(io.StringIO()):
        from pyqsp.sym_qsp_opt import newton_solver

        try:
            _, error, _, protocol = newton_solver(coefficients[degree % 2 :: 2], degree % 2)
        except np.linalg.LinAlgError:
            return
    yield np.asarray(protocol.full_phases, float), float(error)
