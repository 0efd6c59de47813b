"""One-qubit algebra, up to a global phase and with nothing rounded away."""

from __future__ import annotations

import cmath
import math

import numpy as np

from qrare.circuits.steps import Step

Turn = tuple[complex, complex]
"""The first column of a matrix in SU(2)."""

STILL: Turn = (1 + 0j, 0j)
HADAMARD: Turn = (-1j * math.sqrt(0.5), -1j * math.sqrt(0.5))
ROUND_OFF = 1e-14


def rotation(name: str, angle: float) -> Turn:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    if name == "rz":
        return complex(cos, -sin), 0j
    return complex(cos), complex(sin) if name == "ry" else complex(0, -sin)


def then(first: Turn, second: Turn) -> Turn:
    (a, b), (c, d) = first, second
    return c * a - d.conjugate() * b, d * a + c.conjugate() * b


def inverse(turn: Turn) -> Turn:
    return turn[0].conjugate(), -turn[1]


def is_still(turn: Turn) -> bool:
    return abs(turn[1]) < ROUND_OFF and abs(turn[0].imag) < ROUND_OFF


def of_matrix(matrix: np.ndarray) -> Turn:
    root = cmath.sqrt(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    return complex(matrix[0, 0] / root), complex(matrix[1, 0] / root)


def to_matrix(turn: Turn) -> np.ndarray:
    a, b = turn
    return np.array([[a, -b.conjugate()], [b, a.conjugate()]])


def euler_angles(turn: Turn) -> tuple[float, float, float]:
    """``(theta, phi, lambda)`` of Qiskit's U gate."""
    top, bottom = cmath.phase(turn[0]), cmath.phase(turn[1])
    return 2 * math.atan2(abs(turn[1]), abs(turn[0])), bottom - top, -bottom - top


def euler_steps(matrix: np.ndarray) -> list[Step]:
    theta, phi, lam = euler_angles(of_matrix(matrix))
    return [Step("rz", (0,), lam), Step("ry", (0,), theta), Step("rz", (0,), phi)]
