cimport cython

from krylith.core.indices cimport Index
from krylith.pc.multilevel.octets cimport WIDTH

# A strip of lines.pxd, as the solves read it: only its eliminated lines, and no places.
ctypedef struct Head:
    Index first, width              # its lines
    Index rows                      # past the diagonal block, a multiple of four; or the entries
    unsigned char[WIDTH] block      # the masks of the rows in the diagonal block

# A run of strips. The values of each are those of its block, and then of its other rows.
# Where the rows hold too few entries to repay their unpacking, the strips are flat: they have
# no block and no masks, and for each entry WIDTH times its index plus its lane.
ctypedef struct Run:
    Head* heads
    Index* indices
    unsigned char* masks
    void* values
    Py_ssize_t head_count, row_count, value_count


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

    # x = inverse(I + transpose(U)) x, or the same with the conjugate transpose
    cdef void descend(self, void* x, bint conjugates) noexcept nogil
    # x = inverse(I + U) inverse(D) x, given the reciprocals of the pivots
    cdef void ascend(self, void* x, const void* reciprocals) noexcept nogil
