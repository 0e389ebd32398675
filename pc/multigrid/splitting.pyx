"""The choice of coarse points for classical multigrid.

The steps read a real `graph` and the marks that `aggregation.strength` gave its entries: row i
depends on column j where the mark is not zero. The `roles` of the points are those below.
"""

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.rows cimport zeroed

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    # An isolated point depends on none, and is left to the smoother.
    C_ISOLATED = 0
    C_FINE = 1
    C_COARSE = 2
    UNDECIDED = 3

ISOLATED, FINE, COARSE = C_ISOLATED, C_FINE, C_COARSE

# The points that each point depends on, or that depend on it.
ctypedef struct Lists:
    Index* starts
    Index* points

# The undecided points by measure: each measure has a ring of points, whose head is the entry
# `size` + measure.
ctypedef struct Queue:
    Index* following
    Index* preceding
    Index* measures
    Py_ssize_t size, top


cdef Lists _dependencies(CSR graph, strong, list arrays) except *:
    cdef const unsigned char* marks = <unsigned char*>typed_data(strong, np.uint8)
    cdef Index* starts = <Index*>zeroed(arrays, graph.rows + 1, sizeof(Index))
    cdef Index* points = <Index*>zeroed(arrays, graph.nnz + 1, sizeof(Index))
    cdef Py_ssize_t i, k, count = 0
    with nogil:
        for i in range(graph.rows):
            for k in range(graph.starts[i], graph.starts[i + 1]):
                points[count] = graph.column_indices[k]
                count += marks[k] != 0
            starts[i + 1] = count
    return Lists(starts, points)


cdef Lists _reversed(Lists lists, Py_ssize_t size, list arrays) except *:
    cdef Index* starts = <Index*>zeroed(arrays, size + 2, sizeof(Index))
    cdef Index* points = <Index*>zeroed(arrays, lists.starts[size], sizeof(Index))
    cdef Py_ssize_t i, k
    with nogil:
        for k in range(lists.starts[size]):
            starts[lists.points[k] + 2] += 1
        for i in range(size):
            starts[i + 2] += starts[i + 1]
        for i in range(size):
            for k in range(lists.starts[i], lists.starts[i + 1]):
                points[starts[lists.points[k] + 1]] = i
                starts[lists.points[k] + 1] += 1
    return Lists(starts, points)


cdef inline void _remove(Queue* queue, Py_ssize_t i) noexcept nogil:
    queue.following[queue.preceding[i]] = queue.following[i]
    queue.preceding[queue.following[i]] = queue.preceding[i]


cdef inline void _append(Queue* queue, Py_ssize_t i, Index measure) noexcept nogil:
    cdef Py_ssize_t head = queue.size + measure, last = queue.preceding[head]
    queue.measures[i], queue.top = measure, max(queue.top, measure)
    queue.following[last] = queue.preceding[head] = i
    queue.preceding[i], queue.following[i] = last, head


cdef inline void _reweigh(
    Queue* queue, Lists needs, Py_ssize_t i, int change, const unsigned char* roles
) noexcept nogil:
    """Change the measure of the undecided points that i depends on."""
    cdef Py_ssize_t k, j
    for k in range(needs.starts[i], needs.starts[i + 1]):
        j = needs.points[k]
        if roles[j] == UNDECIDED:
            _remove(queue, j)
            _append(queue, j, queue.measures[j] + change)


cdef int _select(Queue queue, Lists needs, Lists serves, unsigned char* roles) except -1 nogil:
    cdef Py_ssize_t i, j, k, chosen = 0
    while queue.top >= 0:
        i = queue.following[queue.size + queue.top]
        if i >= queue.size:
            queue.top -= 1
            continue
        chosen += 1
        if chosen % 65536 == 0:
            poll_signals()
        _remove(&queue, i)
        roles[i] = C_COARSE
        for k in range(serves.starts[i], serves.starts[i + 1]):
            j = serves.points[k]
            if roles[j] == UNDECIDED:
                _remove(&queue, j)
                roles[j] = C_FINE
                _reweigh(&queue, needs, j, 1, roles)
        _reweigh(&queue, needs, i, -1, roles)
    return 0


def first_pass(CSR graph not None, strong):
    """The roles by the first pass of Ruge and Stüben, which is HMIS on one process.

    The point that most others need becomes coarse, and those others fine, until none is left.
    So each fine point depends on a coarse one.
    """
    arrays, result = [], np.zeros(graph.rows, np.uint8)
    cdef Py_ssize_t i, widest = 0, size = graph.rows
    cdef Lists needs = _dependencies(graph, strong, arrays), serves = _reversed(needs, size, arrays)
    cdef unsigned char* roles = <unsigned char*>typed_data(result, np.uint8)
    for i in range(size):
        widest = max(widest, serves.starts[i + 1] - serves.starts[i])
    # A point that depends on this one counts once while undecided, and twice when fine.
    rings = [np.arange(size + 2 * widest + 1, dtype=INDEX) for _ in range(3)]
    cdef Queue queue = Queue(int_data(rings[0]), int_data(rings[1]), int_data(rings[2]), size, -1)
    with nogil:
        for i in range(size):
            if needs.starts[i] < needs.starts[i + 1]:
                roles[i] = UNDECIDED
                _append(&queue, i, serves.starts[i + 1] - serves.starts[i])
        _select(queue, needs, serves, roles)
    return result


def thinned(CSR graph not None, strong, given):
    """Roles for aggressive coarsening: a coarse point ousts later ones within two steps."""
    arrays, result = [], given.copy()
    cdef Lists serves = _reversed(_dependencies(graph, strong, arrays), graph.rows, arrays)
    cdef unsigned char* roles = <unsigned char*>typed_data(result, np.uint8)
    # Each point passes on only the first visit, which bounds the work around a hub.
    cdef unsigned char* reached = <unsigned char*>zeroed(arrays, graph.rows, 1)
    cdef Py_ssize_t i, j, k, at
    with nogil:
        for i in range(graph.rows):
            for k in range(serves.starts[i], serves.starts[i + 1] if roles[i] == C_COARSE else 0):
                j = serves.points[k]
                for at in range(serves.starts[j], 0 if reached[j] else serves.starts[j + 1]):
                    if serves.points[at] > i:
                        roles[serves.points[at]] = C_FINE
                reached[j] = True
    return result
