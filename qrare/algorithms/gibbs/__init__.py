"""Many samples from ``softmax(B z)`` without computing ``B z`` (Gao, Ji, Li and Wang, arXiv:2304.14197)."""

from qrare.algorithms.gibbs.bounds import find_top_k
from qrare.algorithms.gibbs.sampler import gibbs_circuit, sample_gibbs

__all__ = ["find_top_k", "gibbs_circuit", "sample_gibbs"]
