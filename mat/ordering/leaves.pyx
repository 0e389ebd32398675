"""Minimum degree on the pieces that a dissection leaves whole, with their separators as a halo.

F. Pellegrini, J. Roman and P. Amestoy, Hybridizing nested dissection and halo approximate
minimum degree for efficient sparse matrix ordering, Concurrency Pract. Exper. 12 (2000).
"""

cimport cython
from cpython.object cimport PyObject

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data, typed_data
from krylith.mat.ordering.condensed cimport Condensed, Weighted
from krylith.mat.ordering.elimination cimport Outline, Symbolic
from krylith.mat.ordering.minimum_degree cimport Rules, minimum_degree
from krylith.mat.ordering.quotient cimport storage_size

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    OUTSIDE = -1
    DENSE = -2

ctypedef struct Leaves:
    const Index* order
    const Index* starts
    const Index* ends
    const Index* first_columns
    Outline factor
    PyObject** workers


@cython.final
cdef class _Worker:
    cdef Weighted whole, leaf
    cdef Index* local       # a vertex's number in the leaf at hand or in its halo
    cdef Index* vertices    # the inverse
    cdef Index* columns
    cdef Buffer lists, storage
    cdef object locals

    def __cinit__(self, Condensed graph, locals):
        self.whole, self.locals, self.local = graph.g, locals, int_data(locals)
        self.lists, self.storage = Buffer(INDEX, 1), Buffer(INDEX, 1)

    cdef int extract(self, const Index* members, Index size) except -1 nogil:
        """Number the members and then their halo, which lists only its neighbours among them."""
        cdef const Weighted* g = &self.whole
        cdef Index* local = self.local
        cdef Py_ssize_t entries = 0
        cdef Index i, k, u, used = 0, n = size, total = 0
        for i in range(size):
            entries += g.starts[members[i] + 1] - g.starts[members[i]]
        cdef Py_ssize_t most = min(size + entries, g.n) + 2
        self.lists.reserve(4 * most + 2 * entries, 0)
        cdef Index* vertices = <Index*>self.lists.data
        cdef Index* weights = vertices + most
        cdef Index* starts = weights + 2 * most
        cdef Index* neighbours = starts + most
        for i in range(size):
            vertices[i], local[members[i]] = members[i], i
        # The halo counts in starts[number + 2], so that filling leaves each start in place.
        starts[0] = 0
        for i in range(size):
            for k in range(g.starts[members[i]], g.starts[members[i] + 1]):
                u = local[g.neighbours[k]]
                if <unsigned>u >= <unsigned>size:
                    if u == DENSE:
                        continue
                    if u == OUTSIDE:
                        vertices[n], local[g.neighbours[k]], starts[n + 2] = g.neighbours[k], n, 0
                        u, n = n, n + 1
                    starts[u + 2] += 1
                neighbours[used] = u
                used += 1
            starts[i + 1] = used
        starts[size + 1] = used
        for u in range(size, n):
            starts[u + 2] += starts[u + 1]
        for i in range(size):
            for k in range(starts[i], starts[i + 1]):
                if neighbours[k] >= size:
                    neighbours[starts[neighbours[k] + 1]] = i
                    starts[neighbours[k] + 1] += 1
        for i in range(n):
            weights[i], local[vertices[i]] = g.weights[vertices[i]], OUTSIDE
            total += weights[i]
        self.leaf = Weighted(n, total, starts, neighbours, weights)
        self.vertices, self.columns = vertices, weights + most
        return 0

    cdef int eliminate(self, const Leaves* leaves, Index number) except -1 nogil:
        cdef Index i, size = leaves.ends[number] - leaves.starts[number]
        cdef Outline factor = leaves.factor
        poll_signals()
        self.extract(leaves.order + leaves.starts[number], size)
        self.storage.reserve(storage_size(&self.leaf), 0)
        cdef Rules rules = Rules(self.leaf.n, self.leaf.total, False)
        factor.column = self.columns
        minimum_degree(
            &self.leaf, size, rules, factor, leaves.first_columns[number],
            <Index*>self.storage.data,
        )
        for i in range(size):
            leaves.factor.column[self.vertices[i]] = self.columns[i]
        return 0


cdef int _eliminate(void* job, Index number, int worker) except -1 nogil:
    return (<_Worker>(<Leaves*>job).workers[worker]).eliminate(<Leaves*>job, number)


def eliminate_leaves(Condensed graph not None, order, starts, ends):
    """The FactorShape in `order`, but with each order[start:end] sorted by minimum degree.

    The ranges ascend, and a vertex outside them comes after those that it has neighbours in.
    """
    cdef Symbolic symbolic = Symbolic(graph)
    cdef Index count = len(starts), leaf = 0, column = 0, at
    cdef int threads = max(1, min(threads_for(len(graph.indices)), count))
    first_columns = np.empty(count, INDEX)
    locals = np.where(np.diff(graph.indptr) > graph.dense, INDEX(DENSE), INDEX(OUTSIDE))
    workers = np.array([_Worker(graph, locals.copy()) for _ in range(threads)])
    cdef Index* first = int_data(first_columns)
    cdef Leaves leaves = Leaves(
        int_data(order), int_data(starts), int_data(ends), first, symbolic.outline,
        <PyObject**>typed_data(workers, workers.dtype),
    )
    with nogil:
        for at in range(graph.g.n):
            if leaf == count or at < leaves.starts[leaf]:
                column = symbolic.place(leaves.order[at], column)
                continue
            if at == leaves.starts[leaf]:
                first[leaf] = column
            column += graph.g.weights[leaves.order[at]]
            leaf += at + 1 == leaves.ends[leaf]
        run_tasks(_eliminate, &leaves, count, threads)
    return symbolic.finish()
