"""Left-looking LU of the transpose: row after row, with threshold pivoting among the columns.

No value is scaled. A scaling of the rows changes nothing in such an elimination, and one of
the columns changes only the choice of pivots, so `weights` enter the comparisons alone.

Gilbert and Peierls, SIAM J. Sci. Stat. Comput. 9 (1988); Eisenstat and Liu, SIAM J. Sci.
Comput. 14 (1993); Davis and Palamadai Natarajan, ACM Trans. Math. Software 37 (2010).
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport double_data, long_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.lu.rows cimport RowStorage, Storage, Triangle, size_of

import numpy as np

from krylith.core.arrays import OFFSET

# A pivot that replaces the planned one is at least this share of the largest candidate.
cdef double SUBSTITUTE_SHARE = 0.1

cdef enum:
    UPDATES_PER_POLL = 1 << 20
    ENTRIES_PER_POLL = 1 << 13
    # How many steps before its turn a row is asked for.
    AHEAD = 4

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
    Index* pivots       # the column of each step
    Py_ssize_t top, found, substitutes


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


cdef inline double _substitute(
    Search* s, const scalar* x, const double* weights, double least, Index step
) noexcept nogil:
    """Pivot on the candidate due soonest of those that are large enough, and return its size.

    That one upsets the order least. The planned pivot takes its place.
    """
    cdef Index j, best = -1, planned = s.pivots[step]
    cdef Py_ssize_t k
    for k in range(s.found):
        j = s.candidates[k]
        if size_of(x[j]) * weights[j] >= least:
            if best < 0 or s.columns[j].step < s.columns[best].step:
                best = j
    s.pivots[step], s.pivots[s.columns[best].step] = best, planned
    s.columns[planned].step, s.columns[best].step = s.columns[best].step, step
    return size_of(x[best]) * weights[best]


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
    Health* health, double norm, double left, double pivot, double right
) noexcept nogil:
    cdef double largest = max(max(left, right), pivot)
    if largest > health.growth * norm:
        health.growth = largest / norm
    if pivot < health.weakest * left:
        health.weakest = pivot / left


cdef inline bint _is_usable(scalar reciprocal) noexcept nogil:
    return 0 < size_of(reciprocal) < INFINITY


cdef inline void _fetch_ahead(
    const Storage* f, CSR A, const scalar* entries, Py_ssize_t step
) noexcept nogil:
    """The rows come in the order of the steps, which is no order in memory."""
    cdef Py_ssize_t at
    if step + 2 * AHEAD < A.rows:
        prefetch(A.starts + f.rows[step + 2 * AHEAD])
        at = A.starts[f.rows[step + AHEAD]]
        prefetch(A.column_indices + at)
        prefetch(entries + at)
        prefetch(<const char*>(entries + at) + 64)


cdef void _relabel(Storage* f, const Column* columns, Py_ssize_t n) noexcept nogil:
    """From the planned steps to the true ones."""
    cdef Offset at
    cdef Py_ssize_t j
    for at in range(f.lower.starts[n]):
        f.lower.labels[at] = columns[f.lower.labels[at]].step
    for at in range(f.upper.starts[n]):
        f.upper.labels[at] = columns[f.upper.labels[at]].step
    for j in range(n):
        f.steps[j] = columns[f.steps[j]].step
        f.columns[f.steps[j]] = j


cdef class RowElimination(RowStorage):
    """Factors that can be computed, and computed again for other values.

    The plan is to pivot on the diagonal of A[rows][:, columns], inside the given blocks.
    """

    #: Whether `eliminate` stopped at a row that depends on those before it.
    cdef readonly bint met_zero
    cdef Health health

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
        cdef Py_ssize_t i, done, n = self.size
        work = np.empty(n * (sizeof(Column) // sizeof(Offset) + 2), OFFSET)
        cdef Storage* f = &self.storage
        cdef const double* w = double_data(weights)
        cdef Search s
        s.columns, s.substitutes = <Column*>long_data(work), 0
        s.reach = <Index*>(s.columns + n)
        s.cursors, s.pivots = s.reach + n, s.reach + 2 * n
        self.met_zero, self.health = False, Health(0, 1)
        with nogil:
            for i in range(n):
                s.columns[i].step, s.columns[i].seen, s.pivots[i] = i, -1, i
                f.steps[f.columns[i]], f.weights[i] = i, w[f.columns[i]]
            if self.is_complex:
                done = _eliminate(self, A, <cdouble*>f.x, &s, threshold, budget)
            else:
                done = _eliminate(self, A, <double*>f.x, &s, threshold, budget)
            if s.substitutes and done == n:
                _relabel(f, s.columns, n)
                for i in range(n):
                    f.weights[i] = w[f.columns[i]]
        return done

    def refactor(self, CSR A not None, double threshold):
        """Take the values of A into the known pattern; False at the first weak pivot."""
        cdef bint done
        with nogil:
            if self.is_complex:
                done = _refactor(self, A, <cdouble*>self.storage.x, threshold)
            else:
                done = _refactor(self, A, <double*>self.storage.x, threshold)
        return done


cdef inline double _scatter(
    Storage* f, CSR A, Search* s, scalar* x, Index step, Index first
) noexcept nogil:
    """Copy the row's coupling, put the rest in x, and find its pattern. Returns its 1-norm."""
    cdef const scalar* entries = <const scalar*>A.values
    cdef Offset at = f.lower.starts[step]
    cdef Py_ssize_t k, row = f.rows[step]
    cdef double norm = 0
    cdef Index j
    _fetch_ahead(f, A, entries, step)
    s.top, s.found, s.candidates = A.rows, 0, f.upper.labels + f.upper.starts[step]
    for k in range(A.starts[row], A.starts[row + 1]):
        j = f.steps[A.column_indices[k]]
        norm += size_of(entries[k]) * f.weights[j]
        if j < first:
            f.lower.labels[at], (<scalar*>f.lower.values)[at] = j, entries[k]
            at += 1
            continue
        x[j] = entries[k]
        if s.columns[j].seen != step:
            s.columns[j].seen = step
            if s.columns[j].step >= step:
                s.candidates[s.found] = j
                s.found += 1
            else:
                _search(s, f.upper.labels, j, step)
    f.lower.starts[step + 1] = at
    return norm


cdef inline double _solve_row(
    Storage* f, Search* s, scalar* x, Index step, Py_ssize_t n, Offset* updates
) noexcept nogil:
    """Append the row of L, and leave that of U in x. Returns the largest entry of the first."""
    cdef Offset at = f.lower.starts[step + 1]
    cdef double largest = 0
    cdef scalar value
    cdef Py_ssize_t k
    cdef Index j
    for k in range(s.top, n):
        j = s.reach[k]
        value, x[j] = x[j], 0
        f.lower.labels[at], (<scalar*>f.lower.values)[at] = j, value
        at += 1
        largest = max(largest, size_of(value) * f.weights[j])
        _subtract(x, value, f.upper, s.columns[j].start, s.columns[j].length)
        updates[0] += s.columns[j].length + 1
    f.lower.starts[step + 1] = at
    return largest


cdef inline void _gather(
    Storage* f, Search* s, scalar* x, scalar reciprocal, Index step, Py_ssize_t n
) noexcept nogil:
    """Store the row of U, and prune those that it covers."""
    cdef scalar* values = <scalar*>f.upper.values
    cdef Offset at = f.upper.starts[step]
    cdef Index j, pivot = s.pivots[step]
    cdef Column* row = &s.columns[pivot]
    cdef Py_ssize_t k
    row.start, row.length, row.searched = at, s.found - 1, s.found - 1
    for k in range(s.found):
        j = s.candidates[k]
        f.upper.labels[at], values[at], x[j] = j, x[j] * reciprocal, 0
        at += j != pivot
    f.upper.starts[step + 1], (<scalar*>f.reciprocals)[step] = at, reciprocal
    for k in range(s.top, n):
        row = &s.columns[s.reach[k]]
        if row.searched == row.length > 1:
            _prune(s.columns, row, f.upper.labels + row.start, values + row.start, pivot)


cdef Py_ssize_t _eliminate(
    RowElimination e, CSR A, scalar* x, Search* search, double threshold, double budget
) except -1 nogil:
    """Labels are planned steps here. x is the row in hand, and all zero between rows."""
    cdef Storage f = e.storage
    cdef Search s = search[0]
    cdef scalar reciprocal
    cdef Py_ssize_t block, i, k, first, last, room, n = e.size
    cdef Offset updates = 0, next_poll = UPDATES_PER_POLL
    cdef double norm, left, right, size
    memset(x, 0, n * sizeof(scalar))
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            room = i - first + A.starts[f.rows[i] + 1] - A.starts[f.rows[i]]
            if (
                f.lower.starts[i] + room > f.lower.capacity
                or f.upper.starts[i] + last - i > f.upper.capacity
            ):
                e.reserve(i, room, last - i)
                f = e.storage
            norm = _scatter(&f, A, &s, x, i, first)
            left, right = _solve_row(&f, &s, x, i, n, &updates), 0
            for k in range(s.found):
                right = max(right, size_of(x[s.candidates[k]]) * f.weights[s.candidates[k]])
            size = size_of(x[s.pivots[i]]) * f.weights[s.pivots[i]]
            if not (size > 0 and size >= threshold * right):
                if not right > 0:
                    e.met_zero = size == 0
                    return i
                size = _substitute(&s, x, f.weights, max(threshold, SUBSTITUTE_SHARE) * right, i)
                search.substitutes += 1
            reciprocal = 1 / x[s.pivots[i]]
            if not _is_usable(reciprocal) or 2.0 * updates > budget:
                return i
            _record(&e.health, norm, left, size, right)
            _gather(&f, &s, x, reciprocal, i, n)
            if updates > next_poll:
                next_poll = updates + UPDATES_PER_POLL
                poll_signals()
    return n


cdef bint _refactor(RowElimination e, CSR A, scalar* x, double threshold) except -1 nogil:
    cdef Storage f = e.storage
    cdef const Index* starts = A.starts
    cdef const Index* indices = A.column_indices
    cdef const scalar* entries = <const scalar*>A.values
    cdef scalar value, reciprocal
    cdef Health health = Health(0, 1)
    cdef Py_ssize_t block, i, j, k, first
    cdef Offset at, next_poll = ENTRIES_PER_POLL
    cdef double norm, left, right, size
    memset(x, 0, e.size * sizeof(scalar))
    for block in range(f.block_count):
        first = f.block_starts[block]
        for i in range(first, f.block_starts[block + 1]):
            _fetch_ahead(&f, A, entries, i)
            norm = left = right = 0
            for k in range(starts[f.rows[i]], starts[f.rows[i] + 1]):
                j = f.steps[indices[k]]
                x[j] = entries[k]
                norm += size_of(entries[k]) * f.weights[j]
            for at in range(f.lower.starts[i], f.lower.starts[i + 1]):
                j = f.lower.labels[at]
                value, x[j] = x[j], 0
                (<scalar*>f.lower.values)[at] = value
                if j >= first:
                    left = max(left, size_of(value) * f.weights[j])
                    k = f.upper.starts[j + 1] - f.upper.starts[j]
                    _subtract(x, value, f.upper, f.upper.starts[j], k)
            size, reciprocal = size_of(x[i]) * f.weights[i], 1 / x[i]
            (<scalar*>f.reciprocals)[i], x[i] = reciprocal, 0
            for at in range(f.upper.starts[i], f.upper.starts[i + 1]):
                j = f.upper.labels[at]
                right = max(right, size_of(x[j]) * f.weights[j])
                (<scalar*>f.upper.values)[at], x[j] = x[j] * reciprocal, 0
            if not (size >= threshold * right and _is_usable(reciprocal)):
                return False
            _record(&health, norm, left, size, right)
            if f.lower.starts[i] > next_poll:
                next_poll = f.lower.starts[i] + ENTRIES_PER_POLL
                poll_signals()
    e.health = health
    return True
