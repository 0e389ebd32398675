"""ELLPACK storage."""

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport Kernel, Rowwise
from krylith.mat.sparse_rows cimport row_product

import numpy as np

from krylith.core.arrays import INDEX, read_only
from krylith.mat.formats.padding import require_compact

ctypedef struct Table:
    Index* columns
    void* values
    Py_ssize_t width


cdef void _fill(CSR A, Table* table, scalar* values) noexcept nogil:
    cdef Py_ssize_t i, k, at = 0
    cdef int column
    for i in range(A.rows):
        column = 0
        for k in range(A.starts[i], A.starts[i] + table.width):
            if k < A.starts[i + 1]:
                column, values[at] = A.column_indices[k], (<const scalar*>A.values)[k]
            table.columns[at] = column
            at += 1


cdef void _padded_rows(
    const Table* A, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t i, width = A.width
    for i in range(first, last):
        y[i] = row_product(<const scalar*>A.values + i * width, A.columns + i * width, x, width)


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    if scalar is double:
        vectorized(_padded_rows[double], <Table*>storage, x, y, first, last)
    else:
        _padded_rows(<Table*>storage, x, y, first, last)


cdef void _transposed(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Table* A = <Table*>storage
    cdef Py_ssize_t i, k
    for i in range(first, last):
        for k in range(i * A.width, (i + 1) * A.width):
            y[A.columns[k]] = y[A.columns[k]] + (<const scalar*>A.values)[k] * x[i]


cdef class ELL(Rowwise):
    """ELLPACK: every row padded to the length of the longest.

    Saad, Iterative Methods for Sparse Linear Systems (2003).

    Attributes
    ----------
    data, indices : ndarray of shape (rows, width)
        Values and their columns. A short row ends in zeros that repeat its last column.
    """

    name = "ell"
    cdef readonly object indices, data
    cdef Table storage

    def setup(self, A):
        cdef CSR entries = self.entries
        width = int(np.diff(A.indptr).max(initial=0))
        size = self.rows * width * (self.dtype.itemsize + 4)
        require_compact(self, size, f"{self.rows:,} rows as long as the longest, {width:,}")
        indices = np.empty((self.rows, width), INDEX)
        data = np.zeros(indices.shape, self.dtype)
        self.storage = Table(int_data(indices), scalar_data(data, self.is_complex), width)
        with nogil:
            if self.is_complex:
                _fill(entries, &self.storage, <cdouble*>self.storage.values)
            else:
                _fill(entries, &self.storage, <double*>self.storage.values)
        self.indices, self.data = read_only(indices), read_only(data)
        cdef Kernel product = Kernel(_rows[double], _rows[cdouble])
        self.use(&self.storage, 1, product, Kernel(_transposed[double], _transposed[cdouble]))

    def describe(self):
        return [*Rowwise.describe(self), f"rows of {self.storage.width:,} entries"]
