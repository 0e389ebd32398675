"""The upkeep of the quotient graph, whose storage quotient.pxd describes."""

from libc.limits cimport INT_MAX
from libc.string cimport memcpy, memset

from krylith.core.simd cimport prefetch

from krylith.core.errors import TooLargeError

cdef enum:
    AHEAD = 16
    LINE = 64               # bytes in a cache line


cdef inline Py_ssize_t _list_room(const Weighted* g) noexcept nogil:
    return g.starts[g.n] + <Py_ssize_t>g.starts[g.n] // 4 + 3 * <Py_ssize_t>g.n


cdef inline Py_ssize_t _bucket_count(const Weighted* g) noexcept nogil:
    return max(<Index>LEAST_BUCKETS, g.n // 2)


cdef int _refuse() except -1 with gil:
    raise TooLargeError(
        "The graph is too large for a minimum degree ordering with 32-bit indices. "
        "Use the ordering rcm."
    )


cdef Py_ssize_t storage_size(const Weighted* g) except -1 nogil:
    cdef Py_ssize_t n = g.n + 1
    if _list_room(g) + n >= INT_MAX:
        _refuse()
    cdef Py_ssize_t nodes = (LINE + n * sizeof(Node)) // sizeof(Index)
    return nodes + g.total + 1 + _bucket_count(g) + 3 * n + _list_room(g) + LINE


cdef void _lay_out(Quotient* q, const Weighted* g, Index* storage) noexcept nogil:
    q.n, q.room, q.bucket_count = g.n, _list_room(g), _bucket_count(g)
    q.nodes = <Node*>(<char*>storage + -<size_t>storage % LINE) + 1
    q.first_of_degree = <Index*>(q.nodes + q.n)
    q.buckets = q.first_of_degree + g.total + 1
    q.crowded = q.buckets + q.bucket_count
    q.arrears = q.crowded + q.n + 1
    q.merged = q.arrears + q.n
    q.lists = q.merged + q.n
    q.covered = q.lists - 1
    memset(q.first_of_degree, NONE, (q.crowded - q.first_of_degree) * sizeof(Index))


cdef void prune(Quotient* q, Node* node) noexcept nogil:
    cdef Index* entries = q.lists + node.start
    cdef Index k, weight, kept = 0, degree = 0
    for k in range(node.length):
        entries[kept], weight = entries[k], q.nodes[entries[k]].weight
        kept += weight != 0
        degree += weight
    node.length, node.degree = kept, degree


cdef Index load(Quotient* q, const Weighted* g, Index dense, Index* storage) noexcept nogil:
    cdef Index i, length, remaining = 0, free_weight = 0
    _lay_out(q, g, storage)
    q.used, q.least, q.stamp, q.largest_element = g.starts[g.n], g.total, 2, 0
    q.merged_count = q.covered_count = 0
    memcpy(q.lists, g.neighbours, q.used * sizeof(Index))
    for i in range(g.n):
        length = g.starts[i + 1] - g.starts[i]
        q.nodes[i] = Node(g.starts[i], length, 0, g.weights[i], length, 1, NONE, NONE)
        if length > LONG:
            q.arrears[i] = 0
        if length > dense:
            q.nodes[i].weight, q.nodes[i].length, q.factor.column[i] = 0, 0, NONE
        remaining += q.nodes[i].weight
        free_weight = remaining if i < q.free else free_weight
    q.remaining = remaining
    for i in range(g.n if remaining < g.total else 0):
        prune(q, q.nodes + i)
    return free_weight


cdef void enlist_all(Quotient* q, const Weighted* g) noexcept nogil:
    cdef Index i
    cdef Node* node
    for i in range(q.n):
        node = q.nodes + i
        if node.weight:
            if g.total > g.n or node.length > LONG:
                prune(q, node)
            if i < q.free:
                enlist(q, i, node.degree)


cdef void compact(Quotient* q) noexcept nogil:
    # Each list lends its first slot to its owner's name.
    cdef Index i, k, displaced, source = 0, target = 0
    cdef Index* lists = q.lists
    cdef Node* node
    for i in range(q.n):
        node = q.nodes + i
        if node.length:
            displaced = lists[node.start]
            lists[node.start] = ~i
            node.start = displaced
    while source < q.used:
        if lists[source] >= 0:
            source += 1
            continue
        node = q.nodes + ~lists[source]
        lists[source] = node.start
        node.start = target
        for k in range(node.length):
            lists[target + k] = lists[source + k]
        source += node.length
        target += node.length
    q.used = target


cdef void reset_marks(Quotient* q) noexcept nogil:
    cdef Index i
    for i in range(q.n):
        q.nodes[i].mark = q.nodes[i].mark != 0
    q.stamp = 2


cdef inline Index _absorber(Node* nodes, Index e) noexcept nogil:
    while nodes[e].mark == 0:
        if nodes[nodes[e].next].mark == 0:
            nodes[e].next = nodes[nodes[e].next].next
        e = nodes[e].next
    return e


cdef void catch_up(Quotient* q, Index i, Index pivot) noexcept nogil:
    # No element is missing from the list: a variable in it has become that element, or one
    # that the element has absorbed.
    cdef Node* nodes = q.nodes
    cdef Index* entries = q.lists + nodes[i].start
    cdef Index j, k, elements = 0, kept = 0
    for k in range(nodes[i].length):
        j = entries[k]
        prefetch(nodes + entries[min(k + AHEAD, nodes[i].length - 1)])
        if nodes[j].elements == ELEMENT:
            j = _absorber(nodes, j)
            if j != pivot and nodes[j].mark != q.stamp:
                nodes[j].mark = q.stamp
                entries[kept] = entries[elements]
                entries[elements] = j
                elements += 1
                kept += 1
        elif nodes[j].weight:
            entries[kept] = j
            kept += 1
    nodes[i].elements, nodes[i].length = elements, kept
    advance_stamp(q, 1)


cdef void fill_the_rest(Quotient* q) noexcept nogil:
    cdef Index i, column = q.column, end = column + q.remaining
    while column < end:
        i = q.first_of_degree[q.least]
        while i != NONE:
            q.factor.column[i], column, i = column, column + q.nodes[i].weight, q.nodes[i].next
        q.least += 1
    add_columns(q, q.remaining, q.remaining)
    for i in range(q.n):
        if q.nodes[i].elements == ELEMENT and q.nodes[i].mark:
            note_covered(q, i)


cdef void complete_factor(Quotient* q) noexcept nogil:
    cdef Index* column = q.factor.column
    cdef Index at, i, k, first
    cdef Node* node
    for at in range(q.merged_count - 1, -1, -1):
        i = q.merged[at]
        if i < q.free:
            column[i] = column[q.nodes[i].next] + q.nodes[i].start
    for at in range(q.covered_count):
        if at + AHEAD < q.covered_count:
            prefetch(q.nodes + q.covered[-at - AHEAD])
            prefetch(q.lists + q.nodes[q.covered[-at - AHEAD // 2]].start)
        node, first = q.nodes + q.covered[-at], INT_MAX
        for k in range(node.start, node.start + node.length):
            if q.lists[k] < q.free:
                first = min(first, column[q.lists[k]])
        if first != INT_MAX:
            q.factor.parent[node.previous] = first
