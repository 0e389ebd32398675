cimport cython

from krylith.core.block cimport Block, Blocks
from krylith.core.indices cimport Index
from krylith.mat.mpi.channel cimport Channel

# Rows starts[k] to starts[k + 1] of a buffer travel to or from ranks[k].
ctypedef struct Neighbours:
    Py_ssize_t count
    const Index* ranks
    const Index* starts


# The buffers in which a halo's values travel. A vector is a block of width 1. They grow when a
# block is wider than any before, and otherwise nothing is allocated. All ranks make the same
# calls in turn, with the same width.
@cython.final
cdef class Transfer:
    cdef Channel channel
    cdef Neighbours owners, borrowers
    cdef const Index* lent_rows
    cdef Block ghosts, lent
    cdef Blocks ghost_room, lent_room
    cdef object arrays

    # Send the rows of x that others need. After `finish`, `ghosts` holds theirs.
    cdef int start(self, Block x) except -1 nogil
    cdef int finish(self) except -1 nogil

    # The transpose: size `ghosts`, fill it, send it to the owners, and add what came to y.
    cdef int set_width(self, Py_ssize_t width) except -1 nogil
    cdef int start_back(self) except -1 nogil
    cdef int finish_back(self, Block y) except -1 nogil


# picked = x[rows], and y[rows] += sign terms.
cdef void pick_rows(Block picked, Block x, const Index* rows) noexcept nogil
cdef void add_rows(Block y, const Index* rows, double sign, Block terms) noexcept nogil
