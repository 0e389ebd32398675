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


cdef inline void _mark(
    const Index* first, const Index* end, unsigned char* marks, bint value
) noexcept nogil:
    while first < end:
        marks[first[0]] = value
        first += 1


def enclosing(CSR graph not None, CSR ghosts, Py_ssize_t first, degrees, Py_ssize_t most):
    """Which rows are vertices; for each row up to 8 columns that enclose it, and their count; and
    how many rows are twins of a vertex. None if there are over `most` vertices.

    Row i of `graph` is the node of column `first` + i. `ghosts` has the rows of the other columns,
    any of which counts as a vertex here. `degrees` has the length of every column's whole row.
    """
    order = np.argsort(-degrees.clip(0, 30_000).astype(np.int16), kind="stable")
    order, arrays = order.astype(INDEX), []
    is_vertex, table = np.zeros(graph.rows, np.uint8), np.zeros((graph.rows, MOST), INDEX)
    lengths = np.zeros(graph.rows, np.uint8)
    cdef const Index* by_degree = int_data(order)
    cdef const Index* degree = int_data(degrees)
    cdef const Index* row
    cdef const Index* starts
    cdef Index* owners = int_data(table)
    cdef unsigned char* found = <unsigned char*>typed_data(is_vertex, np.uint8)
    cdef unsigned char* counts = <unsigned char*>typed_data(lengths, np.uint8)
    cdef unsigned char* marks = <unsigned char*>zeroed(arrays, graph.columns, 1)
    cdef Py_ssize_t at, v, k, length, count = 0, twins = 0
    cdef size_t i, j, rows = graph.rows
    with nogil:
        for at in range(graph.columns):
            v = by_degree[at]
            i = v - first
            if degree[v] < 2 or (i < rows and counts[i]):
                continue
            if i < rows:
                found[i], count = True, count + 1
                starts, row = graph.starts + i, graph.column_indices
            else:
                starts, row = ghosts.starts + (v if v < first else v - rows), ghosts.column_indices
            if count > most:
                break
            if count % 16384 == 0:
                poll_signals()
            row, length = row + starts[0], starts[1] - starts[0]
            _mark(row, row + length, marks, True)
            for k in range(length):
                j = row[min(k + AHEAD, length - 1)] - first
                prefetch(graph.column_indices + graph.starts[min(j, rows)])
                j = row[k] - first
                if j < rows and counts[j] < MOST and _is_within(graph, j, marks):
                    owners[MOST * j + counts[j]] = v
                    counts[j] += 1
                    twins += i < rows and j != i and degree[row[k]] == degree[v]
            _mark(row, row + length, marks, False)
    return None if count > most else (is_vertex.view(bool), table, lengths, twins)


def renumber(table, lengths, numbers):
    """Replace the entries of that table by their numbers, in order; -1 drops one."""
    cdef Index* row = int_data(table)
    cdef const Index* number = int_data(numbers)
    cdef unsigned char* counts = <unsigned char*>typed_data(lengths, np.uint8)
    cdef Py_ssize_t i, k, at, kept, rows = len(lengths)
    cdef Index vertex
    with nogil:
        for i in range(rows):
            kept = 0
            for k in range(counts[i]):
                vertex, at = number[row[k]], kept
                if vertex < 0:
                    continue
                while at and row[at - 1] > vertex:
                    row[at], at = row[at - 1], at - 1
                row[at], kept = vertex, kept + 1
            counts[i], row = kept, row + MOST
