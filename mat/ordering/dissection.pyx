"""The recursion of nested dissection: which pieces are divided, how, and on which thread."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data, typed_data
from krylith.mat.ordering.hierarchy cimport GraphHierarchy
from krylith.mat.ordering.separator cimport SEPARATOR, Separator, cost_of
from krylith.mat.ordering.splitter cimport COARSEST, Splitter

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    GENERATIONS = 96
    PIECES_PER_THREAD = 8
    LEAST_FOR_BOTH = 2000   # vertices, for two ways of division to be compared
    STENCIL = 7             # neighbours: fewer may mean a grid whose diagonals are its best cuts

# The operations that must be at stake, for each edge to be looked at: for a piece to be
# divided, for a second sweep, and for a minimum cut in a band around its separator.
cdef double DIVISION_COST = 8, SWEEP_COST = 100, BAND_COST = 3000

# Sweeps are cheap, and find the diagonal cuts of grids that coarsening misses; coarsening is
# better on irregular graphs. Both are tried until one wins clearly.
cdef enum Method:
    UNDECIDED
    SWEEPS
    LEVELS
    BOTH

ctypedef struct Piece:
    Index start, end
    int generation
    Method method
    double boundary         # about the weight of the heaviest separator beside it


@cython.final
cdef class _Dissector:
    cdef GraphHierarchy hierarchy
    cdef Index* order
    cdef Index* ends        # at the start of a piece that stays whole, its end
    cdef Index leaf_size
    cdef Index grain        # a task goes on to all the descendants of a piece no larger
    cdef double weight, degree
    cdef bint thrifty
    cdef PyObject** splitters
    cdef Piece* pieces
    cdef Piece* halves

    cdef Method separate(self, Splitter splitter, Method method) except UNDECIDED nogil:
        """Find a separator, and return the method for the halves."""
        cdef Separator* s = &splitter.separator
        cdef bint improved
        if method == LEVELS or method == BOTH and splitter.regions.n < LEAST_FOR_BOTH:
            splitter.by_levels()
            return LEVELS
        improved = splitter.by_sweeps()
        cdef double stake = self.weight * (<double>s.weight[SEPARATOR]) ** 3
        if not improved and stake > SWEEP_COST * self.degree * splitter.regions.n:
            splitter.sweep_back()
        if method == UNDECIDED:
            if s.size and not improved and self.degree < STENCIL:
                return SWEEPS
            self.hierarchy.coarsen(COARSEST)
            splitter.add_levels()
        if method == SWEEPS or s.size == 0:
            return SWEEPS if method == SWEEPS else BOTH
        cdef double swept = cost_of(s.weight)
        splitter.keep()
        splitter.by_levels()
        cdef double ratio = swept / cost_of(s.weight)
        if ratio < 1:
            splitter.restore()
        return SWEEPS if ratio < 0.95 else LEVELS if ratio > 1.1 else BOTH

    cdef int divide(self, Splitter splitter, Piece piece, Piece* halves) except -1 nogil:
        """Returns whether the piece was divided."""
        cdef Separator* s = &splitter.separator
        cdef Index first, n = piece.end - piece.start
        if 4 * <Py_ssize_t>n <= self.leaf_size or piece.generation == GENERATIONS:
            return False
        if self.thrifty and self.weight * piece.boundary**3 < DIVISION_COST * self.degree * n:
            return False
        if splitter.enter(self.order + piece.start, n) <= self.leaf_size:
            return False
        poll_signals()
        cdef Method method = self.separate(splitter, piece.method)
        cdef double stake, width = s.weight[SEPARATOR], boundary = piece.boundary
        if s.size:
            boundary = width if boundary == INFINITY else max(boundary / 2, width)
            stake = self.weight * width * (2 * boundary if piece.generation else width) ** 2
            stake /= BAND_COST * self.degree * s.size
            if stake > 1 and method != SWEEPS:
                splitter.thin_out(1 + (stake > 3) + (stake > 30))
        first = splitter.leave()
        # A separator that cuts off next to nothing would only deepen the recursion.
        if min(s.weight[0], s.weight[1]) <= (splitter.regions.total // 16 if s.size else 0):
            return False
        halves[0] = Piece(piece.start, piece.start + first, piece.generation + 1, method, boundary)
        halves[1] = Piece(halves[0].end, piece.end - s.size, piece.generation + 1, method, boundary)
        return True

    cdef int descend(self, Splitter splitter, Piece piece, Piece* left_over) except -1 nogil:
        """Divide a piece, and its halves too unless they may be `left_over` for other tasks."""
        cdef Piece[2] halves
        if not self.divide(splitter, piece, halves):
            self.ends[piece.start] = piece.end
        elif left_over and piece.end - piece.start > self.grain:
            left_over[0], left_over[1] = halves[0], halves[1]
        else:
            self.descend(splitter, halves[0], NULL)
            self.descend(splitter, halves[1], NULL)
        return 0

    cdef int run(self, Index count, int threads) except -1:
        cdef Index k, open_count = 1
        splitters = np.array([Splitter(self.hierarchy) for _ in range(threads)])
        self.splitters = <PyObject**>typed_data(splitters, splitters.dtype)
        self.grain = count // (PIECES_PER_THREAD * threads) if threads > 1 else count
        # The open pieces do not overlap, and each has a parent larger than the grain.
        cdef Py_ssize_t most = 2 * (count // (self.grain + 1) + 1)
        room = np.empty(3 * most * sizeof(Piece), np.uint8)
        self.pieces = <Piece*>typed_data(room, room.dtype)
        self.halves = self.pieces + most
        self.pieces[0] = Piece(0, count, 0, UNDECIDED, INFINITY)
        while open_count:
            for splitter in splitters:
                (<Splitter>splitter).add_levels()
            with nogil:
                run_tasks(_descend, <void*>self, open_count, threads)
            count, open_count = 2 * open_count, 0
            for k in range(count):
                if self.halves[k].end:
                    self.pieces[open_count] = self.halves[k]
                    open_count += 1
        return 0


cdef int _descend(void* job, Index number, int worker) except -1 nogil:
    cdef Piece* halves = (<_Dissector>job).halves + 2 * number
    halves[0].end = halves[1].end = 0
    return (<_Dissector>job).descend(
        <Splitter>(<_Dissector>job).splitters[worker], (<_Dissector>job).pieces[number], halves
    )


def dissect(graph, order, Index count, Index leaf_size, double weight, bint thrifty):
    """Rearrange order[:count] in place, with each separator after the pieces that it parts.

    Returns the starts and the ends of the pieces that were left whole: those of at most
    `leaf_size` rows and, if `thrifty`, those not worth dividing. `weight` is the price of an
    operation of the factorization. The result does not depend on the number of threads.
    """
    local, ends = np.arange(count, dtype=INDEX), np.zeros(count, INDEX)
    cdef _Dissector dissector = _Dissector()
    if count:
        dissector.hierarchy = GraphHierarchy(graph, graph.weights, order)
        with nogil:
            dissector.hierarchy.extract(0, count)
        entries = dissector.hierarchy.levels.starts[count]
        dissector.order, dissector.ends = int_data(local), int_data(ends)
        dissector.leaf_size, dissector.degree = leaf_size, entries / <double>count
        dissector.weight, dissector.thrifty = weight, thrifty
        dissector.run(count, threads_for(entries))
        order[:count] = order.take(local)
    starts = np.flatnonzero(ends).astype(INDEX)
    return starts, ends[starts]
