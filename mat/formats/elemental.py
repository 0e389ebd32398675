"""A matrix kept as its unassembled element matrices."""

from functools import cached_property
from typing import Any

import numpy as np

from krylith.core.arrays import Array, read_only
from krylith.core.errors import UnsupportedError
from krylith.mat.base import Mat
from krylith.mat.canonical import canonical, is_elements
from krylith.mat.csr import CSR
from krylith.mat.formats.dense_pieces import ElementProduct
from krylith.mat.formats.elements import Elements, read_elements, split_entries
from krylith.mat.standin import StandIn
from krylith.mat.symmetry import ROUNDING


class Elemental(ElementProduct):
    """A sum of small dense element matrices, which is not assembled unless entries are needed.

    The source is a dict. "elements" holds the square matrices and "indices" the unknowns of
    each, as lists or as arrays of shapes (count, k, k) and (count, k). A negative index drops
    its row and column, as for a fixed unknown. "size" is the order, by default the largest
    index plus one. An assembled matrix is split into elements of orders 1 and 2.

    Examples
    --------
    >>> bar = [[1, -1], [-1, 1]]
    >>> source = {"elements": [bar, bar], "indices": [[-1, 0], [0, 1]]}
    >>> krylith.matrix(source, "-mat elemental").to_scipy().toarray()
    array([[ 2., -1.],
           [-1.,  1.]])
    """

    def adopt(self, source: Any) -> Mat:
        if is_elements(source):
            return self._take(read_elements(source))
        self.entries = canonical(source)
        if self.entries.rows != self.entries.columns:
            raise UnsupportedError(f"{self.title} holds only square matrices. Use -mat csr.")
        return self._take(split_entries(self.entries))

    def _take(self, elements: Elements) -> "Elemental":
        self.elements = Elements(elements.size, *map(read_only, elements[1:]))
        self.set_layout((elements.size, elements.size), elements.values.dtype.kind == "c")
        self._hold(*self.elements[1:])
        return self

    @property
    def nnz(self) -> int:
        """The scalars of the elements, or the entries of a matrix that came assembled."""
        return len(self.elements.values) if self.entries is None else self.entries.nnz

    @property
    def has_entries(self) -> bool:
        return True

    @cached_property
    def _assembled(self) -> CSR:
        return canonical(self.elements.assembled())

    def to_csr(self) -> CSR:
        return self._assembled if self.entries is None else self.entries

    @property
    def is_hermitian(self) -> bool:
        """Of a matrix that came unassembled: whether each element is."""
        return self._has_hermitian_elements if self.entries is None else self.entries.is_hermitian

    @cached_property
    def _has_hermitian_elements(self) -> bool:
        for _, matrices in self.elements.batches():
            defects = np.abs(matrices - matrices.conj().swapaxes(1, 2)).max(axis=(1, 2))
            if (defects > ROUNDING * np.abs(matrices).max(axis=(1, 2))).any():
                return False
        return True

    def diagonal(self) -> Array:
        diagonal = np.zeros(self.rows, self.dtype)
        for indices, matrices in self.elements.batches():
            # An element may list an unknown twice, as on a periodic mesh.
            e, i, j = np.nonzero(indices[:, :, None] == indices[:, None, :])
            np.add.at(diagonal, indices[e, i], matrices[e, i, j])
        return diagonal

    def absolute_product(self, x: Array | None = None, transposed: bool = False) -> Any:
        """Of a matrix that came unassembled: by the sum of its elements' magnitudes."""
        if self.entries is not None:
            return super().absolute_product(x, transposed)
        sizes, x = self.magnitudes(), np.ones(self.rows) if x is None else x
        return sizes.rmatvec(x) if transposed else sizes @ x

    def magnitudes(self) -> "Elemental":
        """The sum of the magnitudes of the elements."""
        return Elemental()._take(self.elements._replace(values=np.abs(self.elements.values)))

    def with_pins(self, rows: Array) -> "Elemental":
        """As `nullspace.with_pins`."""
        diagonal = self.diagonal()[rows]
        diagonal[diagonal == 0] = np.abs(self.elements.values).max(initial=0) or 1
        return Elemental()._take(self.elements.extended(1, rows, diagonal))

    def describe(self) -> list[str]:
        orders = self.elements.orders
        return [
            *super().describe(),
            f"{len(orders):,} elements of order up to {orders.max(initial=0)}",
        ]


def unassembled(A: Mat) -> Elemental | None:
    """The elemental matrix behind A, if the caller gave element matrices."""
    while isinstance(A, StandIn):
        A = A.original
    return A if isinstance(A, Elemental) and A.entries is None else None
