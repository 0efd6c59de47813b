"""Polynomials, filters and their quantum-signal-processing phases."""

from qrare.qsp.solvers import phases

__all__ = ["phases"]
