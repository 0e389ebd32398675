"""Modified sparse rows."""

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.rowwise cimport Kernel, Rowwise
from krylith.mat.sparse_rows cimport SparseRows, plain_rows, scatter_rows

import numpy as np

from krylith.core.arrays import INDEX, read_only
from krylith.core.errors import TooLargeError
from krylith.mat.structure import entry_rows

ctypedef struct Storage:
    SparseRows off_diagonal
    Py_ssize_t diagonal_size


cdef void _add_diagonal(
    const Storage* A, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const scalar* diagonal = <const scalar*>A.off_diagonal.values
    cdef Py_ssize_t i
    for i in range(first, min(last, A.diagonal_size)):
        y[i] = y[i] + diagonal[i] * x[i]


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Storage* A = <Storage*>storage
    if scalar is double:
        vectorized(plain_rows[double], &A.off_diagonal, x, y, first, last)
    else:
        plain_rows(&A.off_diagonal, x, y, first, last)
    _add_diagonal(A, x, y, first, last)


cdef void _transposed(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Storage* A = <Storage*>storage
    _add_diagonal(A, x, y, first, last)
    scatter_rows(&A.off_diagonal, x, y, first, last)


cdef class MSR(Rowwise):
    """Modified sparse rows: the diagonal, then the other entries row by row.

    Saad, Iterative Methods for Sparse Linear Systems (2003).

    Attributes
    ----------
    data : ndarray
        The diagonal of the n rows, an unused zero, and the entries off the diagonal.
    indices : ndarray
        The n + 1 places at which the rows begin in these same arrays, and then the columns.
    """

    name = "msr"
    cdef readonly object indices, data
    cdef Storage storage

    def setup(self, A):
        n = self.rows
        if n + A.nnz >= 2**31 - 1:
            raise TooLargeError(f"{self.title} would need indices above 32 bits. Use -mat csr.")
        off = A.indices != entry_rows(A.indptr)
        before = np.zeros(A.nnz + 1, INDEX)
        np.cumsum(off, out=before[1:])
        diagonal = np.pad(self.diagonal(), (0, 1 + max(n - self.columns, 0)))
        self.indices = read_only(np.concatenate([before[A.indptr] + (n + 1), A.indices[off]]))
        self.data = read_only(np.concatenate([diagonal, A.data[off]]))
        cdef const Index* indices = int_data(self.indices)
        self.storage.off_diagonal = SparseRows(
            indices, indices, scalar_data(self.data, self.is_complex), len(self.data)
        )
        self.storage.diagonal_size = min(self.rows, self.columns)
        cdef Kernel product = Kernel(_rows[double], _rows[cdouble])
        self.use(&self.storage, 1, product, Kernel(_transposed[double], _transposed[cdouble]))
