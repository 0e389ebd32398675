"""Left-looking LU of the transpose: row after row, with threshold pivoting among the columns.

No value is scaled. A scaling of the rows changes nothing in such an elimination, and one of
the columns changes only the choice of pivots, so `weights` enter the comparisons alone.

Gilbert and Peierls, SIAM J. Sci. Stat. Comput. 9 (1988); Eisenstat and Liu, SIAM J. Sci.
Comput. 14 (1993); Davis and Palamadai Natarajan, ACM Trans. Math. Software 37 (2010).
"""

from libc.math cimport INFINITY

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, long_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.lu.rows cimport RowStorage, Storage, Triangle, size_of

import numpy as np

from krylith.core.arrays import INDEX, OFFSET

# A pivot that replaces the planned one is at least this share of the largest candidate.
cdef double SUBSTITUTE_SHARE = 0.1

cdef enum:
    UPDATES_PER_POLL = 1 << 20

ctypedef struct Column:
    Offset start        # of the row of U that it is the pivot of
    Index length        # of that row
    Index searched      # how many of its entries a search must follow; less once it is pruned
    Index step          # at which it is the pivot, or is planned to be
    Index seen          # the last step whose search came by

ctypedef struct Health:
    # The largest entry of L or of U before its division, beside the 1-norm of that row of A.
    double growth
    # The smallest pivot beside the largest entry in its row of L: what cancellation left.
    double weakest

ctypedef struct Search:
    Column* columns
    Index* reach        # from `top` to the end: the row of L, each entry after those that update it
    Index* cursors      # with the front of `reach`, the stack
    Index* candidates   # the row of U, and its pivot
    Py_ssize_t top, found


cdef inline void _search(Search* s, const Index* upper, Index j, Index step) noexcept nogil:
    """Depth first from the eliminated column j, through the pruned rows of U."""
    cdef Column* columns = s.columns
    cdef Py_ssize_t depth = 0, cursor = columns[j].searched
    cdef Index k
    while True:
        while cursor:
            cursor -= 1
            k = upper[columns[j].start + cursor]
            if columns[k].seen == step:
                continue
            columns[k].seen = step
            if columns[k].step >= step:
                s.candidates[s.found] = k
                s.found += 1
            else:
                s.reach[depth], s.cursors[depth] = j, cursor
                depth, j, cursor = depth + 1, k, columns[k].searched
        s.top -= 1
        s.reach[s.top] = j
        if not depth:
            return
        depth -= 1
        j, cursor = s.reach[depth], s.cursors[depth]


cdef inline void _subtract(
    scalar* x, scalar multiplier, Triangle upper, Offset start, Py_ssize_t length
) noexcept nogil:
    cdef const Index* labels = upper.labels + start
    cdef const scalar* values = <const scalar*>upper.values + start
    cdef Py_ssize_t k
    for k in range(length):
        x[labels[k]] -= multiplier * values[k]


cdef inline Index _substitute(
    Search* s, const scalar* x, const double* weights, double least
) noexcept nogil:
    """Of the candidates that are large enough, the one due soonest: it upsets the order least."""
    cdef Index j, best = -1
    cdef Py_ssize_t k
    for k in range(s.found):
        j = s.candidates[k]
        if size_of(x[j]) * weights[j] >= least:
            if best < 0 or s.columns[j].step < s.columns[best].step:
                best = j
    return best


cdef inline void _prune(
    Column* columns, Column* row, Index* labels, scalar* values, Index pivot
) noexcept nogil:
    """If this row of U holds the new pivot, the pivot's row covers its later columns."""
    cdef Py_ssize_t k = 0, kept = 0
    while k < row.length and labels[k] != pivot:
        k += 1
    if k == row.length:
        return
    for k in range(row.length):
        if columns[labels[k]].step <= columns[pivot].step:
            labels[kept], labels[k] = labels[k], labels[kept]
            values[kept], values[k] = values[k], values[kept]
            kept += 1
    row.searched = kept


cdef inline void _record(
    Health* health, double given, double left, double pivot, double right
) noexcept nogil:
    cdef double largest = max(max(left, right), pivot)
    if largest > health.growth * given:
        health.growth = largest / given
    if pivot < health.weakest * left:
        health.weakest = pivot / left


cdef inline bint _is_usable(scalar reciprocal) noexcept nogil:
    return 0 < size_of(reciprocal) < INFINITY


cdef class RowElimination(RowStorage):
    """Factors that can be computed, and computed again for other values.

    The plan is to pivot on the diagonal of A[rows][:, columns], inside the given blocks.
    """

    cdef readonly object weights
    #: The multiplications and additions so far.
    cdef readonly double operations
    #: Whether `eliminate` stopped at a row that depends on those before it.
    cdef readonly bint met_zero
    cdef Health health
    cdef object arrays
    cdef Column* state
    cdef void* x        # the row in hand, by labels; all zero between rows

    def __init__(self, rows, columns, block_starts, dtype, entries):
        RowStorage.__init__(self, rows, columns, block_starts, dtype, entries)
        words = self.size * (sizeof(Column) // sizeof(Offset))
        self.arrays = np.empty(words, OFFSET), np.zeros(self.size, dtype)
        self.state = <Column*>long_data(self.arrays[0])
        self.x = scalar_data(self.arrays[1], self.is_complex)

    @property
    def growth(self):
        return self.health.growth

    @property
    def weakest_pivot(self):
        return self.health.weakest

    def eliminate(self, CSR A not None, weights, double threshold, double budget):
        """Find the pivots and the patterns, and return the number of steps that it took.

        It stops short at a row without a pivot, or once the operations pass the budget.
        """
        stacks = np.empty(2 * self.size, INDEX)
        cdef Search search
        cdef const double* w = double_data(weights)
        cdef Py_ssize_t i, done
        cdef Column* column
        search.columns, search.reach = self.state, int_data(stacks)
        search.cursors = search.reach + self.size
        self.weights, self.operations, self.met_zero = weights, 0, False
        self.health = Health(0, 1)
        with nogil:
            for i in range(self.size):
                column = &self.state[self.storage.columns[i]]
                column.step, column.seen = i, -1
            if self.is_complex:
                done = _eliminate(self, A, <cdouble*>self.x, w, &search, threshold, budget)
            else:
                done = _eliminate(self, A, <double*>self.x, w, &search, threshold, budget)
        return done

    def refactor(self, CSR A not None, double threshold):
        """Take the values of A into the known pattern; False at the first weak pivot."""
        cdef const double* w = double_data(self.weights)
        cdef bint done
        with nogil:
            if self.is_complex:
                done = _refactor(self, A, <cdouble*>self.x, w, threshold)
            else:
                done = _refactor(self, A, <double*>self.x, w, threshold)
        return done


cdef Py_ssize_t _eliminate(
    RowElimination e, CSR A, scalar* x, const double* weights, Search* search, double threshold,
    double budget,
) except -1 nogil:
    cdef Storage* f = &e.storage
    cdef Search s = search[0]
    cdef Column* columns = s.columns
    cdef const scalar* entries = <const scalar*>A.values
    cdef scalar value, reciprocal
    cdef Py_ssize_t block, i, k, first, last, row, room, n = e.size
    cdef Offset at, updates = 0, next_poll = 0
    cdef Index j, pivot, planned
    cdef double given, left, right, size
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            row, at = f.rows[i], f.lower.starts[i]
            room = i - first + A.starts[row + 1] - A.starts[row]
            if (
                at + room > min(e.lower_labels.capacity, e.lower_values.capacity)
                or f.upper.starts[i] + last - i > e.upper_labels.capacity
            ):
                e.reserve(i, room, last - i)

            # Scatter the row, and find the pattern that it will have.
            s.top, s.found, s.candidates = n, 0, f.upper.labels + f.upper.starts[i]
            given = left = right = 0
            for k in range(A.starts[row], A.starts[row + 1]):
                j = A.column_indices[k]
                given += size_of(entries[k]) * weights[j]
                if columns[j].step < first:
                    f.lower.labels[at], (<scalar*>f.lower.values)[at] = j, entries[k]
                    at += 1
                    continue
                x[j] = entries[k]
                if columns[j].seen != i:
                    columns[j].seen = i
                    if columns[j].step >= i:
                        s.candidates[s.found] = j
                        s.found += 1
                    else:
                        _search(&s, f.upper.labels, j, i)

            # Eliminate.
            for k in range(s.top, n):
                j = s.reach[k]
                value, x[j] = x[j], 0
                f.lower.labels[at], (<scalar*>f.lower.values)[at] = j, value
                at += 1
                left = max(left, size_of(value) * weights[j])
                _subtract(x, value, f.upper, columns[j].start, columns[j].length)
                updates += columns[j].length
            f.lower.starts[i + 1] = at

            # Choose the pivot.
            for k in range(s.found):
                right = max(right, size_of(x[s.candidates[k]]) * weights[s.candidates[k]])
            pivot = planned = f.columns[i]
            size = size_of(x[pivot]) * weights[pivot]
            if not (size > 0 and size >= threshold * right):
                if not right > 0:
                    e.met_zero = size == 0
                    return i
                pivot = _substitute(&s, x, weights, max(threshold, SUBSTITUTE_SHARE) * right)
                size = size_of(x[pivot]) * weights[pivot]
                f.columns[i], f.columns[columns[pivot].step] = pivot, planned
                columns[planned].step, columns[pivot].step = columns[pivot].step, i
            reciprocal, x[pivot] = 1 / x[pivot], 0
            if not _is_usable(reciprocal):
                return i
            (<scalar*>f.reciprocals)[i] = reciprocal
            _record(&e.health, given, left, size, right)

            # Gather the row of U, and prune those that it covers.
            at = f.upper.starts[i]
            for k in range(s.found):
                j = s.candidates[k]
                f.upper.labels[at], (<scalar*>f.upper.values)[at] = j, x[j] * reciprocal
                x[j] = 0
                at += j != pivot
            f.upper.starts[i + 1] = at
            columns[pivot].start = f.upper.starts[i]
            columns[pivot].length = columns[pivot].searched = s.found - 1
            for k in range(s.top, n):
                j = s.reach[k]
                if columns[j].searched == columns[j].length > 1:
                    at = columns[j].start
                    _prune(
                        columns, &columns[j], f.upper.labels + at, <scalar*>f.upper.values + at,
                        pivot,
                    )

            updates += s.found + n - s.top
            e.operations = 2 * updates
            if e.operations > budget and i + 1 < n:
                return i + 1
            if updates > next_poll:
                next_poll = updates + UPDATES_PER_POLL
                poll_signals()
    return n


cdef bint _refactor(
    RowElimination e, CSR A, scalar* x, const double* weights, double threshold
) except -1 nogil:
    cdef Storage f = e.storage
    cdef const Column* columns = e.state
    cdef const Index* starts = A.starts
    cdef const Index* indices = A.column_indices
    cdef const scalar* entries = <const scalar*>A.values
    cdef scalar value, reciprocal
    cdef Health health = Health(0, 1)
    cdef Py_ssize_t block, i, k, first, row
    cdef Offset at, next_poll = UPDATES_PER_POLL >> 6
    cdef Index j
    cdef double given, left, right, size
    for block in range(f.block_count):
        first = f.block_starts[block]
        for i in range(first, f.block_starts[block + 1]):
            row = f.rows[i]
            given = left = right = 0
            for k in range(starts[row], starts[row + 1]):
                x[indices[k]] = entries[k]
                given += size_of(entries[k]) * weights[indices[k]]
            for at in range(f.lower.starts[i], f.lower.starts[i + 1]):
                j = f.lower.labels[at]
                value, x[j] = x[j], 0
                (<scalar*>f.lower.values)[at] = value
                if columns[j].step >= first:
                    left = max(left, size_of(value) * weights[j])
                    _subtract(x, value, f.upper, columns[j].start, columns[j].length)
            j = f.columns[i]
            size, reciprocal = size_of(x[j]) * weights[j], 1 / x[j]
            (<scalar*>f.reciprocals)[i], x[j] = reciprocal, 0
            for at in range(f.upper.starts[i], f.upper.starts[i + 1]):
                j = f.upper.labels[at]
                right = max(right, size_of(x[j]) * weights[j])
                (<scalar*>f.upper.values)[at], x[j] = x[j] * reciprocal, 0
            if not (size >= threshold * right and _is_usable(reciprocal)):
                return False
            _record(&health, given, left, size, right)
            if f.lower.starts[i] > next_poll:
                next_poll = f.lower.starts[i] + (UPDATES_PER_POLL >> 6)
                poll_signals()
    e.health = health
    return True
