"""The merging of twins, such as the unknowns of one mesh node, before a graph is ordered.

C. Ashcraft, Compressed graphs and the minimum degree algorithm, SIAM J. Sci. Comput. 16 (1995).
"""

cimport cython
from libc.string cimport memcmp, memset

from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.ordering.dense import dense_degree

cdef enum:
    NONE = -1
    SAMPLES = 48
    LONGEST_SAMPLE = 2048
    # Twins are merged if one in so many of the sampled vertices has a twin.
    RAREST = 4


cdef inline Index _degree(const Weighted* g, Index v) noexcept nogil:
    return g.starts[v + 1] - g.starts[v]


cdef inline bint _are_twins(const Weighted* g, Index v, Index below, Index at) noexcept nogil:
    """Whether v's neighbour number `at` is its twin; `below` neighbours come before v.

        v:  [ lower ] [ between ] u [ higher ]
        u:  [ lower ] v [ between ] [ higher ]
    """
    cdef const Index* own = g.neighbours + g.starts[v]
    cdef const Index* other = g.neighbours + g.starts[own[at]]
    cdef Index degree = _degree(g, v)
    return (
        _degree(g, own[at]) == degree
        and other[below] == v
        and not memcmp(own + at + 1, other + at + 1, (degree - at - 1) * sizeof(Index))
        and not memcmp(own + below, other + below + 1, (at - below) * sizeof(Index))
        and not memcmp(own, other, below * sizeof(Index))
    )


cdef inline Index _count_below(const Weighted* g, Index v) noexcept nogil:
    cdef Index k, below = 0
    for k in range(g.starts[v], g.starts[v + 1]):
        below += g.neighbours[k] < v
    return below


cdef bint _has_many_twins(const Weighted* g) noexcept nogil:
    cdef Index v, at, below, sample, found = 0, samples = min(g.n, <Index>SAMPLES)
    cdef unsigned seed = 0
    for sample in range(samples):
        v = random_below(&seed, g.n) if g.n > SAMPLES else sample
        if _degree(g, v) <= LONGEST_SAMPLE:
            below = _count_below(g, v)
            for at in range(below, _degree(g, v)):
                if _are_twins(g, v, below, at):
                    found += 1
                    break
    # Only twins with a later twin are found, which of a pair is one.
    return found and 2 * RAREST * found >= samples


cdef Index _group(const Weighted* g, Index* group, Index* number, unsigned* key) except -1 nogil:
    """Each vertex's `group`; `number` has the same for the first of a group, else NONE."""
    cdef Index v, u, k, below, count = 0
    cdef unsigned total
    for v in range(g.n):
        total = <unsigned>v * <unsigned>(v + 1)
        for k in range(g.starts[v], g.starts[v + 1]):
            total += <unsigned>g.neighbours[k] * <unsigned>(g.neighbours[k] + 1)
        key[v], group[v], number[v] = total, NONE, NONE
    for v in range(g.n):
        if v % 4096 == 4095:
            poll_signals()
        if group[v] == NONE:
            group[v] = number[v] = count
            below = _count_below(g, v)
            for k in range(g.starts[v] + below, g.starts[v + 1]):
                u = g.neighbours[k]
                if key[u] == key[v] and _are_twins(g, v, below, k - g.starts[v]):
                    group[u] = count
            count += 1
    return count


cdef void _keep_firsts(
    const Weighted* g, const Index* number, Index* starts, Index* neighbours
) noexcept nogil:
    cdef Index v, k, u, used = 0
    starts[0] = 0
    for v in range(g.n):
        if number[v] != NONE:
            for k in range(g.starts[v], g.starts[v + 1]):
                u = neighbours[used] = number[g.neighbours[k]]
                used += u != NONE
            starts[number[v] + 1] = used


@cython.final
cdef class Condensed:
    """A Graph with its twins merged, if `merge` and if it has enough of them to gain."""

    def __cinit__(self, graph, bint merge=True):
        cdef Index v, n = len(graph.indptr) - 1
        self.indptr, self.indices, self.weights = graph.indptr, graph.indices, np.empty(n, INDEX)
        cdef Index* weight = int_data(self.weights)
        self.g = Weighted(n, n, int_data(self.indptr), int_data(self.indices), weight)
        if merge and _has_many_twins(&self.g):
            _merge(self, weight)
        else:
            for v in range(n):
                weight[v] = 1
        self.dense = dense_degree(self)

    @property
    def size(self):
        return self.g.n

    cdef object expand(self, Index* column):
        order = np.empty(self.g.total, INDEX)
        cdef const Index* group = NULL if self.groups is None else int_data(self.groups)
        cdef Index* out = int_data(order)
        cdef Index row, v
        for row in range(self.g.total):
            v = group[row] if group else row
            out[column[v]] = row
            column[v] += 1
        return order


cdef int _merge(Condensed graph, Index* weight) except -1:
    cdef Weighted* g = &graph.g
    cdef Index v, count
    graph.groups, work = np.empty(g.n, INDEX), np.empty(2 * <Py_ssize_t>g.n, INDEX)
    cdef Index* group = int_data(graph.groups)
    cdef Index* number = int_data(work)
    with nogil:
        count = _group(g, group, number, <unsigned*>number + g.n)
    indptr, indices = np.empty(count + 1, INDEX), np.empty(g.starts[g.n] + 1, INDEX)
    cdef Index* starts = int_data(indptr)
    cdef Index* neighbours = int_data(indices)
    with nogil:
        _keep_firsts(g, number, starts, neighbours)
        memset(weight, 0, count * sizeof(Index))
        for v in range(g.n):
            weight[group[v]] += 1
    graph.indptr, graph.indices = indptr, indices[:starts[count]]
    graph.weights = graph.weights[:count]
    g.n, g.starts, g.neighbours = count, starts, neighbours
    return 0
