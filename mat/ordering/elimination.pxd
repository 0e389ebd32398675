cimport cython

from krylith.core.indices cimport Index
from krylith.mat.ordering.condensed cimport Condensed

# A Cholesky factor as far as it is known. The rows of vertex v are its columns from
# column[v] on. Minimum degree finds the tree and the counts of what it orders; the rows of
# the other vertices, which must come after their neighbours among those, are pending.
ctypedef struct Outline:
    Index* column           # of each vertex
    Index* parent           # of each column, or -1
    Index* count            # each column's entries in the rows that are not pending
    Index* pending          # at each column, the pending vertex that begins there, or -1


@cython.final
cdef class Symbolic:
    cdef Condensed graph
    cdef Outline outline
    cdef object storage

    # Give a pending vertex its columns. Returns the first column after them.
    cdef Index place(self, Index vertex, Index column) noexcept nogil
    # Add the pending rows. Returns a FactorShape; the outline is spent.
    cdef object finish(self)
