from krylith.core.indices cimport Index
from krylith.mat.ordering.hierarchy cimport GraphLevel

cdef enum:
    LANDMARKS = 3

ctypedef struct Landmarks:
    Index* distances[LANDMARKS]
    Index* queue              # the vertices by their distance from the last landmark
    Index* tally              # room for two indices a vertex


# Write to `sides` the shortest straight cut with the weight `target` on side 0. Returns the
# strength of its edges, or infinity for a graph that is not connected.
cdef double straight_cut(
    const GraphLevel* g, Index target, Index* sides, Landmarks* marks
) except -1 nogil
