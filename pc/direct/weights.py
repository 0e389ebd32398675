"""The scale of each row, for the solvers that compare the entries of a column as they stand."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.ordering.matching import maximum_product_matching
from krylith.pc.direct.singular import magnitudes

#: Columns whose sizes are within this factor do not distort the sizes of the rows.
EVEN = 1e3
SWEEPS = 30


def row_weights(A: Any, row_sums: Array) -> Array:
    """Factors that give the rows one size, whatever the scaling of the columns."""
    sizes, weights = magnitudes(A), 1 / np.where(row_sums > 0, row_sums, 1)
    columns = sizes.rmatvec(weights)
    if not columns.all() or columns.max(initial=0) <= EVEN * columns.min(initial=np.inf):
        return weights
    if isinstance(A, CSR):
        return maximum_product_matching(A).row_scale
    # Elements have no entries to match, so Sinkhorn and Knopp's iteration balances them.
    for _ in range(SWEEPS):
        weights = 1 / (sizes @ (1 / sizes.rmatvec(weights)))
    return weights
