cimport cython

from krylith.core.block cimport Block
from krylith.pc.multilevel.runs cimport Run


# A strictly upper triangle U. Its lines are those of some parts, which do not meet, then of the
# trunk, and then the deferred ones, which are empty. Each part but the first has its own copy
# of the tail of the vector, so that the parts can be solved side by side:
#
#   | part 0 | part 1 | part 2 | trunk, deferred | copy for part 1 | copy for part 2 |
#                              ^ tail            ^ size                              ^ room
@cython.final
cdef class Strips:
    cdef readonly Py_ssize_t size, room, nnz
    cdef readonly int parts
    cdef readonly bint single, is_flat
    cdef Py_ssize_t tail
    cdef bint is_complex
    cdef Run* runs                  # of the parts, and of the trunk
    cdef list arrays

    # The block has `room` rows, and is one vector or WIDTH real ones.
    # X = inverse(I + transpose(U)) X, or the same with the conjugate transpose
    cdef void descend(self, Block X, bint conjugates) noexcept nogil
    # X = inverse(I + U) inverse(D) X, given the reciprocals of the pivots
    cdef void ascend(self, Block X, const void* reciprocals) noexcept nogil
