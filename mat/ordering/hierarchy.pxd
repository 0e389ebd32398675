cimport cython
from cpython.object cimport PyObject

from krylith.core.indices cimport Index

cdef enum:
    MAX_LEVELS = 48

# A graph with weights, and a division of its vertices.
ctypedef struct GraphLevel:
    Index n
    Index total               # the sum of the weights
    Index* starts
    Index* neighbours
    Index* strengths          # the weights of the edges; NULL if all are 1
    Index* weights
    Index* coarse             # each vertex's aggregate on the next level
    Index* side


# The workspace of a recursive division. The vertices stand in `order`, in which each piece
# is a range; `levels` holds the piece at hand and its ever coarser versions.
@cython.final
cdef class GraphHierarchy:
    cdef GraphLevel whole
    cdef GraphLevel levels[MAX_LEVELS]
    cdef Index depth          # of the coarsest level
    cdef Index* order
    cdef Index* position
    cdef Index* scratch       # 3 (n + 1) indices that any method may overwrite
    cdef PyObject* buffers[MAX_LEVELS]
    cdef list arrays

    # An uninitialized array that lives as long as the hierarchy.
    cdef Index* allocate(self, Py_ssize_t count) except NULL
    cdef int _lay_out(self, Index depth, Index n, Py_ssize_t entries) except -1 nogil
    # Make level 0 the subgraph of order[start:end].
    cdef int extract(self, Index start, Index end) except -1 nogil
    # Coarsen level 0 to about `size` vertices. Returns the index of the coarsest level.
    cdef int coarsen(self, Index size) except -1 nogil
    # Give level `depth` the sides of the next coarser one.
    cdef void project(self, Index depth) noexcept nogil
    # Sort the piece at `start` by its sides, 0 to groups - 1, and write where each group ends.
    cdef void regroup(self, Index start, Index groups, Index* ends) noexcept nogil


# Number the connected components into `labels`, and return their count. With `side`, an edge
# between two sides does not connect. `queue` is left with the vertices in breadth-first order.
cdef int label_components(
    const GraphLevel* g, const Index* side, Index* labels, Index* queue
) except -1 nogil
