"""Cheap signs that a matrix is not positive definite."""

import numpy as np

from krylith.mat.base import Mat
from krylith.mat.csr import CSR


def may_be_positive_definite(A: Mat, sign: int = 1) -> bool:
    """Hermitian, with a positive diagonal and a sum of entries that is not negative.

    All three are necessary. The last catches a shifted Laplacian. With a `sign` of -1,
    the question is asked of -A. An empty row is an isolated node, and speaks for neither side.
    """
    if not A.is_hermitian:
        return False
    alone = A.space.reducer.ranks == 1
    diagonal = sign * A.diagonal().real
    doubtful = diagonal <= 0
    if alone and doubtful.any() and A.row_sizes()[doubtful].any():
        return False
    # Divided first, so that the sums cannot overflow.
    share = np.full(A.rows, 2.0**-40)
    sums = [not alone and doubtful.any(), sign * (A @ share).real.sum(), diagonal @ share]
    not_positive, entries, trace = sums if alone else A.space.reducer.sum(sums)
    return bool(not not_positive and entries >= -1e-12 * trace)


def may_take_cholesky(A: CSR) -> bool:
    """Whether Cholesky's factorization is worth a try. It takes a noisy symmetry too."""
    if A.is_hermitian:
        return may_be_positive_definite(A)
    symmetry = A.near_symmetry
    return bool(symmetry and symmetry.is_nearly_hermitian and (A.diagonal().real > 0).all())
