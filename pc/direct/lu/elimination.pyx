"""Left-looking LU of the transpose: row after row, with threshold pivoting among the columns.

No value is scaled. A scaling of the rows changes nothing in such an elimination, and one of
the columns changes only the choice of pivots, so `weights` enter the comparisons alone.

Gilbert and Peierls, SIAM J. Sci. Stat. Comput. 9 (1988); Eisenstat and Liu, SIAM J. Sci.
Comput. 14 (1993); Davis and Palamadai Natarajan, ACM Trans. Math. Software 37 (2010).
"""

from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy, memset

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport double_data, long_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.lu.rows cimport RowStorage, Storage, size_of
from krylith.pc.direct.lu.search cimport Column, Search, descend, exchange, prune, visit
from krylith.pc.direct.lu.updates cimport Health, Sizes, accept, load_row, update_row, update_twins

import numpy as np

from krylith.core.arrays import OFFSET

# A pivot that replaces the planned one is at least this share of the largest candidate.
cdef double SUBSTITUTE_SHARE = 0.1

cdef enum:
    ENTRIES_PER_POLL = 1 << 13

ctypedef struct Budget:
    double operations, entries

ctypedef struct Refactoring:
    const Storage* storage
    void* matrix
    double threshold
    Health health
    Py_ssize_t step, block
    bint met_weak


cdef class RowElimination(RowStorage):
    """Factors that can be computed, and computed again for other values.

    The plan is to pivot on the diagonal of A[rows][:, columns], inside the given blocks.
    """

    #: Whether `eliminate` stopped at a row that depends on those before it.
    cdef readonly bint met_zero
    cdef bint has_substitutes
    cdef Health health

    @property
    def growth(self):
        return self.health.growth

    @property
    def weakest_pivot(self):
        return self.health.weakest

    def eliminate(
        self, CSR A not None, weights, double threshold, double operations=INFINITY,
        double entries=INFINITY,
    ):
        """Find the pivots and the patterns, and return the number of steps that it took.

        It stops short at a row without a pivot, or past this many operations or entries.
        """
        cdef Py_ssize_t i, done, n = self.size
        work = np.empty(n * (sizeof(Column) // sizeof(Offset) + 2), OFFSET)
        cdef Storage* f = &self.storage
        cdef const double* w = double_data(weights)
        cdef Budget budget = Budget(operations, entries)
        cdef Search s
        s.columns = <Column*>long_data(work)
        s.reach = <Index*>(s.columns + n)
        s.cursors, s.pivots = s.reach + n, s.reach + 2 * n
        self.met_zero, self.has_substitutes = False, False
        with nogil:
            for i in range(n):
                s.columns[i].step, s.columns[i].seen, s.pivots[i] = i, -1, i
                f.steps[f.columns[i]], f.weights[i] = i, w[f.columns[i]]
            if self.is_complex:
                done = _eliminate(self, A, <cdouble*>f.x, s, threshold, budget)
            else:
                done = _eliminate(self, A, <double*>f.x, s, threshold, budget)
            if self.has_substitutes and done == n:
                _relabel(f, s.columns, n)
                for i in range(n):
                    f.weights[i] = w[f.columns[i]]
        return done

    def refactor(self, CSR A not None, double threshold):
        """Take the values of A into the known pattern; False at the first weak pivot."""
        cdef Refactoring job = Refactoring(
            &self.storage, <void*>A, threshold, Health(0, 1), 0, 0, False
        )
        with nogil:
            memset(self.storage.x, 0, 2 * self.size * sizeof(double) * (1 + self.is_complex))
            while job.step < self.size and not job.met_weak:
                poll_signals()
                if self.is_complex:
                    vectorized(_refactor_some[cdouble], &job, <cdouble*>self.storage.x)
                else:
                    vectorized(_refactor_some[double], &job, <double*>self.storage.x)
        self.health = job.health
        return not job.met_weak


cdef inline bint _has_twin(Storage* f, CSR A, Py_ssize_t step, Py_ssize_t last) noexcept nogil:
    if step + 1 == last:
        return False
    cdef const Index* own = A.starts + f.rows[step]
    cdef const Index* other = A.starts + f.rows[step + 1]
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t length = own[1] - own[0]
    if length != other[1] - other[0] or not length or columns[own[0]] != columns[other[0]]:
        return False
    return not memcmp(columns + own[0], columns + other[0], length * sizeof(Index))


cdef inline void _find_pattern(
    Storage* f, CSR A, Search* s, Index step, Index first
) noexcept nogil:
    """Write the labels of the row's lower part, and of its candidates for the upper."""
    cdef Offset at = f.lower.starts[step]
    cdef Py_ssize_t k
    cdef Index j
    s.top, s.found, s.candidates = A.rows, 0, f.upper.labels + f.upper.starts[step]
    for k in range(A.starts[f.rows[step]], A.starts[f.rows[step] + 1]):
        j = f.steps[A.column_indices[k]]
        if j < first:
            f.lower.labels[at] = j
            at += 1
        elif visit(s, j, step):
            descend(s, f.upper.labels, j, step)
    memcpy(f.lower.labels + at, s.reach + s.top, (A.rows - s.top) * sizeof(Index))
    f.lower.starts[step + 1] = at + A.rows - s.top


cdef inline void _inherit_pattern(Storage* f, Search* s, Index step, Py_ssize_t n) noexcept nogil:
    """The same for a twin, from the row before it. Only that row is left to prune."""
    cdef Offset at = f.lower.starts[step], length = at - f.lower.starts[step - 1]
    memcpy(f.lower.labels + at, f.lower.labels + at - length, length * sizeof(Index))
    f.lower.labels[at + length] = s.reach[n - 1] = s.pivots[step - 1]
    f.lower.starts[step + 1], s.top, s.found = at + length + 1, n - 1, s.found - 1
    memcpy(s.candidates + s.found, s.candidates, s.found * sizeof(Index))
    s.candidates += s.found


cdef inline Index _substitute(
    Search* s, const scalar* x, const double* weights, double least
) noexcept nogil:
    """Of the candidates that are large enough, the one due soonest: it upsets the order least."""
    cdef Index best = -1
    cdef Py_ssize_t j, k
    for k in range(s.found):
        j = s.candidates[k]
        if size_of(x[2 * j]) * weights[j] >= least:
            if best < 0 or s.columns[j].step < s.columns[best].step:
                best = j
    return best


cdef inline Offset _store_and_prune(
    Storage* f, Search* s, scalar* x, scalar reciprocal, Index step, Py_ssize_t n
) noexcept nogil:
    """Store the row of U, and prune those that it covers. Returns the updates that it took."""
    cdef scalar* values = <scalar*>f.upper.values
    cdef Offset at = f.upper.starts[step], updates = 0
    cdef Index pivot = s.pivots[step]
    cdef Column* row = &s.columns[pivot]
    cdef Py_ssize_t j, k
    row.start, row.length, row.searched = at, s.found - 1, s.found - 1
    for k in range(s.found):
        j = s.candidates[k]
        f.upper.labels[at], values[at], x[2 * j] = j, x[2 * j] * reciprocal, 0
        at += j != pivot
    f.upper.starts[step + 1], (<scalar*>f.reciprocals)[step] = at, reciprocal
    for k in range(s.top, n):
        row = &s.columns[s.reach[k]]
        updates += row.length + 1
        if row.searched == row.length > 1:
            prune(s.columns, row, f.upper.labels + row.start, values + row.start, pivot)
    return updates


cdef inline scalar* _solve_row(
    Storage* f, CSR A, const Column* columns, scalar* x, Py_ssize_t step, Py_ssize_t first,
    Sizes* sizes,
) noexcept nogil:
    """Compute the row of L. Returns the workspace that holds the row of U; sets sizes[0]."""
    cdef Offset begin = f.lower.starts[step], end = f.lower.starts[step + 1]
    if f.has_twin[step]:
        sizes[0], sizes[1] = load_row(f, A, x, step), load_row(f, A, x + 1, step + 1)
        update_twins(f, columns, x, begin, end, first, sizes)
        return x
    if step and f.has_twin[step - 1]:   # All is done but the update by its twin.
        x, begin, sizes[0] = x + 1, end - 1, sizes[1]
    else:
        sizes[0] = load_row(f, A, x, step)
    update_row(f, columns, x, begin, end, first, sizes)
    return x


cdef Py_ssize_t _eliminate(
    RowElimination e, CSR A, scalar* workspace, Search s, double threshold, Budget budget
) except -1 nogil:
    cdef Storage f = e.storage
    cdef scalar* x
    cdef scalar reciprocal
    cdef Sizes sizes[2]
    cdef Py_ssize_t block, i, j, k, first, last, room, n = e.size
    cdef Offset stored, updates = 0, next_poll = ENTRIES_PER_POLL
    cdef double size, right
    memset(workspace, 0, 2 * n * sizeof(scalar))
    e.health = Health(0, 1)
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            if i and f.has_twin[i - 1]:
                f.has_twin[i] = False
                _inherit_pattern(&f, &s, i, n)
            else:
                f.has_twin[i] = _has_twin(&f, A, i, last)
                room = 2 * (i - first + A.starts[f.rows[i] + 1] - A.starts[f.rows[i]]) + 1
                if (
                    f.lower.starts[i] + room > f.lower.capacity
                    or f.upper.starts[i] + 2 * (last - i) > f.upper.capacity
                ):
                    e.reserve(i, room, 2 * (last - i))
                    f = e.storage
                _find_pattern(&f, A, &s, i, first)
            x, right = _solve_row(&f, A, s.columns, workspace, i, first, sizes), 0
            for k in range(s.found):
                j = s.candidates[k]
                right = max(right, size_of(x[2 * j]) * f.weights[j])
            j, sizes[0].right = s.pivots[i], right
            size = size_of(x[2 * j]) * f.weights[j]
            if not (size > 0 and size >= threshold * right):
                if not right > 0:
                    e.met_zero = size == 0
                    return i
                j = _substitute(&s, x, f.weights, max(threshold, SUBSTITUTE_SHARE) * right)
                exchange(&s, i, j)
                size, e.has_substitutes = size_of(x[2 * j]) * f.weights[j], True
            reciprocal = 1 / x[2 * j]
            if not accept(&e.health, sizes[0], size, reciprocal):
                return i
            stored = f.lower.starts[i] + f.upper.starts[i]
            if 2 * updates > budget.operations or stored > budget.entries:
                return i
            updates += _store_and_prune(&f, &s, x, reciprocal, i, n) << f.has_twin[i]
            if f.lower.starts[i] > next_poll:
                next_poll = f.lower.starts[i] + ENTRIES_PER_POLL
                poll_signals()
    return n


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


cdef void _refactor_some(Refactoring* job, scalar* workspace) noexcept nogil:
    """The steps until it is time to poll, or up to a weak pivot."""
    cdef Storage f = job.storage[0]
    cdef scalar* x
    cdef scalar reciprocal
    cdef Sizes sizes[2]
    cdef Health health = job.health
    cdef Py_ssize_t j, i = job.step, block = job.block, n = f.block_starts[f.block_count]
    cdef Offset at, enough = f.lower.starts[i] + ENTRIES_PER_POLL
    cdef double size, right
    while i < n and (f.lower.starts[i] < enough or f.has_twin[i - 1]):
        block += i == f.block_starts[block + 1]
        x = _solve_row(&f, <CSR>job.matrix, NULL, workspace, i, f.block_starts[block], sizes)
        size, reciprocal, right = size_of(x[2 * i]) * f.weights[i], 1 / x[2 * i], 0
        (<scalar*>f.reciprocals)[i], x[2 * i] = reciprocal, 0
        for at in range(f.upper.starts[i], f.upper.starts[i + 1]):
            j = f.upper.labels[at]
            right = max(right, size_of(x[2 * j]) * f.weights[j])
            (<scalar*>f.upper.values)[at], x[2 * j] = x[2 * j] * reciprocal, 0
        sizes[0].right = right
        if not (size >= job.threshold * right and accept(&health, sizes[0], size, reciprocal)):
            job.met_weak = True
            break
        i += 1
    job.step, job.block, job.health = i, block, health
