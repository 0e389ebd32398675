"""Subgraphs and their coarsening, for multilevel bisection.

G. Karypis and V. Kumar, A fast and high quality multilevel scheme for partitioning irregular
graphs, SIAM J. Sci. Comput. 20 (1998).
"""

cimport cython
from libc.string cimport memcpy, memset

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.kernels.permutation import inverse_permutation

cdef enum:
    NONE = -1
    POLL_MASK = 4095


cdef GraphLevel _level_of(graph, weights) except *:
    return GraphLevel(
        len(weights),
        weights.sum(),
        int_data(graph.indptr),
        int_data(graph.indices),
        NULL,
        int_data(weights),
        NULL,
        NULL,
    )


cdef int _match(
    const GraphLevel* g, Index heaviest, Index* leaders, Index* following
) except -1 nogil:
    """Pair each vertex with the free neighbour that is most strongly tied for its weight.

    The members of aggregate c are leaders[c] and the chain of `following` from it.
    """
    cdef Index* coarse = g.coarse
    cdef Index v, u, k, mate, room, count = 0
    cdef float rating, best
    memset(coarse, NONE, g.n * sizeof(Index))
    for v in range(g.n):
        if v & POLL_MASK == POLL_MASK:
            poll_signals()
        if coarse[v] != NONE:
            continue
        mate, best, room = NONE, 0, heaviest - g.weights[v]
        for k in range(g.starts[v], g.starts[v + 1]):
            u = g.neighbours[k]
            if coarse[u] == NONE and g.weights[u] <= room:
                if not g.strengths:
                    mate = u
                    break
                rating = g.strengths[k] / <float>g.weights[u]
                if rating > best:
                    mate, best = u, rating
        leaders[count], following[v], coarse[v] = v, mate, count
        if mate != NONE:
            following[mate], coarse[mate] = NONE, count
        count += 1
    return count


cdef int _contract(
    const GraphLevel* fine, GraphLevel* g, const Index* leaders, const Index* following, Index* slot
) except -1 nogil:
    """Merge each aggregate into one vertex, and parallel edges into one."""
    cdef const Index* coarse = fine.coarse
    cdef const Index* fine_neighbours = fine.neighbours
    cdef const Index* fine_strengths = fine.strengths
    cdef Index* neighbours = g.neighbours
    cdef Index* strengths = g.strengths
    cdef Index c, v, k, other, at, first, weight, used = 0, spare = fine.starts[fine.n] + 1
    cdef bint fresh
    memset(slot, NONE, g.n * sizeof(Index))
    g.starts[0], g.total = 0, fine.total
    for c in range(g.n):
        if c & POLL_MASK == POLL_MASK:
            poll_signals()
        v, first, weight = leaders[c], used, 0
        # Edges within the aggregate fall into a spare slot, which saves a branch.
        slot[c], strengths[spare] = spare, 0
        while v != NONE:
            weight += fine.weights[v]
            for k in range(fine.starts[v], fine.starts[v + 1]):
                other = coarse[fine_neighbours[k]]
                neighbours[used], strengths[used] = other, 0
                at = slot[other]
                fresh = at < first
                at += (used - at) & -fresh
                slot[other] = at
                strengths[at] += fine_strengths[k] if fine_strengths else 1
                used += fresh
            v = following[v]
        slot[c], g.weights[c], g.starts[c + 1] = NONE, weight, used
    return 0


@cython.final
cdef class GraphHierarchy:
    """For a graph, the weights of its vertices, and an `order` that is changed in place."""

    def __cinit__(self, graph, weights, order):
        position = inverse_permutation(order)
        self.arrays = [graph, weights, order, position]
        self.whole = _level_of(graph, weights)
        self.order, self.position = int_data(order), int_data(position)
        self.scratch = self.allocate(3 * (len(order) + 1))
        for depth in range(MAX_LEVELS):
            self.arrays.append(Buffer(INDEX, 1))
            self.buffers[depth] = <PyObject*>self.arrays[len(self.arrays) - 1]

    cdef Index* allocate(self, Py_ssize_t count) except NULL:
        array = np.empty(count + 1, INDEX)
        self.arrays.append(array)
        return int_data(array)

    cdef int _lay_out(self, Index depth, Index n, Py_ssize_t entries) except -1 nogil:
        cdef GraphLevel* g = self.levels + depth
        cdef Py_ssize_t room = entries + 2
        (<Buffer>self.buffers[depth]).reserve(4 * <Py_ssize_t>n + 1 + (2 if depth else 1) * room, 0)
        g.n = n
        g.starts = <Index*>(<Buffer>self.buffers[depth]).data
        g.weights = g.starts + n + 1
        g.coarse = g.weights + n
        g.side = g.coarse + n
        g.neighbours = g.side + n
        g.strengths = g.neighbours + room if depth else NULL
        return 0

    cdef int extract(self, Index start, Index end) except -1 nogil:
        cdef GraphLevel* g = self.levels
        cdef const Index* starts = self.whole.starts
        cdef const Index* neighbours = self.whole.neighbours
        cdef const Index* position = self.position
        cdef Index i, v, k, local, used = 0, total = 0, n = end - start
        self._lay_out(0, n, starts[self.whole.n])
        cdef Index* out = g.neighbours
        g.starts[0] = 0
        for i in range(n):
            if i & POLL_MASK == 0:
                poll_signals()
            v = self.order[start + i]
            for k in range(starts[v], starts[v + 1]):
                local = out[used] = position[neighbours[k]] - start
                used += <unsigned>local < <unsigned>n
            g.starts[i + 1], g.weights[i] = used, self.whole.weights[v]
            total += g.weights[i]
        g.total = total
        return 0

    cdef int coarsen(self, Index size) except -1 nogil:
        cdef GraphLevel* g = self.levels
        cdef Index* leaders = self.scratch
        cdef Index* following = leaders + g.n
        cdef Index count, depth = 0, heaviest = max(2, 2 * (g.total // size))
        while g.n > size and depth + 1 < MAX_LEVELS:
            count = _match(g, heaviest, leaders, following)
            if count > 0.9 * g.n:
                break
            depth += 1
            self._lay_out(depth, count, g.starts[g.n])
            _contract(g, g + 1, leaders, following, following + g.n)
            g += 1
        self.depth = depth
        return depth

    cdef void project(self, Index depth) noexcept nogil:
        cdef GraphLevel* g = self.levels + depth
        cdef Index v
        for v in range(g.n):
            g.side[v] = g[1].side[g.coarse[v]]

    cdef void regroup(self, Index start, Index groups, Index* ends) noexcept nogil:
        cdef const GraphLevel* g = self.levels
        cdef Index i, size, at = start
        memcpy(self.scratch, self.order + start, g.n * sizeof(Index))
        memset(ends, 0, groups * sizeof(Index))
        for i in range(g.n):
            ends[g.side[i]] += 1
        for i in range(groups):
            size, ends[i] = ends[i], at
            at += size
        for i in range(g.n):
            at = ends[g.side[i]]
            ends[g.side[i]] = at + 1
            self.order[at], self.position[self.scratch[i]] = self.scratch[i], at


cdef int label_components(
    const GraphLevel* g, const Index* side, Index* labels, Index* queue
) except -1 nogil:
    cdef Index root, v, u, k, head = 0, tail = 0, count = 0
    memset(labels, NONE, g.n * sizeof(Index))
    for root in range(g.n):
        if labels[root] != NONE:
            continue
        labels[root], queue[tail] = count, root
        tail += 1
        while head < tail:
            if head & POLL_MASK == POLL_MASK:
                poll_signals()
            v = queue[head]
            head += 1
            for k in range(g.starts[v], g.starts[v + 1]):
                u = g.neighbours[k]
                if labels[u] == NONE and (not side or side[u] == side[v]):
                    labels[u], queue[tail] = count, u
                    tail += 1
        count += 1
    return count
