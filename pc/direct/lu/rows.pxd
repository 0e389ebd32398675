from libc.math cimport fabs

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport scalar
from krylith.pc.base cimport Inverse


# A[rows][:, columns] is block lower triangular, and each diagonal block is L U with a unit U.
#
#     | L\U         |     Step i eliminates row rows[i] and pivots on column columns[i].
#     |  C  L\U     |     lower: the row's entries of C as A has them, then those of L, each
#     |  C   C  L\U |            after all that update it. The diagonal of L is kept inverted.
#                         upper: the row of U, without its 1.
#
# An entry's label is the step of its column.
ctypedef struct Triangle:
    Offset* starts
    Index* labels
    void* values
    Offset capacity

ctypedef struct Storage:
    Py_ssize_t block_count
    const Index* block_starts
    const Index* rows
    Index* columns
    Index* steps        # the inverse of `columns`
    double* weights     # of the columns, by their steps
    void* reciprocals
    void* x             # a workspace of two scalars for each step
    char* has_twin      # whether the next step's row has the same pattern, and shares the work
    Triangle lower, upper


cdef class RowStorage(Inverse):
    cdef Storage storage
    cdef readonly object rows, columns, block_starts
    cdef object memory, grown_lower, grown_upper, block_work

    # Make room for this many more entries after those of the steps before `step`.
    cdef int reserve(self, Py_ssize_t step, Offset lower, Offset upper) except -1 nogil


# The magnitude, or at most sqrt(2) times that: enough to compare pivots, and far cheaper.
cdef inline double size_of(scalar value) noexcept nogil:
    if scalar is double:
        return fabs(value)
    else:
        return fabs(value.real) + fabs(value.imag)
