"""Recursive multilevel bisection with few cut edges.

C. M. Fiduccia and R. M. Mattheyses, A linear-time heuristic for improving network partitions,
19th Design Automation Conference (1982).
"""

cimport cython
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data
from krylith.mat.ordering.condensed cimport random_below
from krylith.mat.ordering.gains cimport EMPTY, Entry, Gains, bucket_of, pop, push, reset
from krylith.mat.ordering.hierarchy cimport GraphHierarchy, GraphLevel, label_components
from krylith.mat.ordering.landmarks cimport LANDMARKS, Landmarks, straight_cut

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    COARSEST = 64
    TRIALS = 4
    TRIAL_PASSES = 3
    PASSES = 8
    REPAIRS = 3

# A straight cut is refined if it is shorter than this many times the best cut so far.
cdef double PROMISING = 1.3


@cython.final
cdef class _Bisector:
    cdef GraphHierarchy hierarchy
    cdef GraphLevel* g
    cdef Gains queues[2]
    cdef Index* external      # the strength of a vertex's edges to the other side
    cdef Index* gain          # that, less the strength of its other edges
    cdef Index* locked
    cdef Index* moves
    cdef Index* boundary      # every vertex with an external edge, and perhaps some more
    cdef Index* listed
    cdef Index* kept_side
    cdef long long kept_cost
    cdef unsigned seed
    cdef Landmarks landmarks
    cdef Index boundary_size, typical_edge
    cdef Index target         # the weight wanted on side 0
    cdef Index excess         # the weight of side 0 above the target
    cdef Index slack, cut

    def __cinit__(self, GraphHierarchy hierarchy):
        cdef Py_ssize_t side, mark, n = hierarchy.whole.n
        self.hierarchy = hierarchy
        for side in range(2):
            self.queues[side].entries = <Entry*>hierarchy.allocate(
                2 * (2 * n + hierarchy.whole.starts[n])
            )
        self.external, self.gain = hierarchy.allocate(n), hierarchy.allocate(n)
        self.locked, self.moves = hierarchy.allocate(n), hierarchy.allocate(n)
        self.boundary, self.listed = hierarchy.allocate(n), hierarchy.allocate(n)
        self.kept_side, self.landmarks.queue = hierarchy.allocate(n), hierarchy.allocate(n)
        self.landmarks.tally = hierarchy.scratch
        for mark in range(LANDMARKS):
            self.landmarks.distances[mark] = hierarchy.allocate(n)

    cdef void measure(self, GraphLevel* g, Index slack) noexcept nogil:
        """Take up the division of a level. Its heaviest vertex widens the slack."""
        cdef Index v, k, strength, external, degree, heaviest = 0
        cdef Py_ssize_t total = 0, cut = 0
        self.g, self.excess, self.boundary_size = g, -self.target, 0
        for v in range(g.n):
            external = degree = 0
            for k in range(g.starts[v], g.starts[v + 1]):
                strength = g.strengths[k] if g.strengths else 1
                degree += strength
                external += strength & -(g.side[g.neighbours[k]] ^ g.side[v])
            self.external[v], self.gain[v] = external, external - (degree - external)
            self.locked[v], self.listed[v] = False, external > 0
            self.boundary[self.boundary_size] = v
            self.boundary_size += external > 0
            self.excess += g.weights[v] * (1 - g.side[v])
            heaviest = max(heaviest, g.weights[v])
            total += degree
            cut += external
        self.cut, self.slack = cut // 2, max(slack, heaviest - 1)
        self.typical_edge = total // max(1, g.starts[g.n])

    cdef inline void move(self, Index v, bint requeue) noexcept nogil:
        cdef GraphLevel* g = self.g
        cdef Index u, k, change, side = 1 - g.side[v]
        g.side[v] = side
        self.excess += -g.weights[v] if side else g.weights[v]
        self.cut -= self.gain[v]
        self.external[v] -= self.gain[v]
        self.gain[v] = -self.gain[v]
        self.enlist(v)
        for k in range(g.starts[v], g.starts[v + 1]):
            u, change = g.neighbours[k], g.strengths[k] if g.strengths else 1
            change = -change if g.side[u] == side else change
            self.external[u] += change
            self.gain[u] += 2 * change
            self.enlist(u)
            if requeue and not self.locked[u] and self.external[u]:
                push(self.queues + g.side[u], u, self.gain[u])

    cdef inline void enlist(self, Index v) noexcept nogil:
        if not self.listed[v]:
            self.listed[v], self.boundary[self.boundary_size] = True, v
            self.boundary_size += 1

    cdef inline long long cost(self) noexcept nogil:
        """Balance first, then the cut."""
        return (<long long>max(0, abs(self.excess) - self.slack) << 32) + self.cut

    cdef void fill_queues(self) noexcept nogil:
        cdef Index at, other, v, kept = 0
        reset(self.queues, self.typical_edge)
        reset(self.queues + 1, self.typical_edge)
        for at in range(self.boundary_size):
            v = self.boundary[at]
            self.listed[v] = self.external[v] > 0
            if self.listed[v]:
                other = random_below(&self.seed, kept + 1)
                self.boundary[kept] = self.boundary[other]
                self.boundary[other] = v
                kept += 1
        self.boundary_size = kept
        for at in range(kept):
            v = self.boundary[at]
            push(self.queues + self.g.side[v], v, self.gain[v])

    cdef inline int best_move(self, Index side) noexcept nogil:
        cdef Gains* queue = self.queues + side
        cdef Index v
        while True:
            v = pop(queue)
            if v == EMPTY or not self.locked[v] and bucket_of(queue, self.gain[v]) == queue.top:
                return v

    cdef int improve(self) except -1 nogil:
        """One pass: move from the heavier side, uphill too, and return to the best state."""
        cdef GraphLevel* g = self.g
        cdef long long before = self.cost(), best = before
        cdef Index v, side, count = 0, kept = 0
        cdef Index[2] unseen = [0, 0]
        self.fill_queues()
        cdef Index patience = min(8 + self.boundary_size // 2, 1000)
        while count - kept < patience:
            side = self.excess < 0
            v = self.best_move(side)
            if v == EMPTY and abs(self.excess) > self.slack:
                # The boundary has run out, so another component must give.
                v = unseen[side]
                while v < g.n and (g.side[v] != side or self.locked[v]):
                    v += 1
                unseen[side] = v
            if v == EMPTY or v == g.n:
                break
            self.locked[v], self.moves[count] = True, v
            count += 1
            self.move(v, True)
            if self.cost() < best:
                best, kept = self.cost(), count
            if count % 1024 == 0:
                poll_signals()
        while count:
            count -= 1
            self.locked[self.moves[count]] = False
            if count >= kept:
                self.move(self.moves[count], False)
        return best < before

    cdef int refine(self, Index passes) except -1 nogil:
        while self.improve() and passes > 1:
            passes -= 1
        return 0

    cdef void keep(self) noexcept nogil:
        self.kept_cost = self.cost()
        memcpy(self.kept_side, self.g.side, self.g.n * sizeof(Index))

    cdef void take_up(self, const Index* side, Index slack) noexcept nogil:
        memcpy(self.g.side, side, self.g.n * sizeof(Index))
        self.measure(self.g, slack)

    cdef int grow(self, GraphLevel* g, Index slack) except -1 nogil:
        """Grow side 0 from some seeds, as a pass does to restore the balance; keep the best."""
        cdef Index v, trial
        for trial in range(TRIALS if g.n < 16 * COARSEST else 1):
            for v in range(g.n):
                g.side[v] = 1
            g.side[random_below(&self.seed, g.n)] = 0
            self.measure(g, slack)
            self.refine(TRIAL_PASSES)
            if trial == 0 or self.cost() < self.kept_cost:
                self.keep()
        self.take_up(self.kept_side, slack)
        return 0

    cdef int straighten(self, Index slack) except -1 nogil:
        """Change to a straight cut if that is shorter.

        Growing tends to run along a strip, and coarsening leaves steps in a cut that local
        moves cannot undo. Either makes thin parts further down.
        """
        cdef Index* side = self.moves
        if straight_cut(self.g, self.target, side, &self.landmarks) < PROMISING * self.cost():
            self.keep()
            self.take_up(side, slack)
            self.refine(TRIAL_PASSES)
            if self.cost() > self.kept_cost:
                self.take_up(self.kept_side, slack)
        return 0

    cdef int give_up_islands(self) except -1 nogil:
        """Hand to the other side what touches it and is cut off from the bulk of its own."""
        cdef GraphLevel* g = self.g
        cdef Index* labels = self.hierarchy.scratch
        cdef Index* sizes = labels + g.n
        cdef Index* touches = sizes + g.n
        cdef Index v, count = label_components(g, g.side, labels, sizes)
        cdef Index[2] bulk = [-1, -1]
        cdef bint changed = False
        if count <= 2:
            return False
        memset(sizes, 0, count * sizeof(Index))
        memset(touches, 0, count * sizeof(Index))
        for v in range(g.n):
            sizes[labels[v]] += 1
            touches[labels[v]] |= self.external[v]
            if bulk[g.side[v]] < 0 or sizes[labels[v]] > sizes[bulk[g.side[v]]]:
                bulk[g.side[v]] = labels[v]
        for v in range(g.n):
            if touches[labels[v]] and labels[v] != bulk[g.side[v]]:
                g.side[v], changed = 1 - g.side[v], True
        return changed

    cdef int bisect(self, Index target, Index slack) except -1 nogil:
        """Divide level 0, with `target` vertices on side 0, give or take `slack`."""
        cdef GraphLevel* levels = self.hierarchy.levels
        cdef Index size = max(16, min(levels.n // 8, COARSEST))
        cdef Index depth = self.hierarchy.coarsen(size)
        self.target = target
        self.grow(levels + depth, slack)
        if depth:
            self.straighten(slack)
        while depth:
            depth -= 1
            self.hierarchy.project(depth)
            self.measure(levels + depth, slack)
            self.refine(PASSES)
        self.straighten(slack)
        for _ in range(REPAIRS):
            if not self.give_up_islands():
                break
            self.measure(levels, slack)
            self.refine(PASSES)
        return 0

    cdef int divide(
        self, Index start, Index end, Index first, Index parts, double tolerance, Index* out
    ) except -1 nogil:
        """Give order[start:end] the `parts` parts from `first` on."""
        cdef Index at, n = end - start, left = parts // 2
        cdef Index[2] ends
        if parts == 1 or parts >= n:
            for at in range(n):
                out[self.hierarchy.order[start + at]] = first + (at if parts > 1 else 0)
            return 0
        cdef Index target = (<long long>n * left + parts // 2) // parts
        # Each side must keep a vertex for each of its parts.
        cdef Index spare = min(target - left, n - target - (parts - left))
        cdef Index slack = min(<Index>(tolerance * target), spare)
        self.hierarchy.extract(start, end)
        self.bisect(target, slack)
        self.hierarchy.regroup(start, 2, ends)
        self.divide(start, ends[0], first, left, tolerance, out)
        self.divide(ends[0], end, first + left, parts - left, tolerance, out)
        return 0


def bisect_recursively(graph, Index parts, double tolerance):
    """The part of each vertex. Each bisection may miss its sizes by the share `tolerance`."""
    cdef Index n = graph.size
    labels = np.empty(n, INDEX)
    cdef Index* out = int_data(labels)
    cdef _Bisector bisector = _Bisector(
        GraphHierarchy(graph, np.ones(n, INDEX), np.arange(n, dtype=INDEX))
    )
    with nogil:
        bisector.divide(0, n, 0, parts, tolerance, out)
    return labels
