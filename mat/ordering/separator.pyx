"""Vertex separators of a region: found by a breadth-first sweep, improved by local moves.

B. Hendrickson and E. Rothberg, Improving the run time and quality of nested dissection
ordering, doi:10.1137/S1064827596300656.
"""

from krylith.core.signals cimport poll_signals
from krylith.mat.ordering.gains cimport EMPTY, pop, push, reset

cdef enum:
    PATIENCE = 100          # the most moves without an improvement that a pass tries


cdef void adopt(Separator* s, Region* g) noexcept nogil:
    cdef Index at, v, size = 0, between = 0, second = 0
    for at in range(g.n):
        v = s.members[size] = g.vertices[at]
        second += g.weights[v] & -(g.side[v] == 1)
        size += g.side[v] == SEPARATOR
    for at in range(size):
        between += g.weights[s.members[at]]
    s.g, s.size = g, size
    s.weight[0], s.weight[1], s.weight[SEPARATOR] = g.total - second - between, second, between


cdef inline Index _visit(const Region* g, Index v, Index* queue, Index tail) noexcept nogil:
    cdef const Index* neighbours = g.neighbours
    cdef unsigned char* side = g.side
    cdef Index k, u, state
    for k in range(g.starts[v], g.starts[v + 1]):
        u = queue[tail] = neighbours[k]
        state = side[u]
        side[u] = state & ~1
        tail += state & 1
    return tail


cdef Index reach(Separator* s, Region* g, Index root, Index tail) except -1 nogil:
    cdef Index head = tail
    s.queue[tail], g.side[root], tail = root, 0, tail + 1
    while head < tail:
        if head % 4096 == 4095:
            poll_signals()
        tail = _visit(g, s.queue[head], s.queue, tail)
        head += 1
    return tail


cdef int sweep(Separator* s, Region* g, Index root) except -1 nogil:
    cdef Index* queue = s.queue
    cdef Index k, head = 0, tail = 1, counted = 0, best_head = 0, best_tail = 1
    cdef Index fullest = fullest_side(g)
    cdef Index[3] weight = [0, g.total, 0]
    cdef double best = 1e300
    for k in range(g.n):
        g.side[g.vertices[k]] = 1
    queue[0], g.side[root] = root, 0
    while head < tail and weight[0] <= fullest:
        if head % 4096 == 4095:
            poll_signals()
        tail = _visit(g, queue[head], queue, tail)
        weight[0] += g.weights[queue[head]]
        head += 1
        if weight[0] <= fullest and 8 * <long long>weight[0] >= g.total:
            while counted < tail:
                weight[1] -= g.weights[queue[counted]]
                counted += 1
            weight[SEPARATOR] = g.total - weight[0] - weight[1]
            if weight[1] <= fullest and cost_of(weight) < best:
                best, best_head, best_tail = cost_of(weight), head, tail
    for k in range(best_head, tail):
        g.side[queue[k]] = SEPARATOR if k < best_tail else 1
    adopt(s, g)
    return 0


cdef inline void _change_side(Separator* s, Index v, int side) noexcept nogil:
    s.weight[s.g.side[v]] -= s.g.weights[v]
    s.weight[side] += s.g.weights[v]
    s.g.side[v] = side


cdef inline void _pull(Separator* s, Index u, int source) noexcept nogil:
    """Pull u from side `source` into the separator."""
    cdef Region g = s.g[0]
    cdef Index* members = s.queue
    cdef Index k, x, count = 0, weight = g.weights[u], gain = weight
    _change_side(s, u, SEPARATOR)
    for k in range(g.starts[u], g.starts[u + 1]):
        x = members[count] = g.neighbours[k]
        gain -= g.weights[x] & -(g.side[x] == source)
        count += g.side[x] == SEPARATOR
    for k in range(count):
        x = members[k]
        s.gain[x] += weight
        push(&s.gains, x, s.gain[x])
    s.gain[u] = gain
    push(&s.gains, u, gain)


cdef inline void _settle(Separator* s, Index logged, Index kept, int source) noexcept nogil:
    """Undo the log back to its first `kept` entries, and list the members anew."""
    cdef Index at, v, size = 0
    for at in range(logged - 1, kept - 1, -1):
        v = s.log[at]
        _change_side(s, v if v >= 0 else ~v, source if v >= 0 else SEPARATOR)
    for at in range(s.size + kept if kept else 0):
        v = s.members[at] if at < s.size else s.log[at - s.size]
        if v >= 0 and s.g.side[v] == SEPARATOR:
            s.members[size] = v
            size += 1
    s.size = size if kept else s.size


cdef int _shift(Separator* s, int target, Index patience) except -1 nogil:
    """One pass that moves members to side `target`, uphill too, and returns to the best state.

    Gains only rise in it, so a stale entry of the queue is one whose vertex has left.
    """
    cdef Region g = s.g[0]
    cdef Index at, k, v, gain, first, logged = 0, kept = 0, idle = 0, fullest = fullest_side(&g)
    cdef int source = 1 - target
    cdef double best = cost_of(s.weight)
    reset(&s.gains, g.total // g.n)
    for at in range(s.size):
        v = s.members[at]
        gain = g.weights[v]
        for k in range(g.starts[v], g.starts[v + 1]):
            gain -= g.weights[g.neighbours[k]] & -(g.side[g.neighbours[k]] == source)
        s.gain[v] = gain
        push(&s.gains, v, gain)
    while idle < patience:
        v = pop(&s.gains)
        if v == EMPTY:
            break
        if g.side[v] != SEPARATOR:
            continue
        if s.weight[target] + g.weights[v] > fullest:
            break
        _change_side(s, v, target)
        s.log[logged] = ~v
        first = logged = logged + 1
        if s.gain[v] < g.weights[v]:
            for k in range(g.starts[v], g.starts[v + 1]):
                s.log[logged] = g.neighbours[k]
                logged += g.side[g.neighbours[k]] == source
        for k in range(first, logged):
            _pull(s, s.log[k], source)
            if k % 4096 == 4095:
                poll_signals()
        idle += 1
        if cost_of(s.weight) < best:
            best, kept, idle = cost_of(s.weight), logged, 0
    _settle(s, logged, kept, source)
    return kept > 0


cdef int refine(Separator* s) except -1 nogil:
    cdef int lighter = s.weight[1] < s.weight[0]
    cdef Index patience = min(s.size // 3 + 2, <Index>PATIENCE)
    _shift(s, lighter, patience)
    _shift(s, 1 - lighter, patience)
    return 0
