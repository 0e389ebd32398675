cimport cython

from krylith.core.indices cimport Index
from krylith.pc.direct.supernodes cimport Supernodes

cdef enum:
    # `sources` may be read this far past its end.
    AHEAD = 48

# For pivot j, the entries starts[j] <= k < starts[j + 1]: the position of each in A's values,
# and its place along the front if nothing is delayed.
ctypedef struct Lines:
    Index* starts
    Index* sources
    Index* places


# Where the entries of A, and the rows of each square, go in the fronts.
@cython.final
cdef class Placement:
    cdef readonly Supernodes tree
    cdef readonly bint symmetric
    cdef Lines across       # the pivot's row, from the diagonal on
    cdef Lines down         # its column under the diagonal, unless `symmetric`
    cdef Index* relative    # the place of each of the tree's `rows` in the parent's front
    cdef list arrays
