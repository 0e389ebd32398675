"""The search for a separator of one piece of a graph.

The graph is coarsened once. A piece is divided on the aggregates that it meets, and the
separator is refined on each finer level in turn. An edge between two aggregates may stem from
vertices outside the piece, which can only make a coarse separator larger than it need be.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from krylith.core.vector cimport typed_data
from krylith.mat.ordering.band cimport band_storage, thin
from krylith.mat.ordering.condensed cimport random_below
from krylith.mat.ordering.gains cimport Entry
from krylith.mat.ordering.hierarchy cimport GraphLevel
from krylith.mat.ordering.separator cimport OUTSIDE, adopt, cost_of, reach, refine, sweep

import numpy as np

cdef enum:
    TRIALS = 4
    # Trials are compared on a level with one in so many of the piece's vertices, and on a
    # finer one if the piece is large: one in so many of the graph.
    TRIAL_SHARE = 32
    FINE_TRIAL_SHARE = 8
    LARGE = 24


cdef void _gather(const Region* fine, const Index* coarse, Region* g) noexcept nogil:
    cdef Index at, v, c, fresh, count = 0
    for at in range(fine.n):
        v = fine.vertices[at]
        c = g.vertices[count] = coarse[v]
        fresh = g.side[c] == OUTSIDE
        g.weights[c], g.side[c] = (g.weights[c] & (fresh - 1)) + fine.weights[v], 1
        count += fresh
    g.n, g.total = count, fine.total


cdef void _project(const Region* g, const Index* coarse, Region* fine) noexcept nogil:
    cdef Index at
    for at in range(fine.n):
        fine.side[fine.vertices[at]] = g.side[coarse[fine.vertices[at]]]


cdef void _fill(Region* g, unsigned char side) noexcept nogil:
    cdef Index at
    for at in range(g.n):
        g.side[g.vertices[at]] = side


cdef void _save(const Region* g, unsigned char* sides) noexcept nogil:
    cdef Index at
    for at in range(g.n):
        sides[at] = g.side[g.vertices[at]]


cdef void _load(Region* g, const unsigned char* sides) noexcept nogil:
    cdef Index at
    for at in range(g.n):
        g.side[g.vertices[at]] = sides[at]


cdef int _descend(Splitter splitter, int top, int bottom) except -1 nogil:
    """Carry a division down from one level to another, and refine it on each."""
    cdef Region* regions = splitter.regions
    cdef int depth
    for depth in range(top - 1, bottom - 1, -1):
        _project(regions + depth + 1, splitter.hierarchy.levels[depth].coarse, regions + depth)
        adopt(&splitter.separator, regions + depth)
        refine(&splitter.separator)
    return 0


cdef int _try_roots(Splitter splitter, Index root, int top, int middle) except -1 nogil:
    """Sweep the top level from this root and from others; leave the best on the middle one."""
    cdef Separator* s = &splitter.separator
    cdef Region* g = splitter.regions + top
    cdef unsigned char* kept = splitter.kept + splitter.regions.n
    cdef double best = INFINITY
    for _ in range(TRIALS):
        sweep(s, g, root)
        refine(s)
        _descend(splitter, top, middle)
        if cost_of(s.weight) < best:
            best = cost_of(s.weight)
            _save(s.g, kept)
        root = g.vertices[random_below(&splitter.seed, g.n)]
    _load(s.g, kept)
    adopt(s, s.g)
    return 0


cdef Index _far_vertex(Separator* s, Region* g) except -2 nogil:
    """A vertex at one end of the region; or -1, with a division between its components."""
    cdef Index at, k, first, side, tail = 0
    cdef Index[2] weights = [0, 0]
    _fill(g, 1)
    for at in range(g.n):
        if g.side[g.vertices[at]] == 1:
            first = tail
            tail = reach(s, g, g.vertices[at], first)
            if tail - first == g.n:
                return s.queue[tail - 1]
            side = weights[1] < weights[0]
            for k in range(first, tail):
                weights[side] += g.weights[s.queue[k]]
                s.log[k] = side
    for k in range(g.n):
        g.side[s.queue[k]] = s.log[k]
    adopt(s, g)
    return -1


@cython.final
cdef class Splitter:
    def __cinit__(self, GraphHierarchy hierarchy):
        cdef Separator* s = &self.separator
        cdef const GraphLevel* g = hierarchy.levels
        cdef Py_ssize_t n = g.n + 1
        self.hierarchy, self.arrays = hierarchy, []
        s.members = <Index*>self._allocate(5 * n * sizeof(Index))
        s.gain, s.queue, s.log = s.members + n, s.members + 2 * n, s.members + 3 * n
        s.gains.entries = <Entry*>self._allocate((n + g.starts[g.n]) * sizeof(Entry))
        self.kept = <unsigned char*>self._allocate(2 * n)
        self.band = <Index*>self._allocate(band_storage(n, g.starts[g.n]) * sizeof(Index))
        self.add_levels()

    cdef void* _allocate(self, Py_ssize_t size) except NULL:
        array = np.empty(size + 1, np.uint8)
        self.arrays.append(array)
        return typed_data(array, array.dtype)

    cdef int add_levels(self) except -1 with gil:
        cdef const GraphLevel* level
        cdef Region* g
        cdef int depth
        for depth in range(self.hierarchy.depth + 1):
            level, g = self.hierarchy.levels + depth, self.regions + depth
            if g.side:
                continue
            g.starts, g.neighbours, g.weights = level.starts, level.neighbours, level.weights
            g.side = <unsigned char*>memset(self._allocate(level.n), OUTSIDE, level.n)
            if depth:
                g.weights = <Index*>self._allocate((2 * <size_t>level.n + 1) * sizeof(Index))
                g.vertices = g.weights + level.n
        return 0

    cdef Index enter(self, Index* vertices, Index count) noexcept nogil:
        cdef Region* g = self.regions
        cdef Index at
        g.vertices, g.n, g.total, self.seed = vertices, count, 0, vertices[0]
        for at in range(count):
            g.total += g.weights[vertices[at]]
        return g.total

    cdef Index leave(self) noexcept nogil:
        cdef Region* g = self.regions
        cdef Index* by_side = self.separator.queue
        cdef Index at, v, first = 0
        for at in range(g.n):
            first += g.side[g.vertices[at]] == 0
        cdef Index[3] cursor = [0, first, g.n - self.separator.size]
        for at in range(g.n):
            v = g.vertices[at]
            by_side[cursor[g.side[v]]] = v
            cursor[g.side[v]] += 1
            g.side[v] = OUTSIDE
        memcpy(g.vertices, by_side, g.n * sizeof(Index))
        return first

    cdef void keep(self) noexcept nogil:
        _save(self.regions, self.kept)

    cdef void restore(self) noexcept nogil:
        _load(self.regions, self.kept)
        adopt(&self.separator, self.regions)

    cdef int by_sweeps(self) except -1 nogil:
        cdef Separator* s = &self.separator
        self.root = _far_vertex(s, self.regions)
        if self.root < 0:
            return False
        sweep(s, self.regions, self.root)
        cdef double swept = cost_of(s.weight)
        refine(s)
        return cost_of(s.weight) < 0.95 * swept

    cdef int sweep_back(self) except -1 nogil:
        cdef Separator* s = &self.separator
        cdef double forward = cost_of(s.weight)
        self.keep()
        _fill(self.regions, 1)
        sweep(s, self.regions, s.queue[reach(s, self.regions, self.root, 0) - 1])
        refine(s)
        if forward <= cost_of(s.weight):
            self.restore()
        return 0

    cdef int by_levels(self) except -1 nogil:
        cdef Region* regions = self.regions
        cdef int depth, share, top = 0, middle = 0
        while top < self.hierarchy.depth and regions[top].n > COARSEST:
            _gather(regions + top, self.hierarchy.levels[top].coarse, regions + top + 1)
            top += 1
        share = FINE_TRIAL_SHARE if regions.n > self.hierarchy.levels.n // LARGE else TRIAL_SHARE
        while middle < top and regions[middle].n > regions.n // share:
            middle += 1
        cdef Index root = _far_vertex(&self.separator, regions + top)
        if root >= 0:
            _try_roots(self, root, top, middle)
        _descend(self, middle if root >= 0 else top, 0)
        for depth in range(1, top + 1):
            _fill(regions + depth, OUTSIDE)
        return 0

    cdef int thin_out(self, int depth) except -1 nogil:
        return thin(&self.separator, depth, self.band)
