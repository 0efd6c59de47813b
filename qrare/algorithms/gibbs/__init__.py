"""Draw many rows from the Gibbs distribution ``softmax(B z)``, without computing ``B z``.

B is a matrix with entries in [0, 1], and z holds a weight for each of its columns. ``(B z)_i`` is called the
*score* of row ``i``. The algorithms follow Gao, Ji, Li and Wang (arXiv:2304.14197).
"""

from qrare.algorithms.gibbs.bounds import find_top_k
from qrare.algorithms.gibbs.oracle import matrix_oracle
from qrare.algorithms.gibbs.sampler import gibbs_circuit, sample_gibbs

__all__ = ["find_top_k", "gibbs_circuit", "matrix_oracle", "sample_gibbs"]
