"""The vertices of a mesh of higher-order elements, from the pattern of its matrix.

A node inside an edge, a face or a cell lies in no element without all the vertices of that
edge, face or cell. So its neighbours are among the neighbours of each of those vertices.
"""

from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport int_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.rows cimport zeroed

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    # The vertices of a hexahedron.
    MOST = 8
    # How many neighbours before their use they are asked for.
    AHEAD = 4


cdef inline Py_ssize_t _degree(CSR graph, Py_ssize_t i) noexcept nogil:
    return graph.starts[i + 1] - graph.starts[i]


cdef inline bint _is_within(CSR graph, Py_ssize_t i, const unsigned char* marks) noexcept nogil:
    cdef const Index* j = graph.column_indices + graph.starts[i]
    cdef const Index* end = graph.column_indices + graph.starts[i + 1]
    while j + 4 <= end:
        if not marks[j[0]] & marks[j[1]] & marks[j[2]] & marks[j[3]]:
            return False
        j += 4
    while j < end and marks[j[0]]:
        j += 1
    return j == end


cdef inline void _mark(CSR graph, Py_ssize_t i, unsigned char* marks, bint value) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(graph.starts[i], graph.starts[i + 1]):
        marks[graph.column_indices[k]] = value


def enclosing(CSR graph not None, Py_ssize_t most):
    """The vertices, and for each node up to 8 of them that enclose it, by number, and their count.

    None if there are over `most` vertices, or if many come as twins: several unknowns to a node.
    """
    order = np.argsort(-np.diff(graph.indptr).clip(0, 30_000).astype(np.int16), kind="stable")
    order, arrays = order.astype(INDEX), []
    vertices, table = np.empty(most + 1, INDEX), np.zeros((graph.rows, MOST), INDEX)
    lengths = np.zeros(graph.rows, np.uint8)
    cdef const Index* by_degree = int_data(order)
    cdef const Index* columns = graph.column_indices
    cdef Index* found = int_data(vertices)
    cdef Index* owners = int_data(table)
    cdef unsigned char* counts = <unsigned char*>typed_data(lengths, np.uint8)
    cdef unsigned char* marks = <unsigned char*>zeroed(arrays, graph.rows, 1)
    cdef Py_ssize_t at, v, j, k, last, count = 0, twins = 0
    with nogil:
        for at in range(graph.rows):
            v = by_degree[at]
            if counts[v] or _degree(graph, v) < 2:
                continue
            if count == most:
                twins = most
                break
            if count % 16384 == 0:
                poll_signals()
            _mark(graph, v, marks, True)
            last = graph.starts[v + 1] - 1
            for k in range(graph.starts[v], last + 1):
                j = columns[k]
                prefetch(columns + graph.starts[columns[min(k + AHEAD, last)]])
                if counts[j] < MOST and _is_within(graph, j, marks):
                    owners[MOST * j + counts[j]] = count
                    counts[j] += 1
                    twins += j != v and _degree(graph, j) == _degree(graph, v)
            _mark(graph, v, marks, False)
            found[count] = v
            count += 1
    return None if 4 * twins >= count else (vertices[:count], table, lengths)
