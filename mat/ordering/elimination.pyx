"""The symbolic Cholesky factorization of a graph: elimination tree, postorder, column counts.

`order` is a permutation of type INDEX, in which column k of the factor is vertex order[k].
Trees and counts are in the factor's numbering, and a root has the parent -1.

J. W. H. Liu, The role of elimination trees in sparse factorization, SIAM J. Matrix Anal.
Appl. 11 (1990). J. R. Gilbert, E. G. Ng and B. W. Peyton, An efficient algorithm to compute
row and column counts for sparse Cholesky factorization, ibid. 15 (1994).
"""

cimport cython
from libc.string cimport memcpy, memset

from krylith.core.indices cimport Offset
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data
from krylith.mat.ordering.condensed cimport Weighted

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.ordering.graph import FactorShape

cdef enum:
    NONE = -1


cdef inline Index _find(Index* ancestor, Index j) noexcept nogil:
    while ancestor[j] != j:
        ancestor[j] = ancestor[ancestor[j]]
        j = ancestor[j]
    return j


cdef int _link(const Weighted* g, Outline f, Index* reached, Index* work) except -1 nogil:
    """Add the pending rows to the tree, and flag the vertices that have entries in them.

    Returns whether any row is pending.
    """
    cdef Index* root = work
    cdef Index* earlier = work + g.total
    cdef Index i, j, k, v, u, count, above, first = 0
    while first < g.total and f.pending[first] == NONE:
        first += 1
    if first == g.total:
        return False
    memset(reached, 0, g.n * sizeof(Index))
    for j in range(g.total - 1, -1, -1):
        root[j] = j if f.parent[j] == NONE else root[f.parent[j]]
    for i in range(first, g.total):
        v = f.pending[i]
        if i % 1024 == 0:
            poll_signals()
        if v == NONE:
            continue
        count = 0
        for k in range(g.starts[v], g.starts[v + 1]):
            u = earlier[count] = g.neighbours[k]
            count += f.column[u] < i
        for k in range(count):
            reached[earlier[k]], j = True, f.column[earlier[k]]
            while root[j] != j and root[j] != root[i]:
                above, root[j] = root[j], root[i]
                j = above
            if root[j] != root[i]:
                f.parent[j], root[j] = i, root[i]
    return True


cdef void _postorder(Index n, const Index* parent, Index* place, Index* first) noexcept nogil:
    """Each column's `place` in the postorder, and where its subtree begins there."""
    cdef Index j, size, end = n
    cdef Index* free_end
    # `first` holds the size of a subtree, then the end of the places still free in it.
    for j in range(n):
        first[j] = 1
    for j in range(n):
        if parent[j] != NONE:
            first[parent[j]] += first[j]
    for j in range(n - 1, -1, -1):
        free_end = &end if parent[j] == NONE else first + parent[j]
        size = first[j]
        first[j] = place[j] = free_end[0] - 1
        free_end[0] -= size


cdef int _count(
    const Weighted* g, Outline f, const Index* reached, Index* work
) except -1 nogil:
    """Add the pending rows to the counts of a postordered tree.

    Row i of the factor is a subtree. It adds its weight at each leaf, and takes it off where
    two consecutive leaves meet and above i; a column gains the sum over its descendants.
    """
    cdef Index* first = work
    cdef Index* ancestor = first + g.total
    cdef Index* change = ancestor + g.total
    cdef Index* vertex = change + g.total
    cdef Index* last_entry = vertex + g.total   # of a pending row; past the end for any other
    cdef Index* leaves = last_entry + g.n
    cdef Index j, k, v, u, count, last, gain, own = 0
    for j in range(g.total):
        first[j], ancestor[j], change[j], vertex[j] = j, j, 0, NONE
    for v in range(g.n):
        vertex[f.column[v]] = v
        last_entry[v] = NONE if f.pending[f.column[v]] == v else g.total
    for j in range(g.total):
        if j % 1024 == 0:
            poll_signals()
        v, gain = vertex[j], 0
        if f.pending[j] != NONE:
            own = g.weights[v]
            gain, last_entry[v] = own if last_entry[v] == NONE else 0, g.total
        if v != NONE and reached[v]:
            count = 0
            for k in range(g.starts[v], g.starts[v + 1]):
                u = leaves[count] = g.neighbours[k]
                last = last_entry[u]
                count += last < first[j]
                last_entry[u] = max(last, j)
                leaves[g.n + count - (last < first[j])] = last
            for k in range(count):
                u, last = leaves[k], leaves[g.n + k]
                gain += g.weights[u]
                if last != NONE:
                    change[_find(ancestor, last)] -= g.weights[u]
        gain += change[j]
        f.count[j] += gain
        if f.parent[j] != NONE:
            ancestor[j] = f.parent[j]
            change[f.parent[j]] += gain - (own > 0)
            first[f.parent[j]] = min(first[f.parent[j]], first[j])
        own -= own > 0
    return 0


cdef void _renumber(const Weighted* g, Outline old, Outline new, Index* work) noexcept nogil:
    cdef Index* place = work + 1
    cdef Index j
    _postorder(g.total, old.parent, place, place + g.total)
    place[NONE] = NONE
    for j in range(g.total):
        new.parent[place[j]], new.count[place[j]] = place[old.parent[j]], old.count[j]
    if new.pending:
        for j in range(g.total):
            new.pending[place[j]] = old.pending[j]
    for j in range(g.n):
        new.column[j] = place[old.column[j]]


@cython.final
cdef class Symbolic:
    """The factor of a condensed graph while an ordering fills it in."""

    def __cinit__(self, Condensed graph not None):
        cdef Py_ssize_t n = graph.g.total
        self.graph, self.storage = graph, np.empty(4 * n, INDEX)
        cdef Index* start = int_data(self.storage)
        self.outline = Outline(start, start + n, start + 2 * n, start + 3 * n)
        memset(self.outline.pending, NONE, n * sizeof(Index))

    cdef Index place(self, Index vertex, Index column) noexcept nogil:
        cdef Index j, end = column + self.graph.g.weights[vertex]
        self.outline.column[vertex], self.outline.pending[column] = column, vertex
        for j in range(column, end):
            self.outline.parent[j], self.outline.count[j] = j + 1, 0
        self.outline.parent[end - 1] = NONE
        return end

    cdef object finish(self):
        cdef const Weighted* g = &self.graph.g
        cdef Py_ssize_t j, n = g.total
        cdef Offset entries = 0
        cdef double operations = 0
        parents, counts = np.empty(n, INDEX), np.empty(n, INDEX)
        workspace = np.empty(9 * n + 2, INDEX)
        cdef Outline f = Outline(self.outline.column, int_data(parents), int_data(counts), NULL)
        cdef Index* work = int_data(workspace)
        cdef Index* reached = work + 7 * n + 2
        with nogil:
            if _link(g, self.outline, reached, work):
                f.pending = reached + n
            _renumber(g, self.outline, f, work)
            if f.pending:
                _count(g, f, reached, work)
            for j in range(n):
                entries += f.count[j]
                operations += <double>f.count[j] * f.count[j]
        return FactorShape(self.graph.expand(f.column), parents, counts, entries, operations)


cdef Symbolic _all_pending(graph, order):
    cdef Symbolic symbolic = Symbolic(Condensed(graph, False))
    cdef const Index* vertex = int_data(order)
    cdef Index j
    for j in range(symbolic.graph.g.n):
        symbolic.place(vertex[j], j)
    return symbolic


def eliminate_in_order(graph, order):
    """The FactorShape of a Graph in the postorder of `order`, which has the same fill."""
    return _all_pending(graph, order).finish()


def postordered_analysis(graph, order):
    """The order, parents and counts of `eliminate_in_order`."""
    return eliminate_in_order(graph, order)[:3]


def factor_entries(graph, order):
    """The entries of the Cholesky factor, with the diagonal."""
    return eliminate_in_order(graph, order).entries


def elimination_tree(graph, order):
    """The parent of each column: the row of its first entry below the diagonal."""
    cdef Symbolic symbolic = _all_pending(graph, order)
    cdef Py_ssize_t n = symbolic.graph.g.n
    parents, workspace = np.empty(n, INDEX), np.empty(3 * n, INDEX)
    cdef Index* work = int_data(workspace)
    with nogil:
        _link(&symbolic.graph.g, symbolic.outline, work, work + n)
    memcpy(int_data(parents), symbolic.outline.parent, n * sizeof(Index))
    return parents


def postorder(parents):
    """The columns in an order with each subtree contiguous and its root last.

    Children keep their order, so a tree that is in postorder gives 0, 1, 2, ...
    """
    cdef Index j, n = len(parents)
    order, places = np.empty(n, INDEX), np.empty(n, INDEX)
    cdef const Index* parent = int_data(parents)
    cdef Index* out = int_data(order)
    cdef Index* place = int_data(places)
    with nogil:
        _postorder(n, parent, place, out)
        for j in range(n):
            out[place[j]] = j
    return order
