cimport cython

from krylith.core.indices cimport Index
from krylith.core.scalars cimport scalar
from krylith.pc.direct.front cimport Front
from krylith.pc.direct.supernodes cimport Supernodes


# For pivot j, the entries starts[j] <= k < starts[j + 1]: the position of each in A's values,
# and its place along the front if nothing is delayed.
ctypedef struct Lines:
    Index* starts
    Index* sources
    Index* places

# What a front leaves to its parent: a column-major square, whose first rows and columns are the
# delayed ones. Of a symmetric one only the lower triangle counts.
ctypedef struct Square:
    void* values
    int delayed
    bint on_heap
    double surplus      # the operations that delays added in the subtree


# Where the entries of A, and the rows of each square, go in the fronts.
@cython.final
cdef class Assembly:
    cdef readonly Supernodes tree
    cdef readonly bint symmetric
    cdef Lines across       # the pivot's row, from the diagonal on
    cdef Lines down         # its column under the diagonal, unless `symmetric`
    cdef Index* relative    # the place of each of the tree's `rows` in the parent's front
    cdef list arrays


# Fill the panel and the mate of front s from A's values, with scales by label or none, and
# from the children's squares. `places` is room for the front's height.
cdef int assemble_panel(
    Assembly assembly, Index s, const Front* front, const scalar* values, const double* row_scale,
    const double* column_scale, const Square* squares, Index* places
) except -1 nogil

# Add the rest of the children's squares to the square of front s.
cdef int assemble_square(
    Assembly assembly, Index s, const Square* squares, scalar* square
) except -1 nogil
