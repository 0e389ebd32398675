"""The first steps of minimum degree, on vertices with one or two neighbours.

They are most of a circuit or a power grid. Their elimination adds one edge at most, in the
place of two, so it needs no element and no bound on the degrees.
"""

from krylith.core.indices cimport Index
from krylith.core.simd cimport prefetch
from krylith.mat.ordering.quotient cimport LONG, Node, add_columns, note_covered, prune

cdef enum:
    AHEAD = 4
    RAREST = 16
    HEAVIEST = 8            # of two neighbours that may be joined without a look at other degrees


cdef inline Index _position(const Quotient* q, const Node* node, Index i) noexcept nogil:
    """One more than where a list holds i in `q.lists`, or 0 if it does not."""
    cdef Index k, found = 0
    for k in range(node.start, node.start + node.length):
        found += (k + 1) & -(q.lists[k] == i)
    return found


cdef inline Index _unlink(Quotient* q, Index a, Index v, Index most, Index tail) noexcept nogil:
    """Take v from the list of a, which is queued if it has just got down to `most` entries.
    A long list keeps the entry, whose weight is zero, until enough of them are gone."""
    cdef Node* node = q.nodes + a
    if node.length > LONG:
        if node.degree > LONG:
            node.degree -= 1
            return tail
        prune(q, node)
    q.lists[_position(q, node, v) - 1] = q.lists[node.start + node.length - 1]
    node.length = node.degree = node.length - 1
    q.crowded[tail] = a
    return tail + ((node.length == most) & (a < q.free))


cdef inline void _retire(Quotient* q, Index v) noexcept nogil:
    cdef Node* node = q.nodes + v
    cdef Index k, entries = node.weight
    for k in range(node.start, node.start + node.length):
        entries += q.nodes[q.lists[k]].weight & -(q.lists[k] < q.free)
    q.factor.column[v] = q.column
    add_columns(q, node.weight, entries)
    q.remaining -= node.weight
    node.weight, node.previous = 0, q.column - 1
    note_covered(q, v)


cdef inline Index _look_ahead(const Quotient* q, const Index* queue) noexcept nogil:
    """The first of the queue. What later ones will need is fetched in stages, each of which
    gives the addresses for the next."""
    cdef const Node* far = q.nodes + queue[2 * AHEAD]
    cdef const Node* near = q.nodes + queue[AHEAD]
    prefetch(q.nodes + queue[4 * AHEAD])
    prefetch(q.lists + q.nodes[queue[3 * AHEAD]].start)
    if far.length and near.length:
        prefetch(q.nodes + q.lists[far.start])
        prefetch(q.nodes + q.lists[far.start + far.length - 1])
        prefetch(q.lists + q.nodes[q.lists[near.start]].start)
        prefetch(q.lists + q.nodes[q.lists[near.start + near.length - 1]].start)
    return queue[0]


cdef inline void _peel_down_to(Quotient* q, Index most) noexcept nogil:
    cdef Index v, a, b, head = 0, tail = 0
    cdef Node* nodes = q.nodes
    for v in range(q.free):
        q.crowded[tail] = v
        tail += (nodes[v].length <= most) & (nodes[v].weight > 0)
    while head < tail:
        v = _look_ahead(q, q.crowded + head) if head + 4 * AHEAD < tail else q.crowded[head]
        head += 1
        if nodes[v].length == 1:
            tail = _unlink(q, q.lists[nodes[v].start], v, most, tail)
        elif nodes[v].length == 2:
            a, b = q.lists[nodes[v].start], q.lists[nodes[v].start + 1]
            if (
                max(nodes[a].length, nodes[b].length) > LONG
                or nodes[a].weight + nodes[b].weight > HEAVIEST
            ):
                continue
            if _position(q, nodes + a, b):
                tail = _unlink(q, b, v, most, _unlink(q, a, v, most, tail))
            else:
                q.lists[_position(q, nodes + a, v) - 1] = b
                q.lists[_position(q, nodes + b, v) - 1] = a
        _retire(q, v)


cdef void peel(Quotient* q) noexcept nogil:
    cdef Index v, count = 0
    for v in range(q.free):
        count += q.nodes[v].length <= 2
    # A mesh has only a few such corners, and minimum degree spreads more evenly if it takes them.
    if count >= q.free // RAREST:
        _peel_down_to(q, 1)
        _peel_down_to(q, 2)
