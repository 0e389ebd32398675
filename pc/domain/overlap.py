"""The growth of subdomains along the graph of a matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.mat.csr import CSR
from krylith.pc.composition.index_sets import IndexSets


def pattern_of(A: CSR) -> Any:
    """A Boolean SciPy matrix that is true at A's stored entries."""
    return sparse.csr_array((np.ones(A.nnz, bool), A.indices, A.indptr), shape=A.shape)


def grow(sets: IndexSets, A: CSR, layers: int) -> IndexSets:
    """Add to each set, `layers` times over, the columns of its rows."""
    if layers == 0 or not len(sets):
        return sets
    pattern = pattern_of(A)
    members = front = sets.membership(A.rows)
    for _ in range(layers):
        front = (front @ pattern) > members
        if not front.nnz:
            break
        members = members + front
    return IndexSets.of_pattern(members)
