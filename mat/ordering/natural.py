"""The ordering that changes nothing."""

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.base import Mat
from krylith.mat.ordering.base import Ordering


class Natural(Ordering):
    """The unknowns as they are numbered."""

    def order(self, A: Mat) -> Array:
        return np.arange(A.rows, dtype=INDEX)
