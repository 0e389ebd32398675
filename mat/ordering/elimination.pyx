"""The symbolic Cholesky factorization of a graph: elimination tree, postorder, column counts.

`order` is an int32 permutation, in which column k of the factor is vertex order[k]. Trees and
counts are in the factor's numbering, and a root has the parent -1.

J. W. H. Liu, The role of elimination trees in sparse factorization, SIAM J. Matrix Anal.
Appl. 11 (1990). J. R. Gilbert, E. G. Ng and B. W. Peyton, An efficient algorithm to compute
row and column counts for sparse Cholesky factorization, ibid. 15 (1994).
"""

from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data

import numpy as np

from krylith.mat.kernels.permutation import inverse_permutation

cdef enum:
    NONE = -1

# A graph seen through a permutation.
ctypedef struct Ordered:
    int n
    const int* starts
    const int* neighbours
    const int* vertex
    const int* position


cdef Ordered _ordered(graph, order, position) except *:
    return Ordered(
        len(order),
        int_data(graph.indptr),
        int_data(graph.indices),
        int_data(order),
        int_data(position),
    )


cdef int _tree(Ordered g, int* parent, int* ancestor) except -1 nogil:
    cdef int i, j, k, above
    for i in range(g.n):
        if i % 1024 == 0:
            poll_signals()
        parent[i] = ancestor[i] = NONE
        for k in range(g.starts[g.vertex[i]], g.starts[g.vertex[i] + 1]):
            j = g.position[g.neighbours[k]]
            while j < i:
                above, ancestor[j] = ancestor[j], i
                if above == NONE:
                    parent[j] = i
                    break
                j = above
    return 0


def elimination_tree(graph, order):
    """The parent of each column: the row of its first entry below the diagonal."""
    position = inverse_permutation(order)
    parents, ancestors = np.empty_like(position), np.empty_like(position)
    cdef Ordered g = _ordered(graph, order, position)
    cdef int* parent = int_data(parents)
    cdef int* ancestor = int_data(ancestors)
    with nogil:
        _tree(g, parent, ancestor)
    return parents


def postorder(parents):
    """The columns in an order with each subtree contiguous and its root last.

    Children keep their order, so a tree that is in postorder gives 0, 1, 2, ...
    """
    cdef int j, size, end, n = len(parents)
    order, sizes = np.empty(n, np.int32), np.ones(n, np.int32)
    cdef const int* parent = int_data(parents)
    cdef int* out = int_data(order)
    # The size of a subtree, and once its root is placed, the end of the places still free.
    cdef int* span = int_data(sizes)
    cdef int* free_end
    with nogil:
        for j in range(n):
            if parent[j] != NONE:
                span[parent[j]] += span[j]
        end = n
        for j in range(n - 1, -1, -1):
            free_end = &end if parent[j] == NONE else span + parent[j]
            size, span[j] = span[j], free_end[0] - 1
            out[span[j]] = j
            free_end[0] -= size
    return order


cdef inline int _find(int* ancestor, int j) noexcept nogil:
    while ancestor[j] != j:
        ancestor[j] = ancestor[ancestor[j]]
        j = ancestor[j]
    return j


cdef int _counts(Ordered g, const int* parent, int* count, int* work) except -1 nogil:
    """Row i of the factor is a subtree. It adds 1 at each leaf, and takes 1 off where two
    consecutive leaves meet and above i; a column's count is the sum over its descendants."""
    cdef int* first_descendant = work
    cdef int* ancestor = first_descendant + g.n
    cdef int* last_entry = ancestor + g.n
    cdef int i, j, k
    for j in range(g.n):
        first_descendant[j] = ancestor[j] = j
        last_entry[j] = NONE
    for j in range(g.n):
        if j % 1024 == 0:
            poll_signals()
        count[j] += first_descendant[j] == j
        for k in range(g.starts[g.vertex[j]], g.starts[g.vertex[j] + 1]):
            i = g.position[g.neighbours[k]]
            if i > j:
                if last_entry[i] < first_descendant[j]:
                    count[j] += 1
                    if last_entry[i] != NONE:
                        count[_find(ancestor, last_entry[i])] -= 1
                last_entry[i] = j
        if parent[j] != NONE:
            ancestor[j] = parent[j]
            count[parent[j]] += count[j] - 1
            first_descendant[parent[j]] = min(first_descendant[parent[j]], first_descendant[j])
    return 0


def postordered_analysis(graph, order):
    """(order, parents, counts) for the postorder of `order`, which has the same fill.

    `counts` holds the entries in each column of the factor, with the diagonal.
    """
    parents = elimination_tree(graph, order)
    post = postorder(parents)
    # The last entry maps the roots' -1 to itself.
    renumbered = np.full(len(order) + 1, NONE, np.int32)
    renumbered[:len(order)] = inverse_permutation(post)
    order, parents = order.take(post), renumbered.take(parents.take(post))
    position = inverse_permutation(order)
    counts, workspace = np.zeros_like(position), np.empty(3 * len(order), np.int32)
    cdef Ordered g = _ordered(graph, order, position)
    cdef const int* parent = int_data(parents)
    cdef int* count = int_data(counts)
    cdef int* work = int_data(workspace)
    with nogil:
        _counts(g, parent, count, work)
    return order, parents, counts


def factor_entries(graph, order):
    """The entries of the Cholesky factor, with the diagonal."""
    return int(postordered_analysis(graph, order)[2].sum(dtype=np.int64))
