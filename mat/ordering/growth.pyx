"""An estimate of a graph's Cholesky factor, from how the front of a growing region widens.

The front of a region with half of a piece's weight stands for the separator of such a piece,
and the separators of all sizes give the factor of a nested dissection (George 1973).
"""

from libc.math cimport INFINITY, cbrt, ldexp
from libc.string cimport memcpy

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport int_data
from krylith.mat.ordering.condensed cimport Condensed, Weighted
from krylith.mat.ordering.gains cimport EMPTY, Entry, Gains, pop, push, reset

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    SEEN
    UNSEEN
    IN_FRONT

cdef enum:
    AHEAD = 6
    SCALES = 32             # at scale k, a piece has 2^-k of the weight
    GREEDY_SCALE = 3        # the largest piece for which a region is grown greedily
    SIDES = 6               # the boundary of a piece is at most so many of its separators

# A refined separator over the front that stands for it; and how fast separators grow with
# the doubling of a 3-D mesh.
cdef double REFINED = 0.7, WIDENING = 1.6
# The most that widths shrink by in a graph that has no geometry.
cdef double LEAST_GEOMETRY = 0.4


cdef void _forget(const Weighted* g, Index dense, char* state) noexcept nogil:
    cdef Index v
    for v in range(g.n):
        state[v] = g.starts[v + 1] - g.starts[v] <= dense


cdef Index _search(
    const Weighted* g, Index root, char* state, Index* queue, Index* tails
) except -1 nogil:
    """Breadth first. When queue[k] has its turn, the front is queue[k:tails[k]]."""
    cdef const Index* neighbours = g.neighbours
    cdef Index k, u, head = 0, tail = 1
    queue[0], state[root] = root, SEEN
    while head < tail:
        if head % 4096 == 4095:
            poll_signals()
        tails[head] = tail
        if head + 2 * AHEAD < tail:
            prefetch(g.starts + queue[head + 2 * AHEAD])
            prefetch(neighbours + g.starts[queue[head + AHEAD]])
            prefetch(neighbours + g.starts[queue[head + AHEAD]] + 16)
        for k in range(g.starts[queue[head]], g.starts[queue[head] + 1]):
            u = queue[tail] = neighbours[k]
            tail += state[u]
            state[u] = SEEN
        head += 1
    tails[tail] = tail
    return tail


cdef void _even_widths(
    const Weighted* g, const Index* queue, const Index* tails, double whole, double* widths
) noexcept nogil:
    """A breadth-first front is too thick and too ragged on an irregular mesh, and the part
    of it that finds new vertices is too thin; the width lies between the two."""
    cdef Index k, scale, head = 0
    cdef double front, finders, region = 0
    for scale in range(SCALES - 1, -1, -1):
        while region + g.weights[queue[head]] < ldexp(0.42 * whole, -scale):
            region += g.weights[queue[head]]
            head += 1
        front, finders = 0, 1
        for k in range(head, tails[head]):
            front += g.weights[queue[k]]
            finders += g.weights[queue[k]] * (tails[k + 1] > tails[k])
        widths[scale] = cbrt(front * min(front, finders) ** 2)


cdef inline void _reach(
    const Weighted* g, Index u, char* state, Index* gain, Gains* front
) noexcept nogil:
    cdef Index k, x, own = 0
    state[u] = IN_FRONT
    for k in range(g.starts[u], g.starts[u + 1]):
        x = g.neighbours[k]
        own -= state[x] == UNSEEN
        if state[x] == IN_FRONT:
            gain[x] += 1
            push(front, x, gain[x])
    gain[u] = own
    push(front, u, own)


cdef void _greedy_widths(
    const Weighted* g, Index root, double whole, char* state, Index* gain, double* widths
) noexcept nogil:
    """Grow by the vertex that widens the front least, as King's ordering does. That follows
    the branches of a circuit, all of which a breadth-first search would open at once."""
    cdef Gains front
    cdef Index k, v, scale, region = 0, reached = g.weights[root]
    cdef double end
    front.entries = <Entry*>(gain + g.n)
    reset(&front, 1)
    _reach(g, root, state, gain, &front)
    for scale in range(SCALES - 1, GREEDY_SCALE - 1, -1):
        end, widths[scale] = ldexp(0.6 * whole, -scale), INFINITY
        while region < end:
            v = pop(&front)
            if v == EMPTY:
                break
            if state[v] == IN_FRONT:
                state[v], region = SEEN, region + g.weights[v]
                for k in range(g.starts[v], g.starts[v + 1]):
                    if state[g.neighbours[k]] == UNSEEN:
                        reached += g.weights[g.neighbours[k]]
                        _reach(g, g.neighbours[k], state, gain, &front)
                if region > 0.7 * end:
                    widths[scale] = min(widths[scale], max(reached - region, 1))
    for scale in range(GREEDY_SCALE - 1, -1, -1):
        widths[scale] = WIDENING * widths[scale + 1]


cdef (double, double) _dissected(
    const double* even, const double* greedy, double size, double dense
) noexcept nogil:
    """The entries and operations of a connected graph, beneath which lie `dense` full rows."""
    cdef double width, below, boundary = 0, pieces = 1, entries = 0, operations = 0
    # Where greed does far better, the fill gathers in one core and not at every scale.
    cdef double geometry = min(max(greedy[GREEDY_SCALE] / even[GREEDY_SCALE], LEAST_GEOMETRY), 1)
    cdef int scale
    for scale in range(SCALES):
        width = min(max(REFINED * geometry * min(even[scale], greedy[scale]), 1), size)
        boundary = min(boundary, SIDES * width)
        below = boundary + dense
        entries += pieces * width * (below + (width + 1) / 2)
        operations += pieces * ((below + width) ** 3 - below**3) / 3
        size, boundary, pieces = (size - width) / 2, boundary / 2 + width, 2 * pieces
        if size < 1:
            break
    return entries, operations


cdef (double, double) _estimate(Condensed graph, Index* searched) except *:
    """`searched` gets the vertices that are not dense, breadth first, and then an EMPTY."""
    cdef const Weighted* g = &graph.g
    cdef Py_ssize_t n = g.n + 1
    cdef Index k, v, count, weight, first = 0, done = 0, far = 0, heaviest = 0, sparse = 0
    cdef double entries = 0, operations = 0, squares = 0, dense
    cdef double[SCALES] even, greedy
    workspace = np.empty(4 * n + 2 * <Py_ssize_t>g.starts[g.n], INDEX)
    cdef char* state = <char*>int_data(workspace)
    cdef Index* queue = <Index*>state + n
    with nogil:
        _forget(g, graph.dense, state)
        for v in range(g.n):
            if state[v] == UNSEEN:
                count, weight = _search(g, v, state, queue, queue + n), 0
                for k in range(count):
                    searched[done + k], weight = queue[k], weight + g.weights[queue[k]]
                sparse, squares = sparse + weight, squares + <double>weight * weight
                if weight > heaviest:
                    heaviest, far, first = weight, queue[count - 1], done
                done += count
        dense, searched[done] = g.total - sparse, EMPTY
        if heaviest:
            _forget(g, graph.dense, state)
            count = _search(g, far, state, queue, queue + n)
            memcpy(searched + first, queue, count * sizeof(Index))
            _even_widths(g, queue, queue + n, heaviest, even)
            _forget(g, graph.dense, state)
            _greedy_widths(g, far, heaviest, state, queue, greedy)
            entries, operations = _dissected(even, greedy, heaviest, dense)
            # The other components count as a share of the heaviest.
            squares /= <double>heaviest * heaviest
    return squares * entries + dense**2 / 2, squares * operations + dense**3 / 3


def estimate_factor(Condensed graph not None):
    """(entries, operations) in a good order, for the price of two or three searches."""
    searched = np.empty(graph.g.n + 1, INDEX)
    return _estimate(graph, int_data(searched))


def survey(Condensed graph not None):
    """The same, and the banded order that the searches give: theirs reversed, the dense last.

    It is reverse Cuthill-McKee without the sorting by degree and the further trials of a root.
    """
    cdef const Weighted* g = &graph.g
    cdef Index v, k, count = 0, column = 0
    work = np.empty(2 * <Py_ssize_t>g.n + 1, INDEX)
    cdef Index* columns = int_data(work)
    cdef Index* searched = columns + g.n
    entries, operations = _estimate(graph, searched)
    while searched[count] != EMPTY:
        count += 1
    for k in range(count - 1, -1, -1):
        columns[searched[k]], column = column, column + g.weights[searched[k]]
    for v in range(g.n if count < g.n else 0):
        if g.starts[v + 1] - g.starts[v] > graph.dense:
            columns[v], column = column, column + g.weights[v]
    return entries, operations, graph.expand(columns)
