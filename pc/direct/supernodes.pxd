cimport cython

from krylith.core.indices cimport Index, Offset
from krylith.core.simd cimport prefetch


# The structure of a Cholesky factor, numbered as the factor is. Supernode s has the columns
# first[s] <= j < first[s + 1], and under them the sorted rows[starts[s]:starts[s + 1]].
# The supernodes are in postorder of their tree. One without columns only sums its children.
@cython.final
cdef class Supernodes:
    cdef readonly Index count
    cdef readonly object order              # the caller's number of each column
    cdef readonly object parents            # the array of `parent`
    cdef readonly Offset entries            # of the factor, with the diagonal and padding
    cdef readonly Offset row_count
    cdef readonly double cost               # of all fronts, as by `costs`
    cdef const Index* original              # `order`
    cdef Index* position                    # its inverse
    cdef Index* first
    cdef Index* parent
    cdef Index* child                       # the last one, or -1
    cdef Index* sibling                     # the one before, or -1
    cdef Index* depth
    cdef Index* owner                       # the supernode of each column, by the caller's number
    cdef Offset* starts
    cdef Index* rows
    cdef list arrays

    cdef Index* _indices(self, Py_ssize_t size) except NULL
    cdef int _link(self, object shapes) except -1
    # `find_rows`, for the arrays of the graph.
    cdef int fill_rows(self, const Index* starts, const Index* neighbours) except -1 nogil


# Ask for the compressed rows that come soon in an order, of which so many are `left`.
cdef inline void fetch_rows(
    const Index* starts, const Index* indices, const Index* order, Index left
) noexcept nogil:
    if left > 16:
        prefetch(starts + order[16])
        prefetch(indices + starts[order[8]])
        prefetch(indices + starts[order[8] + 1] - 1)
