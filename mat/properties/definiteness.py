"""Cheap signs that a matrix is not positive definite."""

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.base import Mat


def may_be_positive_definite(A: Mat, sign: int = 1) -> bool:
    """Hermitian, with a positive diagonal and a sum of entries that is not negative.

    All three are necessary. The last catches a shifted Laplacian. With a `sign` of -1,
    the question is asked of -A.
    """
    if not A.is_hermitian:
        return False
    diagonal = sign * A.diagonal().real
    if A.space.reducer.ranks == 1 and _lacks_pivot(A, diagonal):
        return False
    # Divided first, so that the sums cannot overflow.
    share = np.full(A.rows, 2.0**-40)
    sums = [_lacks_pivot(A, diagonal), sign * (A @ share).real.sum(), (diagonal * share).sum()]
    not_positive, entries, trace = A.space.reducer.sum(sums)
    return not not_positive and entries >= -1e-12 * trace


def _lacks_pivot(A: Mat, diagonal: Array) -> bool:
    """An empty row is an isolated node, and speaks for neither side."""
    doubtful = diagonal <= 0
    if A.space.reducer.ranks == 1 and doubtful.any() and A.has_entries:
        doubtful &= A.row_sizes() != 0
    return bool(doubtful.any())
