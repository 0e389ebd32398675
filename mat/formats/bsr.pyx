"""Block sparse rows."""

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport prefetch, vectorized
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport Kernel, Rowwise

import numpy as np

from krylith.core.arrays import INDEX, read_only
from krylith.core.errors import OptionError
from krylith.core.option import Option
from krylith.mat.formats.padding import require_compact

cdef enum:
    LARGEST_GUESS = 8

ctypedef struct Blocks:
    const Index* starts
    const Index* columns
    const void* values
    Py_ssize_t size


cdef Py_ssize_t _count_blocks(CSR A, int size) except -1:
    marks = np.full(A.columns // size, -1, INDEX)
    cdef Index* last_row = int_data(marks)
    cdef Py_ssize_t k, count = 0
    cdef int i, j
    with nogil:
        for i in range(A.rows // size):
            for k in range(A.starts[i * size], A.starts[(i + 1) * size]):
                j = A.column_indices[k] // size
                count += last_row[j] != i
                last_row[j] = i
    return count


cdef inline void _small_rows(
    const Blocks* A, const double* x, double* y, Py_ssize_t first, Py_ssize_t last, int size
) noexcept nogil:
    """For a constant size from 2 to 4, whose sums stay in registers."""
    cdef const double* block
    cdef const double* part
    cdef double a, b, c, d
    cdef Py_ssize_t i, k
    for i in range(first, last):
        a = b = c = d = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            block = <const double*>A.values + k * size * size
            part = x + <Py_ssize_t>A.columns[k] * size
            prefetch(block + 256)
            a += _short_dot(block, part, size)
            b += _short_dot(block + size, part, size)
            if size > 2:
                prefetch(block + 264)
                c += _short_dot(block + 2 * size, part, size)
            if size > 3:
                d += _short_dot(block + 3 * size, part, size)
        y[i * size], y[i * size + 1] = a, b
        if size > 2:
            y[i * size + 2] = c
        if size > 3:
            y[i * size + 3] = d


cdef inline double _short_dot(const double* row, const double* x, int size) noexcept nogil:
    cdef double total = row[0] * x[0] + row[1] * x[1]
    if size > 2:
        total += row[2] * x[2]
    return total + row[3] * x[3] if size > 3 else total


cdef void _block_rows(
    const Blocks* A, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t i, k, r, c, size = A.size
    cdef const scalar* row = <const scalar*>A.values + A.starts[first] * size * size
    cdef const scalar* part
    cdef scalar total
    for r in range(first * size, last * size):
        y[r] = 0
    for i in range(first, last):
        for k in range(A.starts[i], A.starts[i + 1]):
            part = x + A.columns[k] * size
            for r in range(i * size, (i + 1) * size):
                prefetch(row + 256)
                total = y[r]
                for c in range(size):
                    total += row[c] * part[c]
                y[r], row = total, row + size


cdef void _unrolled_rows(
    const Blocks* A, const double* x, double* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    if A.size == 2:
        _small_rows(A, x, y, first, last, 2)
    elif A.size == 3:
        _small_rows(A, x, y, first, last, 3)
    else:
        _small_rows(A, x, y, first, last, 4)


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Blocks* A = <Blocks*>storage
    if scalar is double:
        if 2 <= A.size <= 4:
            vectorized(_unrolled_rows, A, x, y, first // A.size, last // A.size)
            return
    _block_rows(A, x, y, first // A.size, last // A.size)


cdef void _transposed(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Blocks* A = <Blocks*>storage
    cdef Py_ssize_t i, j, k, r, size = A.size
    cdef const scalar* value = <const scalar*>A.values + A.starts[first // size] * size * size
    for i in range(first // size, last // size):
        for k in range(A.starts[i], A.starts[i + 1]):
            for r in range(i * size, (i + 1) * size):
                for j in range(A.columns[k] * size, (A.columns[k] + 1) * size):
                    y[j] = y[j] + value[0] * x[r]
                    value += 1


cdef class BSR(Rowwise):
    """Block sparse rows: compressed rows of small dense square blocks.

    Attributes
    ----------
    indptr, indices : ndarray
        As for compressed rows, counted in blocks.
    data : ndarray of shape (blocks, block_size, block_size)
        The dense blocks.
    """

    name = "bsr"
    block_size = Option(
        None, "The order of the blocks; by default the one that stores least.", kind=int, minimum=1
    )
    cdef readonly object indptr, indices, data
    cdef Blocks storage

    def _divides(self, size):
        return self.rows % size == 0 and self.columns % size == 0

    def _bytes(self, size):
        return _count_blocks(self.entries, size) * (size * size * self.dtype.itemsize + 4)

    def setup(self, A):
        size = self.block_size or min(
            filter(self._divides, range(1, LARGEST_GUESS + 1)), key=self._bytes
        )
        if not (self.rows or self.columns):
            size = 1    # Any size divides an empty matrix, even one that no array could have.
        if not self._divides(size):
            raise OptionError(
                f"-{self.prefix}mat_block_size {size} must divide both sides of the matrix, "
                f"which is {self.rows} x {self.columns}."
            )
        require_compact(self, self._bytes(size), f"blocks of {size} x {size}")
        blocks = A.tobsr((size, size), copy=True)
        blocks.sort_indices()
        self.block_size = size
        self.indptr = read_only(np.ascontiguousarray(blocks.indptr, INDEX))
        self.indices = read_only(np.ascontiguousarray(blocks.indices, INDEX))
        self.data = read_only(np.ascontiguousarray(blocks.data))
        self.storage.starts, self.storage.columns = int_data(self.indptr), int_data(self.indices)
        self.storage.values, self.storage.size = scalar_data(self.data, self.is_complex), size
        cdef Kernel product = Kernel(_rows[double], _rows[cdouble])
        self.use(&self.storage, size, product, Kernel(_transposed[double], _transposed[cdouble]))

    def describe(self):
        size = self.block_size
        return [*Rowwise.describe(self), f"stored as {len(self.data):,} blocks of {size} x {size}"]
