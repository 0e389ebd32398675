from krylith.core.indices cimport Index
from krylith.core.scalars cimport scalar
from krylith.pc.direct.front cimport Front
from krylith.pc.direct.placement cimport Placement


# What a front leaves to its parent: a column-major square, whose first rows and columns are the
# delayed ones. Of a symmetric one only the lower triangle counts.
ctypedef struct Square:
    void* values
    int delayed
    bint on_heap
    double surplus      # the operations that delays added in the subtree


# Fill the panel and the mate of front s from A's values, with scales by label or none, and
# from the children's squares. `places` is room for the front's height.
cdef int assemble_panel(
    Placement plan, Index s, const Front* front, const scalar* values, const double* row_scale,
    const double* column_scale, const Square* squares, Index* places
) except -1 nogil

# Add the rest of the children's squares to the square of front s.
cdef int assemble_square(
    Placement plan, Index s, const Square* squares, scalar* square
) except -1 nogil
