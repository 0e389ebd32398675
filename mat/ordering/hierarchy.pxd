cimport cython
from cpython.object cimport PyObject

cdef enum:
    MAX_LEVELS = 48

# A graph with weights, and a division of its vertices.
ctypedef struct Level:
    int n
    int total               # the sum of the weights
    int* starts
    int* neighbours
    int* strengths          # the weights of the edges; NULL if all are 1
    int* weights
    int* coarse             # each vertex's aggregate on the next level
    int* side


# The workspace of a recursive division. The vertices stand in `order`, in which each piece
# is a range; `levels` holds the piece at hand and its ever coarser versions.
@cython.final
cdef class Hierarchy:
    cdef Level whole
    cdef Level levels[MAX_LEVELS]
    cdef int depth          # of the coarsest level
    cdef int* order
    cdef int* position
    cdef int* scratch       # 3 (n + 1) ints that any method may overwrite
    cdef unsigned seed
    cdef PyObject* buffers[MAX_LEVELS]
    cdef list arrays

    # An uninitialized array that lives as long as the hierarchy.
    cdef int* allocate(self, Py_ssize_t count) except NULL
    cdef int _lay_out(self, int depth, int n, Py_ssize_t entries) except -1 nogil
    # Make level 0 the subgraph of order[start:end].
    cdef int extract(self, int start, int end) except -1 nogil
    # Coarsen level 0 to about `size` vertices. Returns the index of the coarsest level.
    cdef int coarsen(self, int size) except -1 nogil
    # Give level `depth` the sides of the next coarser one.
    cdef void project(self, int depth) noexcept nogil
    # Sort the piece at `start` by its sides, 0 to groups - 1, and write where each group ends.
    cdef void regroup(self, int start, int groups, int* ends) noexcept nogil
    # A repeatable pseudo-random number from 0 to limit - 1.
    cdef int random(self, int limit) noexcept nogil


# Number the connected components into `labels`, and return their count. With `side`, an edge
# between two sides does not connect. `queue` is left with the vertices in breadth-first order.
cdef int label_components(
    const Level* g, const int* side, int* labels, int* queue
) except -1 nogil
