from krylith.core.simd cimport prefetch
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator


# Ask for the first entries of the row that begins at `start`.
cdef inline void prefetch_row(CSR A, Py_ssize_t start, Py_ssize_t value_bytes) noexcept nogil:
    prefetch(A.column_indices + start)
    prefetch(<const char*>A.values + start * value_bytes)
    prefetch(<const char*>A.values + start * value_bytes + 56)


# `count` zeroed items of `size` bytes, which live as long as `arrays`.
cdef void* zeroed(list arrays, Py_ssize_t count, Py_ssize_t size) except NULL


# A matrix that is defined one row at a time. `assemble` computes the rows on threads, each of
# which takes consecutive rows in order.
cdef class Rows:
    cdef Py_ssize_t rows, columns
    cdef bint is_complex

    # One thread's workspace, which lives as long as `arrays`; by default none.
    cdef void* new_scratch(self, list arrays) except? NULL
    # Sum row i into the empty `row`, and return its count.
    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil
