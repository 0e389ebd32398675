"""A few rows of a matrix, from which the choices of a set-up are made at no cost."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR

_ROWS = 500


class Sample(NamedTuple):
    """The entries of some rows, each divided by its row's diagonal."""

    rows: Array
    #: Where each row's entries begin.
    starts: Array
    #: For each entry, the position of its row in `rows`.
    owners: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, A: CSR, diagonal: Array, rows: Array | None = None) -> "Sample":
        """These rows; by default a random choice that depends on the order of A alone."""
        if rows is None:
            rows = np.random.default_rng(0).integers(A.rows or 1, size=min(A.rows, _ROWS))
        lengths = A.indptr[rows + 1] - A.indptr[rows]
        starts, owners = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(rows)), lengths)
        at = (A.indptr[rows] - starts)[owners] + np.arange(len(owners))
        with np.errstate(over="ignore", invalid="ignore"):
            return cls(rows, starts, owners, A.indices[at], A.data[at] / diagonal[rows][owners])

    @property
    def off_diagonal(self) -> Array:
        """The values, with zero for the diagonal."""
        return np.where(self.columns == self.rows[self.owners], 0, self.values)

    def sums(self, values: Array) -> Array:
        """For each row, the sum of the values of its entries."""
        return np.add.reduceat(values, self.starts) if len(values) else values
