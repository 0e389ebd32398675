"""Threshold elimination in IKJ order, with optional exchanges of columns."""

cimport cython

from krylith.core.buffer cimport Buffer
from krylith.core.heap cimport Keyed, heap_pop, heap_push
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, is_finite, magnitude, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry, add_line, allocate, clear
from krylith.pc.incomplete.dropping cimport DropRule, select_entries, tolerance_of
from krylith.mat.kernels.growing cimport append_room
from krylith.pc.incomplete.pivots cimport PivotRule, is_sound, replacement, sum_of_magnitudes

import numpy as np

from krylith.core.arrays import INDEX


# Columns keep A's numbers throughout; `place` says at which step each is eliminated.
@cython.final
cdef class Work:
    cdef PivotRule rule
    cdef DropRule dropping
    cdef double threshold
    cdef Buffer indices, values
    cdef object arrays
    cdef Index* starts
    cdef Index* upper_begin
    cdef Index* column_at
    cdef Index* place
    cdef Keyed* waiting         # a heap of the entries yet to be eliminated, by their places
    cdef Index* lower
    cdef Index* upper
    cdef Py_ssize_t waiting_count, lower_count, upper_count, effort
    cdef double* sizes
    cdef Accumulator row
    cdef void* reciprocals
    cdef void* row_sums         # of U, with its diagonal

    cdef inline void admit(self, Py_ssize_t i, Py_ssize_t known) noexcept nogil:
        """Note the entries of row i that came after the first `known`."""
        cdef Py_ssize_t k
        cdef int column
        for k in range(known, self.row.count):
            column = self.row.indices[k]
            if self.place[column] > i:
                self.upper[self.upper_count] = column
                self.upper_count += 1
            elif self.place[column] < i:
                heap_push(self.waiting, &self.waiting_count, self.place[column], column)


cdef void _load(Work work, CSR A, Py_ssize_t i, scalar diagonal, scalar* row) noexcept nogil:
    cdef Py_ssize_t p, begin = A.starts[i]
    cdef scalar zero = 0
    work.lower_count = work.upper_count = 0
    add_entry(&work.row, work.column_at[i], zero)
    for p in range(begin, A.starts[i + 1]):
        add_entry(&work.row, A.column_indices[p], (<const scalar*>A.values)[p])
    add_entry(&work.row, i, zero)
    row[i] = diagonal
    work.admit(i, 0)


cdef scalar _eliminate(Work work, Py_ssize_t i, double tolerance, scalar* row) noexcept nogil:
    """Clear the row left of its diagonal. Returns the sum of the entries too small to use."""
    cdef const Index* columns = <const Index*>work.indices.data
    cdef const scalar* values = <const scalar*>work.values.data
    cdef Py_ssize_t k, j, first, count, known
    cdef scalar multiplier, dropped = 0
    while work.waiting_count:
        j = heap_pop(work.waiting, &work.waiting_count).item
        if magnitude(row[j]) * work.dropping.weights[j] <= tolerance:
            dropped = dropped + row[j]
            continue
        k, work.lower[work.lower_count] = work.place[j], j
        work.lower_count += 1
        multiplier, known = row[j] * (<scalar*>work.reciprocals)[k], work.row.count
        first, count = work.upper_begin[k], work.starts[k + 1] - work.upper_begin[k]
        add_line(&work.row, -multiplier, columns + first, values + first, count)
        work.admit(i, known)
        work.effort += count
    return dropped


cdef void _exchange(Work work, Py_ssize_t i, const scalar* row) noexcept nogil:
    """Bring the largest entry to the diagonal, if what is there is below the threshold."""
    cdef const double* weights = work.dropping.weights
    cdef Py_ssize_t k, best = 0
    cdef int own = work.column_at[i], other
    cdef double size, largest = 0
    for k in range(work.upper_count):
        size = magnitude(row[work.upper[k]]) * weights[work.upper[k]]
        if size > largest:
            best, largest = k, size
    if magnitude(row[own]) * weights[own] < work.threshold * largest:
        other, work.upper[best] = work.upper[best], own
        work.column_at[i], work.column_at[work.place[other]] = other, own
        work.place[own], work.place[other] = work.place[other], i


cdef scalar _entry(CSR A, const scalar* values, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(A.starts[i], A.starts[i + 1]):
        if A.column_indices[p] == j:
            return values[p]
    return 0


cdef int _factor(Work work, CSR A, scalar* pivots) except -1 nogil:
    cdef const scalar* given = <const scalar*>A.values
    cdef scalar* row = <scalar*>work.row.values
    cdef scalar* reciprocals = <scalar*>work.reciprocals
    cdef scalar* row_sums = <scalar*>work.row_sums
    cdef DropRule* dropping = &work.dropping
    cdef Py_ssize_t i, k, p, begin, count, left, right
    cdef double tolerance, row_size
    cdef scalar dropped, pivot, original, upper_sum
    cdef scalar* values
    cdef Index* columns
    for i in range(A.rows):
        begin, count = A.starts[i], A.starts[i + 1] - A.starts[i]
        tolerance = tolerance_of(dropping, A.column_indices + begin, given + begin, count)
        _load(work, A, i, pivots[i], row)
        dropped = _eliminate(work, i, tolerance, row)
        if work.threshold:
            _exchange(work, i, row)

        left = select_entries(dropping, tolerance, row, work.lower, work.lower_count, work.sizes)
        right = select_entries(dropping, tolerance, row, work.upper, work.upper_count, work.sizes)
        for p in range(left, work.lower_count):
            # This entry has been used, so a whole multiple of a row of U is lost with it.
            k = work.place[work.lower[p]]
            dropped = dropped + row[work.lower[p]] * reciprocals[k] * row_sums[k]
        for p in range(right, work.upper_count):
            dropped = dropped + row[work.upper[p]]

        begin, upper_sum = work.starts[i], 0
        append_room(work.indices, work.values, begin, left + right)
        columns, values = <Index*>work.indices.data + begin, <scalar*>work.values.data + begin
        for p in range(left):
            columns[p], values[p] = work.lower[p], row[work.lower[p]]
        for p in range(right):
            columns[left + p], values[left + p] = work.upper[p], row[work.upper[p]]
            upper_sum = upper_sum + values[left + p]
        work.upper_begin[i], work.starts[i + 1] = begin + left, begin + left + right

        row_size = sum_of_magnitudes(values, left + right)
        if not is_finite(row_size):
            work.rule.failed_row = i
            return 0
        k = work.column_at[i]
        original = pivots[i] if k == i else _entry(A, given, i, k)
        pivot = row[k] + work.rule.modified * dropped if work.rule.modified else row[k]
        if work.rule.positive:
            pivot = real_part(pivot)
        if not is_sound(&work.rule, pivot, original):
            original = max(magnitude(original), sum_of_magnitudes(given + A.starts[i], count))
            pivot = replacement(&work.rule, i, row_size, real_part(original))
            if pivot == 0:
                return 0
        pivots[i], reciprocals[i], row_sums[i] = pivot, 1 / pivot, pivot + upper_sum
        clear(&work.row, row)
        work.effort += count
        if work.effort > 100_000:
            work.effort = 0
            poll_signals()
    return 0


def factor_by_rows(CSR A not None, pivots, rule, drop, keep, weights, threshold):
    """Factor A with the diagonal `pivots`, which is overwritten.

    Returns (data, indices, indptr) of both triangles with A's column numbers, the columns
    in their order of elimination, and the rule with its findings.
    """
    cdef Py_ssize_t n = A.rows
    cdef Work work = Work()
    work.rule, work.threshold = rule, threshold
    work.dropping = DropRule(drop, keep, double_data(weights))
    work.indices, work.values = Buffer(INDEX, 4 * A.nnz), Buffer(A.dtype, 4 * A.nnz)
    indptr, order = np.zeros(n + 1, INDEX), np.arange(n, dtype=INDEX)
    places, lists = order.copy(), np.empty(3 * n, INDEX)
    sizes, scalars = np.empty(n), np.empty((2, n), A.dtype)
    work.starts, work.column_at, work.place = int_data(indptr), int_data(order), int_data(places)
    work.upper_begin, work.sizes = int_data(lists), double_data(sizes)
    work.lower, work.upper = work.upper_begin + n, work.upper_begin + 2 * n
    work.arrays = allocate(&work.row, n, A.dtype), np.empty(n * sizeof(Keyed), np.uint8)
    work.waiting = <Keyed*>typed_data(work.arrays[1], np.uint8)
    work.reciprocals = scalar_data(scalars[0], A.is_complex)
    work.row_sums = scalar_data(scalars[1], A.is_complex)
    cdef void* diagonal = scalar_data(pivots, A.is_complex)
    with nogil:
        if A.is_complex:
            _factor(work, A, <cdouble*>diagonal)
        else:
            _factor(work, A, <double*>diagonal)
    used = work.starts[n]
    return (work.values.release(used), work.indices.release(used), indptr), order, work.rule
