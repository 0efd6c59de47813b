"""Quantum rejection sampling, and its use for the Boolean hidden shift problem.

Rejection sampling turns ``sum_k sqrt(P_k) |xi_k> |k>`` into ``sum_k sqrt(Q_k) |xi_k> |k>``, where the
distributions P and Q are known and the states ``xi_k`` are not. The algorithms follow Ozols,
Roetteler and Roland (arXiv:1103.2774).
"""

from qrare.algorithms.rejection.resampling import resample
from qrare.algorithms.rejection.reweighting import resample_by_ratios
from qrare.algorithms.rejection.shift import find_shift, hidden_shift, shifted_oracle
from qrare.algorithms.rejection.single_copy import mean_reflections, resample_single_copy, single_copy_round
from qrare.algorithms.rejection.water import water_fill

__all__ = [
    "find_shift",
    "hidden_shift",
    "mean_reflections",
    "resample",
    "resample_by_ratios",
    "resample_single_copy",
    "shifted_oracle",
    "single_copy_round",
    "water_fill",
]
