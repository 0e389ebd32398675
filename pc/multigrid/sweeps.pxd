# The storage that gauss_seidel.pyx builds, and sweeps.pyx reads. With A = L + D + U, row i of L
# and column i of U share their indices:
#
#     columns[starts[i]:starts[i + 1]]   `far`:      within the thread's share, and before i - 1
#     i - 1                              `near`
#     others[cuts[c]:cuts[c + 1]]        `crossing`: outside the share, where cut_rows[c] is i

from krylith.core.block cimport Block
from krylith.core.indices cimport Index
from krylith.pc.multigrid.cycle cimport Smoother

ctypedef fused stored:
    float
    double
    double complex

# The lower triangle by rows, or the upper by columns.
ctypedef struct Half:
    void* far
    void* near
    void* crossing

ctypedef struct Split:
    Index* starts
    Index* columns
    int group           # zeros fill each row up to a multiple of 1, 2 or 4 entries
    void* reciprocals
    Index* cut_rows
    Index* cuts
    Index* others       # each row's last is the row itself
    Half lower
    Half upper

# One thread's rows, and its range in `cut_rows`.
ctypedef struct Share:
    Index first
    Index end
    Index first_cut
    Index end_cut
    Index first_other

cdef enum:
    # How many entries before their use they are asked for.
    AHEAD = 256


cdef class Sweeps(Smoother):
    cdef Split split
    cdef Share* shares
    cdef int parts
    cdef bint is_complex, single
    cdef Py_ssize_t work

    cdef void run(self, Share share, int task, bint transposed, Block* blocks) noexcept nogil
