"""The base class of orderings."""

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.component import Component
from krylith.core.errors import InputError, UnsupportedError
from krylith.mat.base import Mat


class Ordering(Component):
    """The base class of orderings, which renumber the unknowns. A subclass implements `order`."""

    group = "ordering"

    def order(self, A: Mat) -> Array:
        """Return the permutation p for which ``A[p][:, p]`` is the reordered `Mat`."""
        raise UnsupportedError(f"{self.title} must define order(self, A).")

    def permutation(self, A: Mat) -> Array:
        """The result of `order` as INDEX, checked, so that kernels can index with it."""
        order = np.asarray(self.order(A))
        n = A.rows
        valid = order.shape == (n,) and (
            n == 0
            or (
                order.dtype.kind in "iu"
                and 0 <= order.min() <= order.max() < n
                and np.bincount(order.astype(np.intp), minlength=n).all()
            )
        )
        if not valid:
            raise InputError(f"{self.title} did not return a permutation of 0 to {n - 1}.")
        return np.array(order, INDEX)
