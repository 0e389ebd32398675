"""Threshold elimination in Crout's order: step k forms row k of U and column k of L."""

cimport cython

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, is_finite, magnitude, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry, add_line, allocate, clear
from krylith.mat.kernels.growing cimport append_room
from krylith.pc.incomplete.dropping cimport DropRule, select_entries, tolerance_of
from krylith.pc.incomplete.pivots cimport PivotRule, is_sound, replacement, sum_of_magnitudes

import numpy as np

from krylith.core.arrays import INDEX


@cython.final
cdef class Side:
    """U by rows, built from A, or L by columns, built from its transpose. Both are lines."""

    cdef CSR A
    cdef DropRule dropping
    cdef Buffer indices, values
    cdef Index* starts
    # The bi-index lists: each line's first entry not yet passed, and the lines by its index.
    cdef Index* upcoming
    cdef Index* first
    cdef Index* following
    # The line at work. It lists its diagonal entry, then those that are `kept`, then the rest.
    cdef Accumulator line
    cdef double* sizes
    cdef Py_ssize_t kept
    cdef object indptr, scratch

    def __init__(self, CSR A not None, drop, keep, weights):
        cdef Py_ssize_t n = A.rows
        self.A, self.dropping = A, DropRule(drop, keep, double_data(weights))
        self.indices, self.values = Buffer(INDEX, 2 * A.nnz), Buffer(A.dtype, 2 * A.nnz)
        self.indptr, lists = np.zeros(n + 1, INDEX), np.full(3 * n, -1, INDEX)
        self.starts, self.upcoming = int_data(self.indptr), int_data(lists)
        self.first, self.following = self.upcoming + n, self.upcoming + 2 * n
        sizes = np.empty(n)
        self.scratch = allocate(&self.line, n, A.dtype), sizes, weights, lists
        self.sizes = double_data(sizes)

    def release(self):
        """The lines as the rows of a CSR matrix."""
        used = self.starts[self.A.rows]
        entries = self.indices.release(used), self.values.release(used)
        return CSR.wrap(self.indptr, *entries, self.A.shape)

    cdef inline void enlist(self, Index line, Index at) noexcept nogil:
        cdef Index* head
        self.upcoming[line] = at
        if at < self.starts[line + 1]:
            head = self.first + (<Index*>self.indices.data)[at]
            self.following[line], head[0] = head[0], line

    cdef void pass_index(self, Index k) noexcept nogil:
        cdef Index following, line = self.first[k]
        while line >= 0:
            following = self.following[line]
            self.enlist(line, self.upcoming[line] + 1)
            line = following


cdef Py_ssize_t _form_line(
    Side side, Side across, Py_ssize_t k, const scalar* reciprocals, scalar diagonal
) noexcept nogil:
    """Line k from index k on. Returns the operations that it took."""
    cdef const scalar* given = <const scalar*>side.A.values
    cdef const scalar* values = <const scalar*>side.values.data
    cdef const Index* indices = <const Index*>side.indices.data
    cdef Py_ssize_t i = across.first[k], p, count, effort = 0
    cdef scalar multiplier
    add_entry(&side.line, k, diagonal)
    for p in range(side.A.starts[k], side.A.starts[k + 1]):
        if side.A.column_indices[p] > k:
            add_entry(&side.line, side.A.column_indices[p], given[p])
    while i >= 0:
        multiplier = (<const scalar*>across.values.data)[across.upcoming[i]]
        multiplier = (conjugate(multiplier) if across is side else multiplier) * reciprocals[i]
        p, count = side.upcoming[i], side.starts[i + 1] - side.upcoming[i]
        add_line(&side.line, -multiplier, indices + p, values + p, count)
        effort, i = effort + count, across.following[i]
    return effort + side.line.count


cdef double _store_line(Side side, Py_ssize_t k, const scalar* line) except -1 nogil:
    """Drop, and append the rest. Returns the sum of its magnitudes."""
    cdef Py_ssize_t p, begin = side.A.starts[k], count = side.A.starts[k + 1] - begin
    cdef Index* members = side.line.indices + 1
    cdef double tolerance = tolerance_of(
        &side.dropping, side.A.column_indices + begin, <const scalar*>side.A.values + begin, count
    )
    side.kept = select_entries(
        &side.dropping, tolerance, line, members, side.line.count - 1, side.sizes
    )
    append_room(side.indices, side.values, side.starts[k], side.kept)
    cdef Index* indices = <Index*>side.indices.data + side.starts[k]
    cdef scalar* values = <scalar*>side.values.data + side.starts[k]
    for p in range(side.kept):
        indices[p], values[p] = members[p], line[members[p]]
    side.starts[k + 1] = side.starts[k] + side.kept
    side.enlist(k, side.starts[k])
    return sum_of_magnitudes(values, side.kept)


cdef double _size_across(Side side, Py_ssize_t k, const scalar* values) noexcept nogil:
    cdef Py_ssize_t line = side.first[k]
    cdef double total = 0
    while line >= 0:
        total += magnitude(values[side.upcoming[line]])
        line = side.following[line]
    return total


cdef int _factor(
    Side U, Side L, PivotRule* rule, scalar* pivots, scalar* reciprocals
) except -1 nogil:
    cdef scalar* row = <scalar*>U.line.values
    cdef scalar* column = <scalar*>L.line.values
    cdef Py_ssize_t k, p, i, effort = 0
    cdef double row_size, column_size = 0
    cdef scalar pivot
    for k in range(U.A.rows):
        effort += _form_line(U, L, k, reciprocals, pivots[k])
        row_size = _store_line(U, k, row)
        if L is not U:
            effort += _form_line(L, U, k, reciprocals, pivots[k])
            column_size = _store_line(L, k, column)
        if not is_finite(row_size + column_size):
            rule.failed_row = k
            return 0

        pivot = row[k]
        if rule.modified:
            for p in range(U.kept + 1, U.line.count):
                pivot = pivot + rule.modified * row[U.line.indices[p]]
            for p in range(L.kept + 1, L.line.count):
                i = L.line.indices[p]
                pivots[i] = pivots[i] + rule.modified * column[i]
        if rule.positive or L is U:
            pivot = real_part(pivot)
        if not is_sound(rule, pivot, pivots[k]):
            row_size += _size_across(L, k, <const scalar*>L.values.data)
            pivot = replacement(rule, k, row_size, magnitude(pivots[k]))
            if pivot == 0:
                return 0
        pivots[k], reciprocals[k] = pivot, 1 / pivot

        clear(&U.line, row)
        U.pass_index(k)
        if L is not U:
            clear(&L.line, column)
            L.pass_index(k)
        if effort > 100_000:
            effort = 0
            poll_signals()
    return 0


def factor_by_crout(Side U not None, Side L not None, pivots, PivotRule rule):
    """Fill the two sides, which for a Hermitian matrix are one, and overwrite `pivots`.

    Returns the rule with its findings.
    """
    scratch = np.empty_like(pivots)
    cdef void* diagonal = scalar_data(pivots, U.A.is_complex)
    cdef void* reciprocals = scalar_data(scratch, U.A.is_complex)
    with nogil:
        if U.A.is_complex:
            _factor(U, L, &rule, <cdouble*>diagonal, <cdouble*>reciprocals)
        else:
            _factor(U, L, &rule, <double*>diagonal, <double*>reciprocals)
    return rule
