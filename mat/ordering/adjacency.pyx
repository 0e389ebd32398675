"""Single passes over adjacency lists: forming them, sorting them, colouring their vertices."""

from libc.string cimport memset

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.errors import TooLargeError


cdef Py_ssize_t _find_lone(
    Index n, const Index* starts, const Index* columns, Index* cursor, char* lone
) except -1 nogil:
    """Flag the entries that have no mirror image, and count them."""
    # cursor[j] walks along row j as the rows above it ask for their mirror images in turn.
    cdef Py_ssize_t i, j, k, at, count = 0
    for i in range(n):
        if i % 4096 == 4095:
            poll_signals()
        for k in range(cursor[i], starts[i + 1]):
            j = columns[k]
            if j == i:
                continue
            at = cursor[j]
            while j > i and at < starts[j + 1] and columns[at] < i:
                lone[at], at, count = True, at + 1, count + 1
            if j > i and at < starts[j + 1] and columns[at] == i:
                at += 1
            else:
                lone[k], count = True, count + 1
            cursor[j] = at
    return count


cdef void _mirror(
    Index n, const Index* starts, const Index* columns, const char* lone, Index* ends, Index* rows
) noexcept nogil:
    """List the rows of each column's lone entries, column after column."""
    cdef Py_ssize_t i, k
    memset(ends, 0, (n + 1) * sizeof(Index))
    for k in range(starts[n]):
        if lone[k]:
            ends[columns[k] + 1] += 1
    for i in range(n):
        ends[i + 1] += ends[i]
    for i in range(n):
        for k in range(starts[i], starts[i + 1]):
            if lone[k]:
                rows[ends[columns[k]]] = i
                ends[columns[k]] += 1


cdef Py_ssize_t _merge(
    Index n, const Index* starts, const Index* columns, const Index* ends, const Index* rows,
    Index* out_starts, Index* out,
) except -1 nogil:
    """Copy the pattern less its diagonal, and with the mirror images if there are any `rows`."""
    cdef Py_ssize_t i, k, at = 0, used = 0
    cdef Index least
    out_starts[0] = 0
    for i in range(n):
        if i % 4096 == 4095:
            poll_signals()
        k = starts[i]
        while rows and at < ends[i]:
            least = out[used] = min(columns[k], rows[at]) if k < starts[i + 1] else rows[at]
            k, at, used = k + (least != rows[at]), at + (least == rows[at]), used + (least != i)
        for k in range(k, starts[i + 1]):
            out[used] = columns[k]
            used += columns[k] != i
        out_starts[i + 1] = <Index>used
    return used


def symmetric_adjacency(indptr, indices, bint is_symmetric):
    """The arrays of a Graph from those of a square pattern with sorted rows."""
    cdef Index n = len(indptr) - 1
    cdef const Index* starts = int_data(indptr)
    cdef const Index* columns = int_data(indices)
    cdef Py_ssize_t used, count = 0, entries = starts[n]
    cdef Index* cursor = NULL
    cdef char* lone = NULL
    if not is_symmetric:
        cursors, flags = indptr.copy(), np.zeros(entries // sizeof(Index) + 1, INDEX)
        cursor, lone = int_data(cursors), <char*>int_data(flags)
        with nogil:
            count = _find_lone(n, starts, columns, cursor, lone)
    if entries + count >= 2**31:
        raise TooLargeError(
            f"A + transpose(A) has {entries + count:,} entries, too many for 32-bit indices. "
            "Use the natural ordering."
        )
    graph_indptr, graph_indices = np.empty(n + 1, INDEX), np.empty(entries + count, INDEX)
    mirrored = np.empty(count, INDEX) if count else None
    cdef Index* rows = int_data(mirrored) if count else NULL
    cdef Index* out_starts = int_data(graph_indptr)
    cdef Index* out = int_data(graph_indices)
    with nogil:
        if rows:
            _mirror(n, starts, columns, lone, cursor, rows)
        used = _merge(n, starts, columns, cursor, rows, out_starts, out)
    return graph_indptr, graph_indices[:used]


def sorted_neighbours(graph, order):
    """The graph's `indices`, with each vertex's neighbours in the sequence of `order`."""
    cursors, indices = graph.indptr.copy(), np.empty_like(graph.indices)
    cdef const Index* starts = int_data(graph.indptr)
    cdef const Index* neighbours = int_data(graph.indices)
    cdef const Index* vertices = int_data(order)
    cdef Index* cursor = int_data(cursors)
    cdef Index* out = int_data(indices)
    cdef Index at, k, n = len(order)
    with nogil:
        for at in range(n):
            if at % 4096 == 0:
                poll_signals()
            for k in range(starts[vertices[at]], starts[vertices[at] + 1]):
                out[cursor[neighbours[k]]] = vertices[at]
                cursor[neighbours[k]] += 1
    return indices


def greedy_colors(graph):
    """For each vertex in turn, the least colour that no earlier neighbour has."""
    cdef Index v, k, least, n = graph.size
    colors, marks = np.full(n, n, INDEX), np.full(n + 1, -1, INDEX)
    cdef const Index* starts = int_data(graph.indptr)
    cdef const Index* neighbours = int_data(graph.indices)
    cdef Index* color = int_data(colors)
    cdef Index* barred_for = int_data(marks)
    with nogil:
        for v in range(n):
            if v % 4096 == 0:
                poll_signals()
            for k in range(starts[v], starts[v + 1]):
                barred_for[color[neighbours[k]]] = v
            least = 0
            while barred_for[least] == v:
                least += 1
            color[v] = least
    return colors


def row_widths(graph, position):
    """How far left of the diagonal each vertex's row begins, when v is numbered position[v]."""
    cdef Index v, k, first, n = graph.size
    widths = np.empty(n, INDEX)
    cdef const Index* starts = int_data(graph.indptr)
    cdef const Index* neighbours = int_data(graph.indices)
    cdef const Index* number = int_data(position)
    cdef Index* width = int_data(widths)
    with nogil:
        for v in range(n):
            first = number[v]
            for k in range(starts[v], starts[v + 1]):
                first = min(first, number[neighbours[k]])
            width[v] = number[v] - first
    return widths
