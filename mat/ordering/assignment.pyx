"""The sparse assignment problem, by shortest augmenting paths.

Duff and Koster, SIAM J. Matrix Anal. Appl. 22 (2001).
"""

cimport cython
from libc.math cimport INFINITY

from krylith.core.heap cimport Keyed, heap_pop, heap_push
from krylith.core.indices cimport Index
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.arrays import INDEX

# Costs are logarithms; closer than this, two paths count as equally long.
cdef double TIE = 1e-12

cdef enum:
    NONE = -1

cdef enum:
    UNSEEN
    REACHED
    SETTLED
    DEAD_END    # no free column can be reached from it, now or later


@cython.final
cdef class Assignment:
    """Rows matched to columns at least cost, with duals: u[i] + v[j] <= cost[i, j]."""

    cdef readonly object row_of_column, column_of_row, row_duals, column_duals
    cdef readonly Index rank
    cdef Py_ssize_t n, scanned
    cdef double bonus
    cdef const Index* starts
    cdef const Index* columns
    cdef double* cost
    cdef double* u
    cdef double* v
    cdef double* distance
    cdef Index* row_of
    cdef Index* column_of
    cdef Index* came_from
    cdef Index* state
    cdef Index* seen
    cdef Index* queue
    cdef Keyed* heap

    def __init__(
        self, CSR pattern not None, costs, Index long_row, double most_scanned,
        column_duals=None, double bonus=0,
    ):
        """An infinite cost forbids an entry. Rows longer than `long_row` are matched last,
        so that no other row's search runs through them. No search begins after
        `most_scanned` entries have been looked at. The duals start from `column_duals`.

        In each column, one of the `costs` may be lowered by up to `bonus`: on the diagonal if
        that entry can then be taken at once, or else where that ends a search sooner.
        """
        cdef Py_ssize_t i, n = pattern.rows, polled = 0
        cdef int is_long
        self.n, self.starts, self.columns = n, pattern.starts, pattern.column_indices
        self.row_of_column, self.column_of_row = np.empty(n, INDEX), np.empty(n, INDEX)
        self.row_duals, self.bonus = np.empty(n), bonus
        self.column_duals = np.zeros(n) if column_duals is None else column_duals.copy()
        reals, indices = np.empty(n + 2 * <Py_ssize_t>self.starts[n] + 2), np.empty(4 * n, INDEX)
        self.cost, self.distance = double_data(costs), double_data(reals)
        self.u, self.v = double_data(self.row_duals), double_data(self.column_duals)
        self.row_of, self.column_of = int_data(self.row_of_column), int_data(self.column_of_row)
        self.came_from = int_data(indices)
        self.state, self.seen = self.came_from + n, self.came_from + 2 * n
        self.queue, self.heap = self.came_from + 3 * n, <Keyed*>(self.distance + n)
        with nogil:
            self.start_duals()
            self.match_diagonal(long_row)
            self.match_greedily(long_row)
            for is_long in range(2):
                for i in range(n):
                    if self.column_of[i] < 0 and (self.length(i) > long_row) == is_long:
                        if self.scanned > most_scanned:
                            break
                        if self.scanned > polled + 4096:
                            polled = self.scanned
                            poll_signals()
                        self.augment(i)
            for i in range(n):
                self.rank += self.column_of[i] >= 0

    cdef inline Py_ssize_t length(self, Py_ssize_t row) noexcept nogil:
        return self.starts[row + 1] - self.starts[row]

    cdef void start_duals(self) noexcept nogil:
        """Give each row and then each column an entry of zero reduced cost."""
        cdef const Index* columns = self.columns
        cdef double* of_column = self.distance
        cdef Py_ssize_t i, k
        cdef double least
        for i in range(self.n):
            of_column[i], self.row_of[i], self.column_of[i] = INFINITY, NONE, NONE
            self.state[i] = UNSEEN
        for i in range(self.n):
            least = INFINITY
            for k in range(self.starts[i], self.starts[i + 1]):
                least = min(least, self.cost[k] - self.v[columns[k]])
            least = self.u[i] = least if least < INFINITY else 0
            for k in range(self.starts[i], self.starts[i + 1]):
                of_column[columns[k]] = min(of_column[columns[k]], self.cost[k] - least)
        for i in range(self.n):
            self.v[i] = of_column[i] if of_column[i] < INFINITY else 0

    cdef void match_diagonal(self, Index longest) noexcept nogil:
        cdef Index i, k, at
        for i in range(self.n):
            at = self.starts[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                at += self.columns[k] < i
            if at < self.starts[i + 1] and self.columns[at] == i and self.length(i) <= longest:
                if self.cost[at] - self.u[i] - self.v[i] <= self.bonus + TIE:
                    self.cost[at] = self.u[i] + self.v[i]
                    self.row_of[i] = self.column_of[i] = i

    cdef void match_greedily(self, Index longest) noexcept nogil:
        """Take entries of zero reduced cost."""
        cdef Index i, j, k
        for i in range(self.n):
            if self.column_of[i] >= 0 or self.length(i) > longest:
                continue
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                if self.row_of[j] < 0 and self.cost[k] - self.u[i] - self.v[j] <= TIE:
                    self.row_of[j], self.column_of[i] = i, j
                    break

    cdef void augment(self, Index root) noexcept nogil:
        """Dijkstra's search from an unmatched row to the nearest free column."""
        cdef Py_ssize_t k, heap_size = 0, seen = 0, queued = 0, taken = 0, last_entry = 0
        cdef Index j, row = root, end = -1
        cdef double length, reached = 0, shortest = INFINITY
        cdef Keyed nearest
        while True:
            self.scanned += self.length(row)
            for k in range(self.starts[row], self.starts[row + 1]):
                j = self.columns[k]
                length = reached + max(self.cost[k] - self.u[row] - self.v[j], 0.0)
                if length >= shortest + self.bonus or self.state[j] >= SETTLED:
                    continue
                if self.row_of[j] < 0:
                    if reached < shortest:
                        shortest, end, last_entry = max(length - self.bonus, reached), j, k
                        self.came_from[j] = row
                    continue
                if self.state[j] == UNSEEN:
                    self.state[j], self.seen[seen] = REACHED, j
                    seen += 1
                elif length >= self.distance[j]:
                    continue
                self.distance[j], self.came_from[j] = length, row
                if length <= reached + TIE:
                    # Ties are taken breadth first, which keeps a search on a mesh local.
                    self.state[j], self.queue[queued] = SETTLED, j
                    queued += 1
                else:
                    heap_push(self.heap, &heap_size, length, j)
            while taken == queued and heap_size:
                nearest = heap_pop(self.heap, &heap_size)
                if self.state[nearest.item] == REACHED:
                    self.state[nearest.item], self.queue[queued] = SETTLED, nearest.item
                    queued += 1
            if taken == queued or self.distance[self.queue[taken]] >= shortest - TIE:
                break
            reached, row = self.distance[self.queue[taken]], self.row_of[self.queue[taken]]
            taken += 1

        for k in range(seen):
            self.state[self.seen[k]] = UNSEEN if end >= 0 else DEAD_END
        if end < 0:
            return
        self.u[root] += shortest
        for k in range(taken):
            j = self.queue[k]
            self.v[j] -= shortest - self.distance[j]
            self.u[self.row_of[j]] += shortest - self.distance[j]
        self.cost[last_entry] = self.u[self.came_from[end]] + self.v[end]
        while end >= 0:
            row = self.came_from[end]
            self.row_of[end] = row
            self.column_of[row], end = end, self.column_of[row]


def pair_along_cycles(successor, weak):
    """Cut the cycles of a permutation into pairs of neighbours, to serve the weak vertices.

    Returns each vertex's partner, or -1. `weak` holds 0 or 1 as INDEX.

    Duff and Pralet, Strategies for scaling and pivoting for sparse symmetric indefinite
    problems, SIAM J. Matrix Anal. Appl. 27 (2005).
    """
    partners = np.full(len(successor), -2, INDEX)
    cdef const Index* after = int_data(successor)
    cdef const Index* is_weak = int_data(weak)
    cdef Index* partner = int_data(partners)
    cdef Index i, at, n = len(successor)
    with nogil:
        for i in range(n):
            if partner[i] != -2:
                continue
            # Begin after a strong vertex, so that it is the one that an odd cycle leaves over.
            at = i
            while is_weak[at] and after[at] != i:
                at = after[at]
            at = after[at]
            while partner[at] == -2:
                partner[at] = -1
                if is_weak[at] and partner[after[at]] == -2:
                    partner[at], partner[after[at]] = after[at], at
                    at = after[at]
                at = after[at]
    return partners
