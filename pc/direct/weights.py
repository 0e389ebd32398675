"""The scale of each row, for the solvers that compare the entries of a column as they stand."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.ordering.matching import maximum_product_matching

#: Columns whose sizes are within this factor do not distort the sizes of the rows.
EVEN = 1e3
SWEEPS = 30


def row_weights(A: Any) -> Array:
    """Factors that give the rows one size, whatever the scaling of the columns."""
    sizes = A.row_sizes()
    weights = 1 / np.where(sizes > 0, sizes, 1)
    columns = A.absolute_product(weights, True)
    if not columns.all() or columns.max(initial=0) <= EVEN * columns.min(initial=np.inf):
        return weights
    if isinstance(A, CSR):
        return maximum_product_matching(A).row_scale
    # Elements have no entries to match, so Sinkhorn and Knopp's iteration balances them.
    for _ in range(SWEEPS):
        weights = 1 / A.absolute_product(1 / A.absolute_product(weights, True))
    return weights
