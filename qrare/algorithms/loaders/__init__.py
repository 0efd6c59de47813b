"""Circuits that load a probability density, or a mixture of them, onto a grid, and fit it to data.

The maximum-entropy loader and its calibration follow Zhuang et al. (arXiv:2406.01335).
"""

from qrare.algorithms.loaders.calibration import calibrate
from qrare.algorithms.loaders.choice import load_distribution, load_mixture
from qrare.algorithms.loaders.digital import load_digital_mixture

__all__ = ["calibrate", "load_digital_mixture", "load_distribution", "load_mixture"]
