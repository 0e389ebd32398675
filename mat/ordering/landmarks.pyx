"""Straight cuts of a graph that has no coordinates.

A vertex goes by which of two far-apart landmarks is the nearer. On a grid the landmarks are
corners, and the cuts follow its lines.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals


cdef int _search(const GraphLevel* g, Index root, Index* distance, Index* queue) except -2 nogil:
    """Returns the farthest vertex from `root`, or -1 if some cannot be reached."""
    cdef const Index* neighbours = g.neighbours
    cdef Index v, u, k, head = 0, tail = 1
    memset(distance, -1, g.n * sizeof(Index))
    queue[0], distance[root] = root, 0
    while head < tail:
        if head & 4095 == 4095:
            poll_signals()
        v = queue[head]
        head += 1
        for k in range(g.starts[v], g.starts[v + 1]):
            u = neighbours[k]
            if distance[u] < 0:
                queue[tail], distance[u] = u, distance[v] + 1
                tail += 1
    return queue[tail - 1] if tail == g.n else -1


cdef int _aside(const GraphLevel* g, const Index* one, const Index* other) noexcept nogil:
    """The vertex on the longest detour between two landmarks; of equals, the least degree."""
    cdef long long rating, best = 0
    cdef Index v, chosen = 0
    for v in range(g.n):
        rating = (<long long>one[v] + other[v] << 31) - (g.starts[v + 1] - g.starts[v])
        if rating > best and one[v] and other[v]:
            best, chosen = rating, v
    return chosen


cdef int _place(Landmarks* marks, const GraphLevel* g) except -1 nogil:
    """Place two landmarks at the ends of the graph and one aside. False if it is not connected."""
    cdef Index** distances = marks.distances
    cdef Index end = _search(g, 0, distances[0], marks.queue)
    if end < 0:
        return False
    end = _search(g, end, distances[0], marks.queue)
    _search(g, end, distances[1], marks.queue)
    _search(g, _aside(g, distances[0], distances[1]), distances[2], marks.queue)
    return True


cdef void _divide(
    const Landmarks* marks, const GraphLevel* g, Index near, Index target, Index* sides
) noexcept nogil:
    """Set bit `near` in the sides of all but the weight `target` that lies most toward that
    landmark and away from the next."""
    cdef const Index* one = marks.distances[near]
    cdef const Index* other = marks.distances[(near + 1) % LANDMARKS]
    cdef Index* tally = marks.tally + g.n
    cdef Index at, v, border = -g.n
    memset(marks.tally, 0, 2 * <size_t>g.n * sizeof(Index))
    for v in range(g.n):
        tally[one[v] - other[v]] += g.weights[v]
    while tally[border] < target:
        target -= tally[border]
        border += 1
    # The vertices on the border are taken from one end of it, so that they stay together.
    for at in range(g.n):
        v = marks.queue[at]
        if one[v] - other[v] == border and target > 0:
            target -= g.weights[v]
        else:
            sides[v] |= (one[v] - other[v] >= border) << near


cdef double straight_cut(
    const GraphLevel* g, Index target, Index* sides, Landmarks* marks
) except -1 nogil:
    cdef long long[LANDMARKS] cuts
    cdef Index v, k, near, crossed, shortest = 0
    if not _place(marks, g):
        return INFINITY
    memset(sides, 0, g.n * sizeof(Index))
    for near in range(LANDMARKS):
        _divide(marks, g, near, target, sides)
        cuts[near] = 0
    for v in range(g.n):
        for k in range(g.starts[v], g.starts[v + 1]):
            crossed = sides[v] & ~sides[g.neighbours[k]]
            if crossed:
                for near in range(LANDMARKS):
                    cuts[near] += (crossed >> near & 1) * (g.strengths[k] if g.strengths else 1)
    for near in range(LANDMARKS):
        if cuts[near] < cuts[shortest]:
            shortest = near
    for v in range(g.n):
        sides[v] = sides[v] >> shortest & 1
    return cuts[shortest]
