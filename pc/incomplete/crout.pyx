"""Threshold elimination in Crout's order: step k forms row k of U and column k of L."""

cimport cython

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, is_finite, magnitude, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry, add_line, allocate, clear
from krylith.pc.incomplete.dropping cimport DropRule, select_entries, tolerance_of
from krylith.mat.kernels.lines cimport Line, Lines
from krylith.pc.incomplete.pivots cimport PivotRule, is_sound, replacement, sum_of_magnitudes

import numpy as np

from krylith.core.arrays import INDEX


@cython.final
cdef class Side:
    """U by rows, built from A, or L by columns, built from its transpose. Both are lines."""

    cdef CSR A
    cdef DropRule dropping
    cdef Lines factor
    # The line at work. It lists its diagonal entry, then those that are `kept`, then the rest.
    cdef Accumulator line
    cdef double* sizes
    cdef Py_ssize_t kept
    cdef object scratch

    def __init__(self, CSR A not None, drop, keep, weights):
        cdef Py_ssize_t n = A.rows
        self.A, self.dropping = A, DropRule(drop, keep, double_data(weights))
        self.factor = Lines(n, A.dtype, 2 * A.nnz)
        sizes = np.empty(n)
        self.scratch = allocate(&self.line, n, A.dtype), sizes, weights
        self.sizes = double_data(sizes)

    def release(self):
        """The lines as the rows of a CSR matrix."""
        in_turn = np.arange(self.A.rows, dtype=INDEX)
        return self.factor.separate(in_turn, in_turn, self.A.rows)[0]


cdef Py_ssize_t _form_line(
    Side side, Side across, Py_ssize_t k, const scalar* reciprocals, scalar diagonal
) noexcept nogil:
    """Line k from index k on. Returns the operations that it took."""
    cdef const Line* lines = side.factor.lines
    cdef const Line* partners = across.factor.lines
    cdef const scalar* given = <const scalar*>side.A.values
    cdef const scalar* values = <const scalar*>side.factor.values
    cdef const Index* indices = side.factor.indices
    cdef Py_ssize_t i = across.factor.first[k], p, count, effort = 0
    cdef scalar multiplier
    add_entry(&side.line, k, diagonal)
    for p in range(side.A.starts[k], side.A.starts[k + 1]):
        if side.A.column_indices[p] > k:
            add_entry(&side.line, side.A.column_indices[p], given[p])
    while i >= 0:
        multiplier = (<const scalar*>across.factor.values)[partners[i].upcoming]
        multiplier = (conjugate(multiplier) if across is side else multiplier) * reciprocals[i]
        p, count = lines[i].upcoming, lines[i].end - lines[i].upcoming
        add_line(&side.line, -multiplier, indices + p, values + p, count)
        effort, i = effort + count, partners[i].next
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
    side.factor.reserve(side.kept)
    cdef Index* indices = side.factor.indices + side.factor.used
    cdef scalar* values = <scalar*>side.factor.values + side.factor.used
    for p in range(side.kept):
        indices[p], values[p] = members[p], line[members[p]]
    side.factor.close(k, side.kept)
    return sum_of_magnitudes(values, side.kept)


cdef double _size_across(Lines factor, Py_ssize_t k, const scalar* values) noexcept nogil:
    cdef Py_ssize_t line = factor.first[k]
    cdef double total = 0
    while line >= 0:
        total += magnitude(values[factor.lines[line].upcoming])
        line = factor.lines[line].next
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
            row_size += _size_across(L.factor, k, <const scalar*>L.factor.values)
            pivot = replacement(rule, k, row_size, magnitude(pivots[k]))
            if pivot == 0:
                return 0
        pivots[k], reciprocals[k] = pivot, 1 / pivot

        clear(&U.line, row)
        U.factor.pass_index(k, True)
        if L is not U:
            clear(&L.line, column)
            L.factor.pass_index(k, True)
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
