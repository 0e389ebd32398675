"""Index sets: the levels of fill of a pattern, and a matrix on a set."""

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.growing cimport append_room

import numpy as np

from krylith.core.arrays import INDEX


cdef void _project(
    CSR A, const Index* starts, const Index* columns, scalar* inside, scalar* outside
) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t i, j, k, at
    for i in range(A.rows):
        at = starts[i]
        for k in range(A.starts[i], A.starts[i + 1]):
            j = A.column_indices[k]
            while at < starts[i + 1] and columns[at] < j:
                at += 1
            if at < starts[i + 1] and columns[at] == j:
                inside[at] = values[k]
            else:
                outside[i] = outside[i] + values[k]


def project(CSR A not None, indptr, indices):
    """A on a sorted index set, and each row's sum of the entries that the set leaves out."""
    values, sums = np.zeros(len(indices), A.dtype), np.zeros(A.rows, A.dtype)
    cdef const Index* starts = int_data(indptr)
    cdef const Index* columns = int_data(indices)
    cdef void* inside = scalar_data(values, A.is_complex)
    cdef void* outside = scalar_data(sums, A.is_complex)
    with nogil:
        if A.is_complex:
            _project(A, starts, columns, <cdouble*>inside, <cdouble*>outside)
        else:
            _project(A, starts, columns, <double*>inside, <double*>outside)
    return CSR.wrap(indptr, indices, values, A.shape), sums


cdef Py_ssize_t _link_row(CSR A, Py_ssize_t i, Index* following, Index* level) noexcept nogil:
    """Chain the columns of row i and its diagonal at level 0, from and back to the node n."""
    cdef Py_ssize_t j, k, last = A.rows, count = A.starts[i + 1] - A.starts[i]
    cdef bint has_diagonal = False
    for k in range(A.starts[i], A.starts[i + 1]):
        j = A.column_indices[k]
        if j > i and not has_diagonal:
            following[last], level[i], last = i, 0, i
            count += 1
        has_diagonal = j >= i
        following[last], level[j], last = j, 0, j
    if not has_diagonal:
        following[last], level[i], last = i, 0, i
        count += 1
    following[last] = A.rows
    return count


cdef int _fill(
    CSR A, int most, Index* starts, Buffer indices, Buffer levels, Index* work
) except -1 nogil:
    cdef Py_ssize_t n = A.rows, i, j, k, p, last, count, used = 0, effort = 0
    cdef Index* upper_begin = work
    cdef Index* level = work + n
    cdef Index* following = work + 2 * n
    cdef Index* columns = <Index*>indices.data
    cdef Index* stored_level = <Index*>levels.data
    cdef int reached
    for i in range(n):
        count = _link_row(A, i, following, level)
        k = following[n]
        while k < i:
            if level[k] < most:
                last = k
                effort += starts[k + 1] - upper_begin[k]
                for p in range(upper_begin[k], starts[k + 1]):
                    reached = level[k] + stored_level[p] + 1
                    if reached > most:
                        continue
                    j = columns[p]
                    while following[last] <= j:
                        last = following[last]
                    if last == j:
                        level[j] = min(level[j], reached)
                    else:
                        following[j], level[j] = following[last], reached
                        following[last], last = j, j
                        count += 1
            k = following[k]
        append_room(indices, levels, used, count)
        columns, stored_level = <Index*>indices.data, <Index*>levels.data
        j = following[n]
        while j < n:
            columns[used], stored_level[used] = j, level[j]
            used += 1
            if j == i:
                upper_begin[i] = used
            j = following[j]
        starts[i + 1] = used
        effort += count
        if effort > 100_000:
            effort = 0
            poll_signals()
    return 0


def level_pattern(CSR A not None, int levels):
    """`indptr` and `indices` of the positions whose level of fill is at most `levels`."""
    guess = (A.nnz + A.rows) * (1 + min(levels, 3))
    cdef Buffer indices = Buffer(INDEX, guess), entry_levels = Buffer(INDEX, guess)
    indptr, scratch = np.zeros(A.rows + 1, INDEX), np.empty(3 * A.rows + 1, INDEX)
    cdef Index* starts = int_data(indptr)
    cdef Index* work = int_data(scratch)
    with nogil:
        _fill(A, levels, starts, indices, entry_levels, work)
    return indptr, indices.release(starts[A.rows])
