"""The symbolic phase: columns are merged into supernodes, and their rows are found."""

cimport cython

from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, long_data, typed_data

import numpy as np

from krylith.core.arrays import INDEX, OFFSET


cdef inline bint _worth_merging(double zeros, double height, double shared) noexcept nogil:
    # In nanoseconds, roughly. Each zero is stored, solved with and multiplied; a separate
    # front has an overhead, and hands its parent a triangle of order `shared`.
    return zeros * (5 + height / 16) <= 100 + 0.5 * shared * shared


cdef inline double _cost(double width, double below) noexcept nogil:
    cdef double height = width + below
    cdef double operations = width * (below * height + width * width / 3)
    return 100 + 30 * width + height * height / 4 + operations / 64


cdef void _amalgamate(
    Index n, const Index* parents, const Index* counts, Index* tops, Index* widths, double* zeros
) noexcept nogil:
    """Set tops[j] to the last column of the supernode that j joins.

    Ashcraft and Grimes, The influence of relaxed supernode partitions on the multifrontal
    method, ACM TOMS 15 (1989).
    """
    cdef Index j, child, fullest
    for j in range(n):
        tops[j], widths[j], zeros[j] = j, 1, 0
    # Until the end, tops[j] of a waiting child is its elder sibling, and of a parent its
    # latest child.
    for j in range(n):
        child = fullest = tops[j]
        while child != j:
            if counts[child] > counts[fullest]:
                fullest = child
            child = tops[child]
        child = tops[j]
        if fullest != j:
            _merge(fullest, j, counts, widths, zeros)
        while child != j:
            if child != fullest:
                _merge(child, j, counts, widths, zeros)
            child = tops[child]
        if parents[j] >= 0:
            tops[j], tops[parents[j]] = tops[parents[j]], j
    for j in range(n - 1, -1, -1):
        tops[j] = j if widths[j] else tops[parents[j]]


cdef inline void _merge(
    Index child, Index j, const Index* counts, Index* widths, double* zeros
) noexcept nogil:
    """Join the child's supernode to j's, if that pays, and mark it by a width of 0."""
    cdef Index shared = counts[child] - 1, height = counts[j] + widths[j] - 1
    cdef double added = <double>widths[child] * (height - shared)
    cdef double total = zeros[j] + zeros[child] + added
    if added == 0 or _worth_merging(total, height + widths[child], shared):
        widths[j] += widths[child]
        widths[child], zeros[j] = 0, total


@cython.final
cdef class Supernodes:
    """From an order that is a postorder of its elimination tree, and its column counts.

    Without `merge`, each column stands alone. `find_rows` completes the structure, once
    the caller has seen that it will fit.
    """

    def __cinit__(self, order, tree, column_counts, bint merge):
        cdef Index j, n = len(order)
        cdef const Index* parents = int_data(tree)
        cdef const Index* counts = int_data(column_counts)
        cdef const Index* given = int_data(order)
        self.arrays, self.order = [], np.empty(n, INDEX)
        cdef Index* original = int_data(self.order)
        self.original = original
        self.position, self.owner = self._indices(n), self._indices(n)
        last_columns, padding = np.arange(n, dtype=INDEX), np.empty(n)
        cdef Index* tops = int_data(last_columns)
        cdef double* zeros = double_data(padding)
        with nogil:
            if merge:
                _amalgamate(n, parents, counts, tops, self.owner, zeros)
            for j in range(n):
                self.count += tops[j] == j
        cdef Offset width, below, room = self.count + 2
        self.first = self._indices(5 * room)
        self.parent, self.child = self.first + room, self.first + 2 * room
        self.sibling, self.depth = self.first + 3 * room, self.first + 4 * room
        self.parents = self.arrays[len(self.arrays) - 1][room:room + self.count]
        starts = np.zeros(room, OFFSET)
        self.arrays.append(starts)
        self.starts = long_data(starts)
        with nogil:
            self._link(parents, counts, tops, n)
            # `first` is shifted by one, so that filling leaves it in place.
            for j in range(n):
                original[self.first[tops[j] + 1]] = given[j]
                self.owner[self.first[tops[j] + 1]] = tops[j]
                self.position[given[j]] = self.first[tops[j] + 1]
                self.first[tops[j] + 1] += 1
            for j in range(self.count):
                width = self.first[j + 1] - self.first[j]
                below = self.starts[j + 1] - self.starts[j]
                self.entries += width * (width + 1) // 2 + width * below
                self.tallest = max(self.tallest, width + below)
                self.cost += _cost(width, below)
        self.row_count = self.starts[self.count]

    cdef Index* _indices(self, Py_ssize_t size) except NULL:
        array = np.zeros(size + 1, INDEX)
        self.arrays.append(array)
        return int_data(array)

    cdef void _link(
        self, const Index* parents, const Index* counts, Index* tops, Index n
    ) noexcept nogil:
        """Build the tree of supernodes, and replace each of `tops` by its supernode."""
        cdef Index j, s = self.count
        for j in range(n - 1, -1, -1):
            if tops[j] == j:
                s -= 1
                tops[j], self.child[s], self.starts[s + 1] = s, -1, counts[j] - 1
                self.parent[s] = tops[parents[j]] if parents[j] >= 0 else -1
                self.depth[s] = self.depth[self.parent[s]] + 1 if parents[j] >= 0 else 0
            else:
                tops[j] = tops[tops[j]]
            self.first[tops[j] + 2] += 1
        for s in range(self.count):
            self.first[s + 2] += self.first[s + 1]
            self.starts[s + 1] += self.starts[s]
            if self.parent[s] >= 0:
                self.sibling[s], self.child[self.parent[s]] = self.child[self.parent[s]], s

    def costs(self):
        """The time of each front, in nanoseconds or so."""
        costs = np.empty(self.count)
        cdef double* cost = double_data(costs)
        cdef Index s
        for s in range(self.count):
            cost[s] = _cost(self.first[s + 1] - self.first[s], self.starts[s + 1] - self.starts[s])
        return costs

    def stack_peak(self, bint mated, bint square_mate, handed_over):
        """The most scalars on the stacks, if nothing is delayed and some squares go elsewhere.

        A panel may have a mate, and that may cover the panel's top square too.
        """
        cdef const char* elsewhere = <const char*>typed_data(handed_over, handed_over.dtype)
        cdef Offset width, below, panel, waiting = 0, peak = 0
        cdef Index s, child
        for s in range(self.count):
            width, below = self.first[s + 1] - self.first[s], self.starts[s + 1] - self.starts[s]
            panel = (width * (1 + square_mate) + below * (1 + mated) + 3) * width + below + 8
            waiting += 0 if elsewhere[s] or not below else below * below + 8
            peak, child = max(peak, waiting + panel), self.child[s]
            while child >= 0:
                below = self.starts[child + 1] - self.starts[child]
                waiting -= 0 if elsewhere[child] else below * below + 8
                child = self.sibling[child]
        return peak

    def find_rows(self, graph):
        """Row i of the factor reaches the supernodes on the paths from its entries in A to i."""
        cdef const Index* indptr = int_data(graph.indptr)
        cdef const Index* neighbours = int_data(graph.indices)
        rows, filled = np.empty(self.row_count, INDEX), np.zeros(self.count, INDEX)
        marks = np.full(self.count, -1, INDEX)
        self.arrays.append(rows)
        self.rows = int_data(rows)
        cdef Index* length = int_data(filled)
        cdef Index* mark = int_data(marks)
        cdef Index i, k, s
        with nogil:
            for i in range(self.first[self.count]):
                if i % 256 == 0:
                    poll_signals()
                for k in range(indptr[self.original[i]], indptr[self.original[i] + 1]):
                    s = self.owner[self.position[neighbours[k]]]
                    while s < self.owner[i] and mark[s] != i:
                        self.rows[self.starts[s] + length[s]] = i
                        length[s] += 1
                        mark[s] = i
                        s = self.parent[s]
