"""The two phases of nested dissection: find the separators, then order what they enclose."""

cimport cython
from libc.string cimport memcpy

from krylith.core.vector cimport int_data
from krylith.mat.ordering.gains cimport Entry
from krylith.mat.ordering.hierarchy cimport Hierarchy, Level, label_components
from krylith.mat.ordering.separator cimport SEPARATOR, Separator, adopt, cost_of, refine, sweep

import numpy as np

cdef enum:
    LEAF = 200              # a piece of no more vertices is left to minimum degree
    SWEEP_ONLY = 600        # a piece of no more vertices is not worth coarsening
    COARSEST = 40
    TRIALS = 3
    STREAK = 4

cdef double NO_COST = 1e300


@cython.final
cdef class _Dissector:
    cdef Hierarchy hierarchy
    cdef Separator separator
    # At the start of a piece: its end, negated for a separator; and its streak, for how many
    # more generations only sweeps (if positive) or only coarsening (if negative) are tried.
    cdef int* ends
    cdef int* streaks
    cdef int* group_ends
    cdef int* best_coarse
    cdef int* best_fine

    def __cinit__(self, Hierarchy hierarchy, ends):
        cdef Py_ssize_t n = hierarchy.whole.n
        self.hierarchy, self.ends = hierarchy, int_data(ends)
        self.streaks, self.group_ends = hierarchy.allocate(n), hierarchy.allocate(n + 3)
        self.best_coarse, self.best_fine = hierarchy.allocate(n), hierarchy.allocate(n)
        self.separator.members, self.separator.gain = hierarchy.allocate(n), hierarchy.allocate(n)
        self.separator.log, self.separator.queue = hierarchy.allocate(2 * n), hierarchy.allocate(n)
        self.separator.gains.entries = <Entry*>hierarchy.allocate(
            2 * (n + hierarchy.whole.starts[n])
        )

    cdef double keep_if_better(self, int* kept, double best) noexcept nogil:
        cdef double cost = cost_of(self.separator.weight)
        if cost < best:
            memcpy(kept, self.separator.g.side, self.separator.g.n * sizeof(int))
        return min(cost, best)

    cdef void restore(self, const int* kept) noexcept nogil:
        memcpy(self.separator.g.side, kept, self.separator.g.n * sizeof(int))
        adopt(&self.separator, self.separator.g)

    cdef int separate_by_sweeps(self) except -1 nogil:
        """Follow the first sweep by others, each from where the last ended; refine the best."""
        cdef Separator* s = &self.separator
        cdef double best = NO_COST
        cdef int turn, turns = 2 if s.g.n > 16 * SWEEP_ONLY else 1
        for turn in range(turns):
            best = self.keep_if_better(self.best_fine, best)
            s.queue[0] = s.queue[s.g.n - 1]
            sweep(s, s.g, turn + 1 < turns)
        if best < cost_of(s.weight):
            self.restore(self.best_fine)
        return refine(s)

    cdef int separate_by_coarsening(self) except -1 nogil:
        cdef Separator* s = &self.separator
        cdef int depth = self.hierarchy.coarsen(COARSEST)
        cdef Level* g = self.hierarchy.levels + depth
        cdef double best = NO_COST
        for _ in range(TRIALS):
            s.queue[0] = self.hierarchy.random(g.n)
            sweep(s, g, False)
            refine(s)
            best = self.keep_if_better(self.best_coarse, best)
        self.restore(self.best_coarse)
        while depth:
            depth -= 1
            self.hierarchy.project(depth)
            adopt(s, self.hierarchy.levels + depth)
            refine(s)
        return 0

    cdef int separate(self, int* streak) except -1 nogil:
        """Sweeps are cheap, and find the diagonal cuts of grids that coarsening misses;
        coarsening is better on irregular graphs. A clear winner goes on alone for a while."""
        cdef double swept, coarsened
        if streak[0] > 0 or self.separator.g.n <= SWEEP_ONLY:
            streak[0] -= 1
            return self.separate_by_sweeps()
        if streak[0] < 0:
            streak[0] += 1
            return self.separate_by_coarsening()
        self.separate_by_sweeps()
        swept = self.keep_if_better(self.best_fine, NO_COST)
        self.separate_by_coarsening()
        coarsened = cost_of(self.separator.weight)
        if swept < coarsened:
            self.restore(self.best_fine)
        # The largest separators make most of the fill, so the first one settles nothing.
        if self.separator.g.n < 0.75 * self.hierarchy.whole.n:
            if swept < 1.02 * coarsened:
                streak[0] = STREAK
            elif swept > 1.15 * coarsened:
                streak[0] = -STREAK
        return 0

    cdef int split(self, int start, int end) except -1 nogil:
        """Divide a piece into its components, or two sides and a separator, if it can be."""
        cdef Separator* s = &self.separator
        cdef Level* g = self.hierarchy.levels
        cdef int group, groups = 3, streak = self.streaks[start]
        self.hierarchy.extract(start, end)
        s.queue[0] = 0
        cdef bint connected = sweep(s, g, True) == g.n
        if connected:
            self.separate(&streak)
            if s.weight[0] == 0 or s.weight[1] == 0:
                return False
        else:
            groups = label_components(g, NULL, g.side, s.queue)
        self.hierarchy.regroup(start, groups, self.group_ends)
        for group in range(groups):
            end = self.group_ends[group]
            self.ends[start] = -end if connected and group == SEPARATOR else end
            self.streaks[start] = streak
            start = end
        return True

    cdef int run(self, int count) except -1 nogil:
        cdef Level* whole = &self.hierarchy.whole
        cdef int end, start = 0
        # A vertex that stands for several unknowns makes the leaves larger than they look.
        cdef int leaf = LEAF // max(1, min(whole.total // max(1, whole.n), 4))
        self.ends[0], self.streaks[0] = count, 0
        while start < count:
            end = self.ends[start]
            if end - start <= leaf or not self.split(start, end):
                start = max(end, -end)
        return 0


def dissect(graph, weights, order, int count):
    """Rearrange order[:count] in place, with each separator after the pieces that it parts.

    Returns the starts and the ends of the pieces that were left whole.
    """
    ends = np.zeros(graph.size + 1, np.int32)
    cdef _Dissector dissector = _Dissector(Hierarchy(graph, weights, order), ends)
    with nogil:
        dissector.run(count)
    starts = np.flatnonzero(ends > 0)
    return starts, ends[starts]
