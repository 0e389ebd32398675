"""The lightest separator in a band around a given one, as a minimum cut.

Each vertex is a pipe as wide as its weight, from an entrance to an exit, and each exit leads to
the entrances of all its neighbours. The pipes that a maximum flow across the band fills, and
that it cannot get around, are the separator.

C. Ashcraft and J. W. H. Liu, Applications of the Dulmage-Mendelsohn decomposition and network
flow to graph bisection improvement, SIAM J. Matrix Anal. Appl. (1998).
"""

from krylith.core.signals cimport poll_signals
from krylith.mat.ordering.separator cimport SEPARATOR, Region, adopt, cost_of, fullest_side

cdef enum:
    NONE = -1
    FAR = 0x7fffffff
    IN_BAND = 8             # added to a vertex's side

ctypedef struct Pipe:
    Index start, end        # of its neighbours
    Index inflows           # where its list of (exit, amount) begins
    Index count             # of those
    Index flow, spare       # which add up to its weight
    Index returns           # the pipe from whose entrance the search came back to its exit
    Index cursor
    Index borders           # bit k: it has a neighbour on side k, outside the band

ctypedef struct Inflow:
    Index source, amount

ctypedef struct Band:
    Index n
    Index* vertices
    Pipe* pipes
    Index* neighbours
    Inflow* inflows
    Index* path             # 2 i is the entrance of pipe i, and 2 i + 1 its exit
    Index* distance


cdef Py_ssize_t band_storage(Py_ssize_t n, Py_ssize_t entries) noexcept nogil:
    return (sizeof(Pipe) // sizeof(Index) + 7) * (n + 1) + 3 * entries


cdef Index _choose(Separator* s, int depth, Index* vertices) noexcept nogil:
    """The separator and the layers around it, as far as any cut in them keeps the balance."""
    cdef Region g = s.g[0]
    cdef Index k, u, side, end, head = 0, tail = s.size
    cdef Index slack = fullest_side(&g) - s.weight[SEPARATOR]
    cdef Index[2] room = [slack - s.weight[1], slack - s.weight[0]]
    for k in range(s.size):
        vertices[k], g.side[s.members[k]] = s.members[k], SEPARATOR | IN_BAND
    for _ in range(depth):
        end = tail
        while head < end:
            for k in range(g.starts[vertices[head]], g.starts[vertices[head] + 1]):
                u = g.neighbours[k]
                side = g.side[u]
                if side < SEPARATOR and room[side] >= g.weights[u]:
                    room[side] -= g.weights[u]
                    vertices[tail], g.side[u] = u, side | IN_BAND
                    tail += 1
            head += 1
    return tail


cdef void _lay_pipes(Band* band, const Region* g, Index* local, Index* storage) noexcept nogil:
    cdef Index i, k, v, u, side, borders, first, used = 0, inflows = 0
    band.pipes = <Pipe*>storage
    band.path = <Index*>(band.pipes + band.n)
    band.distance = band.path + 2 * band.n + 1
    band.neighbours = band.distance + 2 * band.n
    for i in range(band.n):
        local[band.vertices[i]] = i
    for i in range(band.n):
        v, first, borders = band.vertices[i], used, 0
        for k in range(g.starts[v], g.starts[v + 1]):
            u = g.neighbours[k]
            side, band.neighbours[used] = g.side[u], local[u]
            used += side >= IN_BAND
            borders |= 1 << side
        band.pipes[i] = Pipe(first, used, inflows, 0, 0, g.weights[v], i, first, borders)
        inflows += min(used - first, g.weights[v] + 1)
    band.inflows = <Inflow*>(band.neighbours + used + 1)


cdef inline Inflow* _inflow(const Band* band, Index i, Index source) noexcept nogil:
    """The flow from the exit of pipe `source` into pipe i, if there is any."""
    cdef Index k
    for k in range(band.pipes[i].inflows, band.pipes[i].inflows + band.pipes[i].count):
        if band.inflows[k].source == source:
            return band.inflows + k
    return NULL


cdef inline void _add_inflow(Band* band, Index i, Index source, Index amount) noexcept nogil:
    cdef Pipe* pipe = band.pipes + i
    cdef Inflow* inflow = _inflow(band, i, source)
    if not inflow:
        band.inflows[pipe.inflows + pipe.count] = Inflow(source, amount)
        pipe.count += 1
    elif inflow.amount + amount:
        inflow.amount += amount
    else:
        pipe.count -= 1
        inflow[0] = band.inflows[pipe.inflows + pipe.count]


cdef void _measure(Band* band, int source) noexcept nogil:
    """The distance of each node from the source, by the ways on which more can flow."""
    cdef Index* distance = band.distance
    cdef Index* queue = band.path
    cdef Index i, k, node, other, step, fresh, head = 0, tail = 0
    cdef Pipe* pipe
    for i in range(band.n):
        fresh = band.pipes[i].borders >> source & 1
        queue[tail], distance[2 * i], distance[2 * i + 1] = 2 * i, FAR & (fresh - 1), FAR
        band.pipes[i].cursor = band.pipes[i].start
        tail += fresh
    while head < tail:
        node, head = queue[head], head + 1
        pipe, step = band.pipes + (node >> 1), distance[node] + 1
        if (pipe.flow if node & 1 else pipe.spare) and distance[node ^ 1] == FAR:
            queue[tail], distance[node ^ 1], tail = node ^ 1, step, tail + 1
        if node & 1:
            for k in range(pipe.start, pipe.end):
                other = queue[tail] = 2 * band.neighbours[k]
                tail += distance[other] == FAR
                distance[other] = min(distance[other], step)
            continue
        for k in range(pipe.inflows, pipe.inflows + pipe.count):
            other = 2 * band.inflows[k].source + 1
            if distance[other] == FAR:
                queue[tail], distance[other], tail = other, step, tail + 1
                band.pipes[other >> 1].returns = node >> 1


cdef inline Index _step_back(Band* band, Index node) noexcept nogil:
    """A node nearer the source from which more can flow to this one, or NONE."""
    cdef Pipe* pipe = band.pipes + (node >> 1)
    cdef Index k, own = band.distance[node]
    if (pipe.spare if node & 1 else pipe.flow) and band.distance[node ^ 1] < own:
        return node ^ 1
    if node & 1:
        k = pipe.returns
        return 2 * k if band.distance[2 * k] < own and _inflow(band, k, node >> 1) else NONE
    for k in range(pipe.cursor, pipe.end):
        if band.distance[2 * band.neighbours[k] + 1] < own:
            pipe.cursor = k
            return 2 * band.neighbours[k] + 1
    return NONE


cdef void _augment(Band* band, Index length) noexcept nogil:
    """Send as much as fits along the path, which is listed from its end."""
    cdef Index k, a, b, change, amount = FAR
    for k in range(length - 1):
        a, b = band.path[k + 1] >> 1, band.path[k] >> 1
        if k % 2 == 0:
            amount = min(amount, band.pipes[a].spare if a == b else _inflow(band, a, b).amount)
        elif a == b:
            amount = min(amount, band.pipes[a].flow)
    for k in range(length - 2, -1, -1):
        a, b = band.path[k + 1] >> 1, band.path[k] >> 1
        if a == b:
            change = -amount if k % 2 else amount
            band.pipes[a].flow += change
            band.pipes[a].spare -= change
        elif k % 2:
            _add_inflow(band, b, a, amount)
        else:
            _add_inflow(band, a, b, -amount)


cdef bint _phase(Band* band, int source) noexcept nogil:
    """Dinic's phase, but for shortest paths to every exit at the sink. False if none is left."""
    cdef Index i, node, length
    cdef bint found = False
    _measure(band, source)
    for i in range(band.n):
        band.path[0], length = 2 * i + 1, 1
        while band.pipes[i].borders >> (1 - source) & 1 and band.distance[2 * i + 1] != FAR:
            node = band.path[length - 1]
            if band.distance[node] == 0:
                _augment(band, length)
                found, length = True, 1
                continue
            band.path[length] = _step_back(band, node)
            if band.path[length] == NONE:
                band.distance[node], length = FAR, length - 1
            else:
                length += 1
    return found


cdef int thin(Separator* s, int depth, Index* storage) except -1 nogil:
    cdef Region* g = s.g
    cdef Band band
    cdef Index i, v, side
    cdef Index[3] weight = [s.weight[0], s.weight[1], s.weight[SEPARATOR]]
    # The cut found is the one nearest the source, so that side should be the heavier.
    cdef int source = weight[1] > weight[0]
    band.vertices, band.n = s.queue, _choose(s, depth, s.queue)
    _lay_pipes(&band, g, s.gain, storage)
    while _phase(&band, source):
        poll_signals()
    for i in range(band.n):
        v = band.vertices[i]
        side = SEPARATOR if band.distance[2 * i] != FAR else 1 - source
        side = source if band.distance[2 * i + 1] != FAR else side
        g.side[v] -= IN_BAND
        weight[g.side[v]] -= g.weights[v]
        weight[side] += g.weights[v]
        band.path[i] = side
    if cost_of(weight) >= cost_of(s.weight):
        return False
    for i in range(band.n):
        g.side[band.vertices[i]] = band.path[i]
    adopt(s, g)
    return True
