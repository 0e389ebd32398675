cimport cython

from krylith.core.indices cimport Index

# Vertex v has the neighbours neighbours[starts[v]:starts[v + 1]], and stands for weights[v] rows.
ctypedef struct Weighted:
    Index n
    Index total             # the sum of the weights
    const Index* starts
    const Index* neighbours
    const Index* weights


# A graph in which each group of twins, the rows with the same pattern, is one vertex.
@cython.final
cdef class Condensed:
    cdef Weighted g
    cdef readonly object indptr, indices, weights
    # Each row's vertex, or None if no twins were merged.
    cdef readonly object groups
    # The number of neighbours above which a vertex is dense.
    cdef readonly Index dense

    # The order of the rows, if the rows of vertex v become columns column[v], column[v] + 1, ...
    cdef object expand(self, Index* column)


# A repeatable pseudo-random number from 0 to limit - 1.
cdef inline Index random_below(unsigned* seed, Index limit) noexcept nogil:
    seed[0] = seed[0] * 1664525u + 1013904223u
    return <unsigned long long>seed[0] * limit >> 32
