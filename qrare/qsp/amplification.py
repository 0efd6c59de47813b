"""Closed forms for Grover's amplification and for the fixed-point kind.

The fixed-point phases are those of Yoder, Low and Chuang (2014), arXiv:1409.3305.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qrare._checks import Floats

_BEST_TURN = 1.1655611852072114  # tan(t) = 2t: the least calls for each accepted shot


def chebyshev_angles(calls: int, width: float) -> Floats:
    """The ``calls - 1`` reflection angles that make a sequence into a rescaled Chebyshev polynomial."""
    return np.pi + 2 * np.arctan(width * np.tan(np.pi * np.arange(1, calls) / calls))


def chebyshev_calls(width: float, error: float) -> int:
    """The least odd number of calls for which that polynomial is within ``error`` outside ``width``."""
    if width >= 1:
        return 1
    return max(1, math.ceil(math.acosh(1 / error) / math.atanh(width) - 1e-9)) | 1


def chebyshev_leak(calls: int, width: float) -> float:
    """The error that ``calls`` calls reach."""
    turn = calls * math.atanh(width) if width < 1 else math.inf
    return 2 * math.exp(-turn) / (1 + math.exp(-2 * turn))


def exact_rounds(amplitude: float, least: int = 0) -> tuple[int, float]:
    """The fewest Grover rounds that reach certainty, and the factor by which to shrink the amplitude first."""
    rounds = max(least, math.ceil(math.pi / (4 * math.asin(min(amplitude, 1.0))) - 0.5 - 1e-9))
    return rounds, min(1.0, math.sin(math.pi / (4 * rounds + 2)) / amplitude)


@dataclass(frozen=True)
class Amplification:
    """An odd number of calls to a preparation and its inverse.

    Attributes:
        calls: One means no amplification.
        floor: The least acceptance that fixed-point phases are made for; ``None`` for Grover's.
    """

    calls: int = 1
    floor: float | None = None

    @classmethod
    def fixed_point(cls, floor: float, success: float) -> Amplification:
        """Accepted with at least ``success`` whenever one call is accepted with at least ``floor``."""
        calls = 1 if floor >= success else chebyshev_calls(math.sqrt(floor), math.sqrt(1 - success))
        return cls(calls, floor)

    @classmethod
    def grover(cls, acceptance: float) -> Amplification:
        """The number of Grover calls that spends the fewest for each accepted shot."""
        below = max(0, math.floor((_BEST_TURN / math.asin(math.sqrt(min(acceptance, 1.0))) - 1) / 2))
        options = [cls(2 * rounds + 1) for rounds in (below, below + 1)]
        return max(options, key=lambda option: option.success(acceptance) / option.calls)

    @property
    def kind(self) -> str:
        return "none" if self.calls == 1 else "grover" if self.floor is None else "fixed-point"

    def success(self, acceptance: float) -> float:
        """The chance to be accepted, when one call is accepted with ``acceptance``."""
        acceptance = min(acceptance, 1.0)
        if self.calls == 1:
            return acceptance
        if self.floor is None:
            return math.sin(self.calls * math.asin(math.sqrt(acceptance))) ** 2
        offset = math.sqrt(abs(acceptance - self.floor) / (1 - self.floor))
        if acceptance >= self.floor:
            chebyshev = math.cos(self.calls * math.asin(min(offset, 1.0)))
        else:
            chebyshev = math.cosh(self.calls * math.asinh(offset))
        return max(0.0, 1 - (chebyshev * chebyshev_leak(self.calls, math.sqrt(self.floor))) ** 2)

    def angles(self) -> Floats:
        """The angle ``a`` of each phase ``exp(i a Projector)`` between two calls, in time order."""
        if self.floor is None:
            return np.full(self.calls - 1, np.pi)
        return chebyshev_angles(self.calls, math.sqrt(self.floor)) * (-1.0) ** np.arange(1, self.calls)
