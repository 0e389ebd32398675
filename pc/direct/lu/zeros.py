"""Stored zeros, which fill a factor like any other entry."""

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.structure import entry_rows, with_values

#: Stored zeros are left out if they are more than this share of the entries.
MANY = 0.125


class Nonzeros:
    """The pattern of the entries of a matrix that are not zero."""

    def __init__(self, A: CSR) -> None:
        is_zero = A.data == 0
        self._kept, self._dropped = np.flatnonzero(~is_zero), np.flatnonzero(is_zero)
        indptr = np.searchsorted(self._kept, A.indptr).astype(INDEX)
        entries = A.indices.take(self._kept), A.data.take(self._kept)
        self.matrix = CSR.wrap(indptr, *entries, A.shape)

    def of(self, A: CSR) -> CSR | None:
        """These entries of a matrix with the same pattern; None if it has other nonzeros."""
        if A.data.take(self._dropped).any():
            return None
        return with_values(self.matrix, A.data.take(self._kept))


def nonzeros_of(A: CSR) -> Nonzeros | None:
    """None if there are too few zeros to be worth it."""
    return Nonzeros(A) if np.count_nonzero(A.data == 0) > MANY * A.nnz else None


def with_mirrored_zeros(A: CSR) -> CSR:
    """A with a stored zero wherever only its transpose or the identity has an entry."""
    rows, own = entry_rows(A.indptr), np.arange(A.rows, dtype=INDEX)
    places = np.r_[rows, A.indices, own], np.r_[A.indices, rows, own]
    return from_scipy(sparse.coo_array((np.r_[A.data, np.zeros(A.nnz + A.rows)], places), A.shape))
