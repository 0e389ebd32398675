"""The vertices of a mesh of higher-order elements, from the pattern of its matrix.

A node inside an edge, a face or a cell lies in no element without all the vertices of that
edge, face or cell. So its neighbours are among the neighbours of each of those vertices.
"""

cimport cython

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


@cython.final
cdef class Enclosures:
    """For each node of a graph, up to 8 vertices that enclose it.

    Row i of the graph is the node of its column `first` + i. The other columns are ghosts.

    Attributes
    ----------
    is_vertex : array of bool
    table, lengths : arrays
        Node i is enclosed by the columns table[i, : lengths[i]].
    twins : int
        How many nodes have the very neighbours of a vertex.
    """

    cdef readonly object is_vertex, table, lengths
    cdef readonly Py_ssize_t twins
    cdef CSR graph
    cdef Py_ssize_t first
    cdef Index* owners
    cdef unsigned char* found
    cdef unsigned char* counts
    cdef unsigned char* marks
    cdef list arrays

    def __init__(self, CSR graph not None, Py_ssize_t first):
        self.graph, self.first, self.arrays = graph, first, []
        self.is_vertex, self.lengths = np.zeros(graph.rows, bool), np.zeros(graph.rows, np.uint8)
        self.table = np.zeros((graph.rows, MOST), INDEX)
        self.owners = int_data(self.table)
        self.found = <unsigned char*>typed_data(self.is_vertex, bool)
        self.counts = <unsigned char*>typed_data(self.lengths, np.uint8)
        self.marks = <unsigned char*>zeroed(self.arrays, graph.columns, 1)

    cdef void enclose(self, Index v, CSR rows, Py_ssize_t i, Py_ssize_t degree) noexcept nogil:
        """Enter column v, whose neighbours are in row i, for the nodes that it encloses."""
        cdef const Index* row = rows.column_indices + rows.starts[i]
        cdef const Index* starts = self.graph.starts
        cdef unsigned char* marks = self.marks
        cdef Py_ssize_t k, length = rows.starts[i + 1] - rows.starts[i]
        cdef size_t j, nodes = self.graph.rows, first = self.first
        for k in range(length):
            marks[row[k]] = True
        for k in range(length):
            j = row[min(k + AHEAD, length - 1)] - first
            prefetch(self.graph.column_indices + starts[min(j, nodes)])
            j = row[k] - first
            if j < nodes and self.counts[j] < MOST and _is_within(self.graph, j, marks):
                self.owners[MOST * j + self.counts[j]] = v
                self.counts[j] += 1
                if row[k] != v:
                    self.twins += starts[j + 1] - starts[j] == degree
                    self.found[j] &= starts[j + 1] - starts[j] == degree and row[k] < v
        for k in range(length):
            marks[row[k]] = False

    def search(self, Py_ssize_t most):
        """Take for a vertex each node that no other of this graph encloses; False beyond `most`."""
        degrees = np.diff(self.graph.indptr).clip(0, 30_000).astype(np.int16)
        order = np.argsort(-degrees, kind="stable").astype(INDEX)
        cdef const Index* by_degree = int_data(order)
        cdef Py_ssize_t at, i, degree, count = 0
        with nogil:
            for at in range(self.graph.rows):
                i = by_degree[at]
                degree = self.graph.starts[i + 1] - self.graph.starts[i]
                if self.counts[i] or degree < 2:
                    continue
                if count == most:
                    with gil:
                        return False
                if count % 16384 == 0:
                    poll_signals()
                self.found[i], count = True, count + 1
                self.enclose(<Index>(self.first + i), self.graph, i, degree)
        return True

    def add(self, columns, CSR rows not None, degrees):
        """Enter the ghosts that other ranks took for vertices. A node that they enclose is none."""
        cdef const Index* column = int_data(columns)
        cdef const Index* degree = int_data(degrees)
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.rows):
                self.enclose(column[i], rows, i, degree[i])

    def renumber(self, numbers):
        """Replace the columns in the table by their numbers, in order; -1 drops one."""
        cdef Index* row = self.owners
        cdef const Index* number = int_data(numbers)
        cdef Py_ssize_t i, k, at, kept
        cdef Index vertex
        with nogil:
            for i in range(self.graph.rows):
                kept = 0
                for k in range(self.counts[i]):
                    vertex, at = number[row[k]], kept
                    if vertex < 0:
                        continue
                    while at and row[at - 1] > vertex:
                        row[at], at = row[at - 1], at - 1
                    row[at], kept = vertex, kept + 1
                self.counts[i], row = kept, row + MOST
