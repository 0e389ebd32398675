"""Gaussian elimination, row by row, confined to an index set that is known beforehand.

The kernels work in place. On 5- and 7-point stencils only the pivots change, so each first runs
on the caller's own entries, and gives up at the first that it would have to write.
"""

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, is_finite, magnitude, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.pc.incomplete.pivots cimport PivotRule, is_sound, replacement, sum_of_magnitudes

import numpy as np

from krylith.mat.structure import with_values
from krylith.pc.triangular.factors import Factors
from krylith.pc.triangular.shape import lower_part

cdef enum:
    # A row this many times as long as the row at work, a hub's, is searched and not read through.
    HUB = 16

cdef enum Outcome:
    FACTORED, BAD_PIVOT, MUST_WRITE

# Row i has the entries from starts[i] to lower_end[i], and from upper_begin[i] to starts[i + 1].
ctypedef struct Elimination:
    PivotRule* rule
    Py_ssize_t size
    const Index* starts
    const Index* lower_end
    const Index* upper_begin
    const Index* columns
    bint writable
    bint diagonal_only
    const void* diagonal
    void* pivots
    void* reciprocals
    void* row           # the row at work, by column
    void* upper_sums    # of each finished row's entries right of the diagonal
    Py_ssize_t effort


cdef inline Py_ssize_t _find(
    const Index* columns, Py_ssize_t low, Py_ssize_t end, Index column
) noexcept nogil:
    """The position of a column between `low` and `end`, or -1."""
    cdef Py_ssize_t middle, high = end
    while low < high:
        middle = (low + high) >> 1
        if columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low if low < end and columns[low] == column else -1


cdef inline int _finish_row(
    Elimination* state, scalar* values, Py_ssize_t i, scalar pivot
) except -1 nogil:
    """Test the pivot, and store it or its replacement. Returns whether to go on."""
    cdef scalar original = (<const scalar*>state.diagonal)[i]
    cdef Py_ssize_t begin = state.starts[i], upper = state.upper_begin[i]
    if state.rule.positive:
        pivot = real_part(pivot)
    if not is_sound(state.rule, pivot, original):
        pivot = replacement(
            state.rule,
            i,
            sum_of_magnitudes(values + begin, state.lower_end[i] - begin)
            + sum_of_magnitudes(values + upper, state.starts[i + 1] - upper),
            magnitude(original),
        )
        if pivot == 0:
            return False
    (<scalar*>state.pivots)[i], (<scalar*>state.reciprocals)[i] = pivot, 1 / pivot
    if state.effort > 100_000:
        state.effort = 0
        poll_signals()
    return True


cdef int _general(Elimination state, scalar* values) except -1 nogil:
    """ILU in IKJ order: subtract from row i a multiple of each row k in its lower part."""
    cdef const Index* columns = state.columns
    cdef scalar* row = <scalar*>state.row
    cdef scalar* upper_sums = <scalar*>state.upper_sums
    cdef double modified = state.rule.modified
    cdef Py_ssize_t i, k, p, q, begin, end, first, last, at
    cdef scalar multiplier, subtracted, pivot, check
    for i in range(state.size):
        begin, end = state.starts[i], state.starts[i + 1]
        for p in range(begin, end):
            row[columns[p]] = values[p]
        row[i], subtracted = 0, 0

        for p in range(begin, state.lower_end[i]):
            k = columns[p]
            first, last = state.upper_begin[k], state.starts[k + 1]
            multiplier = row[k] * (<scalar*>state.reciprocals)[k]
            if modified:
                subtracted = subtracted + multiplier * upper_sums[k]
            if state.diagonal_only or last - first > HUB * (end - begin):
                for q in range(end if state.diagonal_only else p + 1, end):
                    at = _find(columns, first, last, columns[q])
                    if at >= 0 and columns[q] != i:
                        row[columns[q]] = row[columns[q]] - multiplier * values[at]
                at = _find(columns, first, last, i)
                if at >= 0:
                    row[i] = row[i] - multiplier * values[at]
                state.effort += 1 if state.diagonal_only else end - p
            else:
                # Fill lands where nothing reads it, which is cheaper than a test.
                for q in range(first, last):
                    row[columns[q]] = row[columns[q]] - multiplier * values[q]
                state.effort += last - first

        pivot = (<const scalar*>state.diagonal)[i] + row[i]
        if modified:
            # What was dropped is what was subtracted, less what the index set took of it.
            subtracted, upper_sums[i] = subtracted + row[i], 0
            for p in range(begin, end):
                if columns[p] != i:
                    subtracted = subtracted + (row[columns[p]] - values[p])
            for p in range(state.upper_begin[i], end):
                upper_sums[i] = upper_sums[i] + row[columns[p]]
            pivot = pivot - modified * subtracted
        if state.writable:
            check = 0
            for p in range(begin, end):
                values[p] = row[columns[p]]
                check = check + values[p] * 0
            if not is_finite(check):
                state.rule.failed_row = i
                return BAD_PIVOT
        elif not state.diagonal_only:
            for p in range(begin, end):
                if row[columns[p]] != values[p] and columns[p] != i:
                    return MUST_WRITE
        if not _finish_row(&state, values, i, pivot):
            return BAD_PIVOT
    return FACTORED


cdef int _hermitian(Elimination state, scalar* values) except -1 nogil:
    """IC from the lower triangle alone: entry (i, k) loses the product of rows i and k."""
    cdef const Index* columns = state.columns
    cdef scalar* row = <scalar*>state.row
    cdef Py_ssize_t i, k, p, q, begin, end, first, last, at
    cdef scalar even, odd, entry
    cdef double pivot
    for i in range(state.size):
        begin, end = state.starts[i], state.lower_end[i]
        pivot = real_part((<const scalar*>state.diagonal)[i])
        for p in range(begin, end):
            k, even, odd = columns[p], 0, 0
            first, last = state.starts[k], state.lower_end[k]
            if last - first > HUB * (p - begin):
                for q in range(begin, p):
                    at = _find(columns, first, last, columns[q])
                    if at >= 0:
                        even = even + row[columns[q]] * conjugate(values[at])
                state.effort += p - begin
            else:
                if (last - first) & 1:
                    even = row[columns[first]] * conjugate(values[first])
                for q in range(first + ((last - first) & 1), last, 2):
                    odd = odd + row[columns[q]] * conjugate(values[q])
                    even = even + row[columns[q + 1]] * conjugate(values[q + 1])
                state.effort += last - first
            entry = values[p] - (even + odd)
            if state.writable:
                values[p] = entry
            elif entry != values[p]:
                return MUST_WRITE
            row[k] = entry * real_part((<scalar*>state.reciprocals)[k])
            pivot -= real_part(row[k] * conjugate(entry))
        for p in range(begin, end):
            row[columns[p]] = 0
        if not _finish_row(&state, values, i, <scalar>pivot):
            return BAD_PIVOT
    return FACTORED


cdef int _run(
    factors, data, diagonal, PivotRule* rule, bint mirrored, bint diagonal_only
) except -1:
    cdef CSR A = factors.entries
    row, (reciprocals, upper_sums) = np.zeros(A.rows, A.dtype), np.empty((2, A.rows), A.dtype)
    cdef bint is_complex = A.is_complex
    cdef void* values = scalar_data(data, is_complex)
    cdef Elimination state = Elimination(
        rule,
        A.rows,
        A.starts,
        int_data(factors.lower.end),
        int_data(factors.upper.begin),
        A.column_indices,
        data.flags.writeable,
        diagonal_only,
        scalar_data(diagonal, is_complex),
        scalar_data(factors.pivots, is_complex),
        scalar_data(reciprocals, is_complex),
        scalar_data(row, is_complex),
        scalar_data(upper_sums, is_complex),
        0,
    )
    with nogil:
        if mirrored and is_complex:
            return _hermitian(state, <cdouble*>values)
        if mirrored:
            return _hermitian(state, <double*>values)
        return _general(state, <cdouble*>values) if is_complex else _general(state, <double*>values)


def eliminate(start, rule, bint hermitian, bint diagonal_only=False):
    """The `Factors` on the stored positions of `start`, or None; and the rule with its findings.

    Those of a Hermitian matrix may hold their lower triangle alone.
    """
    cdef PivotRule found = rule
    # Both the modification and Kershaw's repair read a row's upper part.
    cdef bint mirrored = hermitian and not (found.modified or found.kershaw or diagonal_only)
    factors = start._replace(pivots=np.empty_like(start.pivots))
    outcome = _run(factors, start.entries.data, start.pivots, &found, mirrored, diagonal_only)
    if outcome == MUST_WRITE:
        found = rule
        if mirrored:
            indptr, indices, data = lower_part(start.entries, start.lower)
            lower = CSR.wrap(indptr, indices, data, start.entries.shape)
            factors = Factors.mirroring(lower, factors.pivots)
        else:
            data = start.entries.data.copy()
            factors = factors._replace(entries=with_values(start.entries, data))
        outcome = _run(factors, data, start.pivots, &found, mirrored, diagonal_only)
    return factors if outcome == FACTORED else None, found
