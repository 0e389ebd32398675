cimport cython

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.pc.multilevel.corner cimport Corner, Step
from krylith.pc.multilevel.panel cimport Panel

# The rows of a panel that are not small throughout, by increasing index. Eight of them make a
# tile, which is stored by lanes, so that each of its octets is a piece of one line:
#
#              tile 0            tile 1
#   lane 0   . x x x x x x x   x x x x x x x x ...      tile 0 is the diagonal block,
#   lane 1   . . x x x x x x   x x x x x x x x ...      and has only its eliminated rows
#
# A complex tile is followed by that of its imaginary parts.
ctypedef struct Crop:
    Py_ssize_t tile_count
    Index* indices
    double* sizes                       # the squares of the line at hand
    double* tiles[2]                    # what is kept, and in the T version what is dropped
    unsigned long long* masks[2]        # for each tile, a byte for each lane
    const Index* caps                   # of the lines at hand
    Py_ssize_t capped                   # the lines so far that their cap has cut
    double threshold                    # the last square at which a cap cut
    double* free                        # where the next strip goes
    Py_ssize_t entries                  # of the kept strips so far


# Makes strips from the panels of one thread.
@cython.final
cdef class Harvest:
    cdef Crop crop
    cdef Buffer workspace
    cdef double* end                    # of the block of memory that `free` is in
    cdef Py_ssize_t block_size
    cdef list blocks

    # Drop, and store the lines of a panel whose corner is factored.
    cdef int store(
        self, Panel* panel, const Step* step, const Corner* corner, const Index* caps
    ) except -1 nogil
