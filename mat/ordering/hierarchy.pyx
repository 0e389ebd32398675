"""Subgraphs and their coarsening, for multilevel bisection.

G. Karypis and V. Kumar, A fast and high quality multilevel scheme for partitioning irregular
graphs, SIAM J. Sci. Comput. 20 (1998).
"""

cimport cython
from libc.string cimport memcpy, memset

from krylith.core.buffer cimport Buffer
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data

import numpy as np

from krylith.mat.kernels.permutation import inverse_permutation

cdef enum:
    NONE = -1
    POLL_MASK = 4095


cdef Level _level_of(graph, weights) except *:
    return Level(
        len(weights),
        weights.sum(),
        int_data(graph.indptr),
        int_data(graph.indices),
        NULL,
        int_data(weights),
        NULL,
        NULL,
    )


cdef int _match(const Level* g, int heaviest, int* leaders, int* following) except -1 nogil:
    """Pair each vertex with the free neighbour that is most strongly tied for its weight.

    The members of aggregate c are leaders[c] and the chain of `following` from it.
    """
    cdef int* coarse = g.coarse
    cdef int v, u, k, mate, room, count = 0
    cdef float rating, best
    memset(coarse, NONE, g.n * sizeof(int))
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
    const Level* fine, Level* g, const int* leaders, const int* following, int* slot
) except -1 nogil:
    """Merge each aggregate into one vertex, and parallel edges into one."""
    cdef const int* coarse = fine.coarse
    cdef const int* fine_neighbours = fine.neighbours
    cdef const int* fine_strengths = fine.strengths
    cdef int* neighbours = g.neighbours
    cdef int* strengths = g.strengths
    cdef int c, v, k, other, at, first, weight, used = 0, spare = fine.starts[fine.n] + 1
    cdef bint fresh
    memset(slot, NONE, g.n * sizeof(int))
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
cdef class Hierarchy:
    """For a graph, the weights of its vertices, and an `order` that is changed in place."""

    def __cinit__(self, graph, weights, order):
        position = inverse_permutation(order)
        self.arrays = [graph, weights, order, position]
        self.whole = _level_of(graph, weights)
        self.order, self.position = int_data(order), int_data(position)
        self.scratch = self.allocate(3 * (len(order) + 1))
        for depth in range(MAX_LEVELS):
            self.arrays.append(Buffer(np.int32, 1))
            self.buffers[depth] = <PyObject*>self.arrays[len(self.arrays) - 1]

    cdef int* allocate(self, Py_ssize_t count) except NULL:
        array = np.empty(count + 1, np.int32)
        self.arrays.append(array)
        return int_data(array)

    cdef int _lay_out(self, int depth, int n, Py_ssize_t entries) except -1 nogil:
        cdef Level* g = self.levels + depth
        cdef Py_ssize_t room = entries + 2
        (<Buffer>self.buffers[depth]).reserve(4 * <Py_ssize_t>n + 1 + (2 if depth else 1) * room, 0)
        g.n = n
        g.starts = <int*>(<Buffer>self.buffers[depth]).data
        g.weights = g.starts + n + 1
        g.coarse = g.weights + n
        g.side = g.coarse + n
        g.neighbours = g.side + n
        g.strengths = g.neighbours + room if depth else NULL
        return 0

    cdef int extract(self, int start, int end) except -1 nogil:
        cdef Level* g = self.levels
        cdef const int* starts = self.whole.starts
        cdef const int* neighbours = self.whole.neighbours
        cdef const int* position = self.position
        cdef int i, v, k, local, used = 0, total = 0, n = end - start
        self._lay_out(0, n, starts[self.whole.n])
        cdef int* out = g.neighbours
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

    cdef int coarsen(self, int size) except -1 nogil:
        cdef Level* g = self.levels
        cdef int* leaders = self.scratch
        cdef int* following = leaders + g.n
        cdef int count, depth = 0, heaviest = max(2, 2 * (g.total // size))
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

    cdef void project(self, int depth) noexcept nogil:
        cdef Level* g = self.levels + depth
        cdef int v
        for v in range(g.n):
            g.side[v] = g[1].side[g.coarse[v]]

    cdef void regroup(self, int start, int groups, int* ends) noexcept nogil:
        cdef const Level* g = self.levels
        cdef int i, size, at = start
        memcpy(self.scratch, self.order + start, g.n * sizeof(int))
        memset(ends, 0, groups * sizeof(int))
        for i in range(g.n):
            ends[g.side[i]] += 1
        for i in range(groups):
            size, ends[i] = ends[i], at
            at += size
        for i in range(g.n):
            at = ends[g.side[i]]
            ends[g.side[i]] = at + 1
            self.order[at], self.position[self.scratch[i]] = self.scratch[i], at

    cdef int random(self, int limit) noexcept nogil:
        self.seed = self.seed * 1664525u + 1013904223u
        return <unsigned long long>self.seed * limit >> 32


cdef int label_components(
    const Level* g, const int* side, int* labels, int* queue
) except -1 nogil:
    cdef int root, v, u, k, head = 0, tail = 0, count = 0
    memset(labels, NONE, g.n * sizeof(int))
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
