from krylith.core.scalars cimport scalar
from krylith.core.simd cimport prefetch
from krylith.mat.csr cimport CSR


# A sparse row that is being summed. `values` and `seen` are dense, and zero but for the
# `count` entries that `columns` lists. Work on a local copy, which stays in registers.
ctypedef struct Sums:
    void* values
    unsigned char* seen
    int* columns
    Py_ssize_t count


cdef inline void add_to(Sums* row, int column, scalar value) noexcept nogil:
    # Whether a column is new cannot be predicted, so there is no branch.
    row.columns[row.count] = column
    row.count += 1 - row.seen[column]
    row.seen[column] = 1
    (<scalar*>row.values)[column] = (<scalar*>row.values)[column] + value


# Ask for the first entries of the row that begins at `start`.
cdef inline void prefetch_row(CSR A, Py_ssize_t start, Py_ssize_t value_bytes) noexcept nogil:
    prefetch(A.column_indices + start)
    prefetch(<const char*>A.values + start * value_bytes)
    prefetch(<const char*>A.values + start * value_bytes + 56)


# A matrix that is defined one row at a time. `assemble` computes the rows on threads.
cdef class Rows:
    cdef Py_ssize_t rows, columns, scratch_columns
    cdef bint is_complex

    # Sum row i into the empty `row`, and return its count. `scratch` must be left empty.
    cdef Py_ssize_t fill(self, Py_ssize_t i, Sums* row, Sums* scratch) noexcept nogil
