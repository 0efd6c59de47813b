"""Stationary states by Szegedy walks (Orsucci, Briegel and Dunjko, arXiv:1503.01334). A query is one walk call."""

from qrare.algorithms.walks.metropolis import metropolis_chain
from qrare.algorithms.walks.preparation import prepare_marked, prepare_stationary, step_stationary
from qrare.algorithms.walks.reflection import measure_stationary, stationary_reflection
from qrare.algorithms.walks.sequence import sample_sequence, sample_stationary
from qrare.algorithms.walks.walk import szegedy_walk

__all__ = [
    "measure_stationary",
    "metropolis_chain",
    "prepare_marked",
    "prepare_stationary",
    "sample_sequence",
    "sample_stationary",
    "stationary_reflection",
    "step_stationary",
    "szegedy_walk",
]
