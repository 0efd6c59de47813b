"""What a classical sampler pays to tell rare outcomes from common ones by counting."""

from __future__ import annotations

import math

PAPER_FAILURE = 0.05
"""The chance of failure at which plans quote the classical cost."""

_PAPER_CONSTANT = 108


def log_learning_draws(cut: float, log_size: float, failure: float) -> float:
    """Return the logarithm of ``(108 / D) ln(2 N / failure)``, the number of draws in Guo et al. (2026).

    Args:
        cut: ``-ln D``, for the threshold D.
        log_size: ``ln N``, for N outcomes.
        failure: The chance that some outcome is misjudged.
    """
    return cut + math.log(_PAPER_CONSTANT * (math.log(2 / failure) + log_size))
