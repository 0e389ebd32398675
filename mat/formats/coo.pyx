"""Coordinate storage."""

from libc.string cimport memset

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.rowwise cimport Kernel, Rowwise

from krylith.core.arrays import read_only
from krylith.mat.structure import entry_rows

ctypedef struct Triplets:
    const Index* rows
    const Index* columns
    const void* values
    const Index* starts


cdef void _accumulate(
    const Index* to, const Index* source, const scalar* values, const scalar* x, scalar* y,
    int count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        prefetch(values + k + 256)
        y[to[k]] = y[to[k]] + values[k] * x[source[k]]


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Triplets* A = <Triplets*>storage
    cdef int k = A.starts[first]
    memset(y + first, 0, (last - first) * sizeof(scalar))
    _accumulate(A.rows + k, A.columns + k, <const scalar*>A.values + k, x, y, A.starts[last] - k)


cdef void _transposed(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Triplets* A = <Triplets*>storage
    cdef int k = A.starts[first]
    _accumulate(A.columns + k, A.rows + k, <const scalar*>A.values + k, x, y, A.starts[last] - k)


cdef class COO(Rowwise):
    """Coordinates: a row, a column and a value for each entry.

    Attributes
    ----------
    row, col, data : ndarray
        The entries, row by row. The arrays are read-only.
    """

    name = "coo"
    cdef readonly object row, col, data
    cdef Triplets storage

    def setup(self, A):
        self.row = read_only(entry_rows(A.indptr))
        self.col, self.data = A.indices, A.data
        self.storage.rows, self.storage.columns = int_data(self.row), int_data(self.col)
        self.storage.values = scalar_data(self.data, self.is_complex)
        self.storage.starts = int_data(A.indptr)
        cdef Kernel product = Kernel(_rows[double], _rows[cdouble])
        self.use(&self.storage, 1, product, Kernel(_transposed[double], _transposed[cdouble]))
