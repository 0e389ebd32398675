from krylith.core.indices cimport Index
from krylith.mat.ordering.gains cimport Gains

cdef enum:
    SEPARATOR = 2           # the side of the vertices between sides 0 and 1
    OUTSIDE = 4             # the side of those that are not in the region
    FULLEST_PERCENT = 70

# Some of a graph's vertices, in place, and their division.
ctypedef struct Region:
    const Index* starts
    const Index* neighbours
    Index* weights
    unsigned char* side
    Index* vertices
    Index n
    Index total             # the sum of the weights

ctypedef struct Separator:
    Region* g
    Index weight[3]         # of each side
    Index size
    Index* members
    Index* gain             # by how much the separator gets lighter if this member leaves
    Index* log              # a vertex that entered the separator, or ~vertex for one that left
    Index* queue
    Gains gains


# Take up the division that a region holds.
cdef void adopt(Separator* s, Region* g) noexcept nogil
# Add to s.queue[:tail] the vertices of side 1 that `root` reaches, which go to side 0, breadth
# first. Returns the new tail.
cdef Index reach(Separator* s, Region* g, Index root, Index tail) except -1 nogil
# Search a connected region breadth first, and divide it at the best front.
cdef int sweep(Separator* s, Region* g, Index root) except -1 nogil
# Improve the separator by local moves.
cdef int refine(Separator* s) except -1 nogil


# Lower for a lighter separator and for more even sides.
cdef inline double cost_of(const Index* weight) noexcept nogil:
    return (weight[SEPARATOR] + 0.01) / ((weight[0] + 0.01) * (weight[1] + 0.01))


cdef inline Index fullest_side(const Region* g) noexcept nogil:
    return <long long>g.total * FULLEST_PERCENT // 100
