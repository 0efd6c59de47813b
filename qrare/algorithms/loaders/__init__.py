"""Circuits that load a density or a mixture onto a grid, and fit it to data (Zhuang et al., arXiv:2406.01335)."""

from qrare.algorithms.loaders.calibration import calibrate
from qrare.algorithms.loaders.choice import load_distribution, load_mixture

__all__ = ["calibrate", "load_distribution", "load_mixture"]
