from krylith.core.indices cimport Index
from krylith.mat.ordering.condensed cimport Weighted
from krylith.mat.ordering.elimination cimport Outline

ctypedef struct Rules:
    Index dense             # a vertex of more neighbours is left out, with the column -1
    Index most_degree       # past this, the rest is taken to fill in; only without a halo
    bint exact              # degrees, not approximate ones


# Give vertices 0 to free - 1 their columns of `factor`, from `first` on, with the tree and the
# counts among themselves. The other vertices are a halo: they count in the degrees and are
# never eliminated. Returns the next column. quotient.pxd gives the size of `storage`.
cdef Index minimum_degree(
    const Weighted* g, Index free, Rules rules, Outline factor, Index first, Index* storage
) except -1 nogil
