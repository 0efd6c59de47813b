"""Prepare the stationary state of a Markov chain by its Szegedy walk.

The stationary state is ``|pi> = sum_x sqrt(pi(x)) |x>``, where ``pi`` is the chain's stationary
distribution. In this package a query is one call of the walk. The algorithms follow Orsucci, Briegel
and Dunjko (arXiv:1503.01334).
"""

from qrare.algorithms.walks.duplication import duplicate_stationary
from qrare.algorithms.walks.ising import ising_walk
from qrare.algorithms.walks.marking import prepare_marked
from qrare.algorithms.walks.metropolis import metropolis_chain
from qrare.algorithms.walks.preparation import prepare_stationary, step_stationary
from qrare.algorithms.walks.reflection import measure_stationary, stationary_reflection
from qrare.algorithms.walks.sequence import sample_sequence, sample_stationary
from qrare.algorithms.walks.walk import szegedy_walk

__all__ = [
    "duplicate_stationary",
    "ising_walk",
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
