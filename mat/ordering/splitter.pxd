cimport cython

from krylith.core.indices cimport Index
from krylith.mat.ordering.hierarchy cimport MAX_LEVELS, GraphHierarchy
from krylith.mat.ordering.separator cimport Region, Separator

cdef enum:
    COARSEST = 40           # vertices on the level where a division begins


# One thread's workspace for dividing pieces of a graph, which is level 0 of a hierarchy.
@cython.final
cdef class Splitter:
    cdef GraphHierarchy hierarchy
    cdef Region regions[MAX_LEVELS]     # the piece at hand, and the aggregates that it meets
    cdef Separator separator
    cdef unsigned char* kept
    cdef Index* band
    cdef unsigned seed
    cdef Index root                     # of the last sweep
    cdef list arrays

    cdef void* _allocate(self, Py_ssize_t size) except NULL
    # Take in the levels that the hierarchy has gained.
    cdef int add_levels(self) except -1 with gil
    # Take up a piece. Returns its weight.
    cdef Index enter(self, Index* vertices, Index count) noexcept nogil
    # Sort the piece by its sides, and forget it. Returns the number of vertices on side 0.
    cdef Index leave(self) noexcept nogil
    # Each of these leaves a division of the piece in `separator`. The first returns
    # whether local moves did much for its front.
    cdef int by_sweeps(self) except -1 nogil
    cdef int by_levels(self) except -1 nogil
    # After `by_sweeps`, change to a sweep from the other end if that is better.
    cdef int sweep_back(self) except -1 nogil
    # Change to the lightest separator within `depth` steps.
    cdef int thin_out(self, int depth) except -1 nogil
    # Remember the division, and go back to it.
    cdef void keep(self) noexcept nogil
    cdef void restore(self) noexcept nogil
