"""The index sets that the user can name, as sorted `indptr` and `indices` with the diagonal."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, OFFSET, Array
from krylith.core.errors import InputError
from krylith.mat.canonical import canonical, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.limits import require_entries
from krylith.mat.structure import with_values

IndexSet: TypeAlias = tuple[Array, Array]


def whole_diagonals(offsets: Sequence[int], n: int) -> IndexSet:
    """The main diagonal, and those at these distances on both sides."""
    distances = {abs(offset) for offset in offsets if abs(offset) < n} | {0}
    steps = np.array(sorted(distances | {-distance for distance in distances}), OFFSET)
    require_entries(n * steps.size)
    columns = np.arange(n)[:, None] + steps
    inside = (columns >= 0) & (columns < n)
    return np.r_[0, inside.sum(axis=1).cumsum()].astype(INDEX), columns[inside].astype(INDEX)


def mask_of(pattern: Any, n: int, name: str) -> CSR:
    """Ones at the nonzeros of the user's matrix, and on the diagonal."""
    given = canonical(pattern, name)
    if given.shape != (n, n):
        raise InputError(f"{name} has shape {given.shape}, but must be {n} x {n} like the matrix.")
    ones = with_values(given, (given.data != 0).astype(float)).scipy_view()
    return from_scipy((ones + sparse.eye_array(n)) != 0)


def mirrored(A: CSR) -> CSR:
    """Positive entries where A or its transpose stores one, and on the diagonal."""
    ones = with_values(A, np.ones(A.nnz)).scipy_view()
    return from_scipy(ones + ones.T + sparse.eye_array(A.rows))
