"""Random draws that the models and the simulators share."""

from __future__ import annotations

import numpy as np

from qrare._checks import Floats


def draw_rows(chances: Floats, rng: np.random.Generator) -> np.ndarray:
    """Draw one column from each row, in proportion to its entries."""
    running = chances.cumsum(axis=1)
    return (running <= rng.random((len(chances), 1)) * running[:, -1:]).sum(axis=1)
