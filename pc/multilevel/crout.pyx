"""Crout's incomplete L D U, deferring each row that would make an inverse factor large."""

cimport cython
from libc.math cimport INFINITY

from krylith.core.scalars cimport conjugate, magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.pc.multilevel.accumulator cimport (
    Accumulator,
    allocate,
    clear,
    relist,
    scanning_pays,
    subtract,
    subtract_unlisted,
)
from krylith.mat.kernels.lines cimport Lines
from krylith.pc.multilevel.selection cimport largest_first, sort_distinct

import numpy as np


ctypedef struct Rules:
    double drop             # an entry goes when its size times the weight is at most this
    double weight           # 0: the running estimate
    double minor_drop       # under this, a dropped entry is forgotten by the T version too
    double kappa
    double least_pivot
    bint must_eliminate     # defer nothing, and replace a pivot that is too small
    bint hermitian


@cython.final
cdef class Side:
    """L by columns or U by rows, with the lines of the matrix that it is computed from."""

    cdef readonly Lines kept, dropped
    cdef CSR source
    cdef Accumulator line
    cdef const int* caps
    cdef void* growth       # the partial sums of a forward substitution with this factor
    cdef object arrays

    def __init__(self, CSR source not None, caps, capacity, keeps_dropped):
        n, dtype = source.rows, source.dtype
        self.source = source
        self.kept = Lines(n, dtype, capacity)
        self.dropped = Lines(n, dtype, capacity) if keeps_dropped else None
        self.arrays = caps, np.zeros(n, dtype), allocate(&self.line, n, dtype)
        self.caps, self.growth = int_data(caps), scalar_data(self.arrays[1], source.is_complex)


cdef void update(
    Accumulator* line, Lines across, Lines along, int k, const scalar* pivots, bint hermitian,
    bint unlisted,
) noexcept nogil:
    """Subtract every line of `along` whose partner in `across` has an entry at k."""
    cdef int start, end, j = across.first[k]
    cdef scalar factor
    while j >= 0:
        factor = (<scalar*>across.values)[across.lines[j].upcoming]
        factor = (conjugate(factor) if hermitian else factor) * pivots[j]
        start, end = along.lines[j].active, along.lines[j].end
        if unlisted:
            subtract_unlisted(line, factor, along.indices, <scalar*>along.values, start, end)
        else:
            subtract(line, factor, along.indices, <scalar*>along.values, start, end)
        j = across.lines[j].next


cdef void compute_line(
    Side side, Side other, int k, const scalar* pivots, const int* deferred, bint hermitian
) noexcept nogil:
    """Line k of the present Schur complement, with its diagonal entry."""
    cdef Accumulator* line = &side.line
    cdef const scalar* values = <const scalar*>side.source.values
    cdef int at, j
    cdef Py_ssize_t entries = 0
    for at in range(side.source.starts[k], side.source.starts[k + 1]):
        j = side.source.column_indices[at]
        if j >= k or deferred[j]:
            line.indices[line.count], line.present[j] = j, 1
            (<scalar*>line.values)[j] = values[at]
            line.count += 1
    j = other.kept.first[k]
    while j >= 0:
        entries += side.kept.lines[j].end - side.kept.lines[j].active
        j = other.kept.lines[j].next
    cdef bint unlisted = scanning_pays(entries, side.source.rows)
    update(line, other.kept, side.kept, k, pivots, hermitian, unlisted)
    if side.dropped is not None:
        # The Galerkin-like update leaves out only the products of two dropped entries.
        update(line, other.kept, side.dropped, k, pivots, hermitian, unlisted)
        update(line, other.dropped, side.kept, k, pivots, hermitian, unlisted)
    if unlisted:
        relist(line, <scalar*>line.values, side.source.rows)


cdef int move_largest(
    Accumulator* line, Lines factor, int k, scalar pivot, double least, Py_ssize_t cap,
    double* sizes,
) except -1 nogil:
    """Make line k of a factor from the `cap` largest entries above `least`, over the pivot."""
    cdef scalar* dense = <scalar*>line.values
    cdef scalar reciprocal = 1 / pivot
    cdef Py_ssize_t at, count = 0
    cdef int j
    cdef double size
    factor.reserve(line.count + 1)
    cdef int* indices = factor.indices + factor.used
    cdef scalar* values = <scalar*>factor.values + factor.used
    for at in range(line.count):
        j = line.indices[at]
        size = magnitude(dense[j])
        indices[count], sizes[count] = j, size
        count += size > least
    if count > cap:
        largest_first(indices, sizes, count, cap)
        count = cap
    sort_distinct(indices, count, <int*>sizes)
    for at in range(count):
        values[at] = dense[indices[at]] * reciprocal
        dense[indices[at]] = 0
    factor.close(k, count)
    return 0


cdef inline double estimate(const scalar* growth, int k) noexcept nogil:
    """Entry k of the solution with this factor, for the right-hand side that makes it largest."""
    return 1 + magnitude(growth[k])


cdef int store_line(Side side, int k, scalar pivot, Rules* rules, double* sizes) except -1 nogil:
    cdef scalar* growth = <scalar*>side.growth
    cdef double norm = estimate(growth, k)
    cdef double unit = magnitude(pivot) / (rules.weight or norm)
    cdef scalar solution = growth[k] * (-norm / (norm - 1)) if norm > 1.0001 else 1
    cdef int at, start = side.kept.used
    (<scalar*>side.line.values)[k] = 0
    move_largest(&side.line, side.kept, k, pivot, rules.drop * unit, side.caps[k], sizes)
    if side.dropped is not None:
        move_largest(
            &side.line, side.dropped, k, pivot, rules.minor_drop * unit,
            2 * <Py_ssize_t>side.caps[k], sizes,
        )
    for at in range(start, side.kept.used):
        growth[side.kept.indices[at]] += (<scalar*>side.kept.values)[at] * solution
    return 0


cdef inline void pass_index(Side side, int k, bint eliminated) noexcept nogil:
    side.kept.pass_index(k, eliminated)
    if side.dropped is not None:
        side.dropped.pass_index(k, eliminated)


cdef int factor(
    Side lower, Side upper, Rules* rules, scalar* pivots, int* deferred, double* sizes,
    Py_ssize_t budget,
) except -1 nogil:
    cdef bint two_sided = upper is not lower
    cdef int k
    cdef Py_ssize_t work = 0
    cdef scalar pivot
    for k in range(lower.source.rows):
        if not rules.must_eliminate and not deferred[k]:
            deferred[k] = not (
                estimate(<scalar*>lower.growth, k) <= rules.kappa
                and estimate(<scalar*>upper.growth, k) <= rules.kappa
            )
        if not deferred[k]:
            compute_line(lower, upper, k, pivots, deferred, rules.hermitian)
            pivot = (<scalar*>lower.line.values)[k]
            if scalar is not double:
                pivot = pivot.real if rules.hermitian else pivot
            if not rules.least_pivot <= magnitude(pivot) < INFINITY:
                deferred[k], pivot = not rules.must_eliminate, 1
            if not deferred[k]:
                pivots[k] = pivot
                if two_sided:
                    compute_line(upper, lower, k, pivots, deferred, False)
                    store_line(upper, k, pivot, rules, sizes)
                    clear(&upper.line, <scalar*>upper.line.values)
                store_line(lower, k, pivot, rules, sizes)
            work += lower.line.count
            clear(&lower.line, <scalar*>lower.line.values)
        pass_index(lower, k, not deferred[k])
        if two_sided:
            pass_index(upper, k, not deferred[k])
        work += 1
        if work > 4096:
            work = 0
            poll_signals()
            if lower.kept.used + two_sided * upper.kept.used > budget:
                return False
    return True


def eliminate(Side lower not None, Side upper not None, Rules rules, deferred, Py_ssize_t budget):
    """Fill the sides, which are one object for a symmetric matrix, and return the pivots.

    `deferred` (int32) marks the rows that are deferred from the start, and at the end
    all that were. Returns None once the factors pass `budget` entries.
    """
    pivots, sizes = np.zeros(lower.source.rows, lower.source.dtype), np.empty(len(deferred) + 1)
    cdef void* diagonal = scalar_data(pivots, lower.source.is_complex)
    cdef int* marks = int_data(deferred)
    cdef double* spare = double_data(sizes)
    cdef bint finished
    with nogil:
        if lower.source.is_complex:
            finished = factor(lower, upper, &rules, <double complex*>diagonal, marks, spare, budget)
        else:
            finished = factor(lower, upper, &rules, <double*>diagonal, marks, spare, budget)
    return pivots if finished else None
