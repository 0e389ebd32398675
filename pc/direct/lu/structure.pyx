"""Passes over a matrix before its LU: the strength of its diagonal, and its diagonal blocks."""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.lu.rows cimport size_of

import numpy as np

from krylith.core.arrays import INDEX

cdef double GOLDEN = 0.6180339887498949

cdef enum:
    SAMPLED_ROWS = 128
    SAMPLED_ENTRIES = 4


cdef inline double _inverted(double size) noexcept nogil:
    return 1 / min(max(size, DBL_MIN), DBL_MAX) if size else 1


cdef double _weigh_columns(CSR A, const scalar* values, double* weights) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double total, least = DBL_MAX, most = 0
    for i in range(A.rows):
        total = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            total += size_of(values[k])
        total = _inverted(total)
        for k in range(A.starts[i], A.starts[i + 1]):
            weights[A.column_indices[k]] += size_of(values[k]) * total
    for i in range(A.rows):
        least, most = min(least, weights[i]), max(most, weights[i])
        weights[i] = _inverted(weights[i])
    return most / least if least else INFINITY


def weigh_columns(CSR A not None):
    """The scale that gives each column a 1-norm of 1 once each row has that, and its spread.

    The 1-norm gives a dense column little weight, which keeps it from being an early pivot.
    """
    column_scale = np.zeros(A.rows)
    cdef double* weights = double_data(column_scale)
    cdef double spread
    with nogil:
        if A.is_complex:
            spread = _weigh_columns(A, <const cdouble*>A.values, weights)
        else:
            spread = _weigh_columns(A, <const double*>A.values, weights)
    return column_scale, spread


cdef Py_ssize_t _scale_rows(
    CSR A, const scalar* values, const Index* rows, const double* weights, double threshold,
    double* scale,
) noexcept nogil:
    cdef Py_ssize_t i, k, weak = 0
    cdef double size, largest, diagonal
    for i in range(A.rows):
        largest = diagonal = 0
        for k in range(A.starts[rows[i]], A.starts[rows[i] + 1]):
            size = size_of(values[k]) * weights[A.column_indices[k]]
            largest = max(largest, size)
            diagonal += size * (A.column_indices[k] == i)
        scale[rows[i]] = _inverted(largest)
        weak += diagonal <= threshold * largest
    return weak


def scale_rows(CSR A not None, rows, column_scale, double threshold):
    """The scale that gives each row a largest entry of 1, and the count of weak diagonal entries.

    Those are the entries on the diagonal of the scaled A[rows] that do not pass the threshold.
    """
    row_scale = np.empty(A.rows)
    cdef const Index* row_of = int_data(rows)
    cdef const double* weights = double_data(column_scale)
    cdef double* scale = double_data(row_scale)
    cdef Py_ssize_t weak
    with nogil:
        if A.is_complex:
            weak = _scale_rows(A, <const cdouble*>A.values, row_of, weights, threshold, scale)
        else:
            weak = _scale_rows(A, <const double*>A.values, row_of, weights, threshold, scale)
    return row_scale, weak


cdef inline bint _has_entry(CSR A, Index row, Index column) noexcept nogil:
    cdef Py_ssize_t middle, low = A.starts[row], high = A.starts[row + 1]
    while low < high:
        middle = (low + high) // 2
        if A.column_indices[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low < A.starts[row + 1] and A.column_indices[low] == column


def mirrored_share(CSR A not None):
    """In a sample of rows, the share of entries off the diagonal whose mirror image is stored."""
    cdef Py_ssize_t _sample, k, row, length, seen = 0, mirrored = 0
    cdef double place = 0
    for _sample in range(min(SAMPLED_ROWS, A.rows)):
        place = (place + GOLDEN) % 1    # No period of the pattern can hide from these.
        row = <Py_ssize_t>(place * A.rows)
        length = A.starts[row + 1] - A.starts[row]
        k = A.starts[row]
        while k < A.starts[row + 1]:
            if A.column_indices[k] != row:
                seen += 1
                mirrored += _has_entry(A, A.column_indices[k], row)
            k += 1 + length // SAMPLED_ENTRIES
    return mirrored / <double>seen if seen else 0.0


def strong_components(CSR A not None, rows):
    """The block of each column in the block lower triangular form of A[rows], and their starts.

    Tarjan, SIAM J. Comput. 1 (1972), with one number to a vertex: the earliest visit that it is
    known to reach, and more than any visit once its block is complete.
    """
    cdef Py_ssize_t n = A.rows
    blocks, block_starts, work = np.zeros(n, INDEX), np.empty(n + 1, INDEX), np.empty(4 * n, INDEX)
    cdef const Index* row_of = int_data(rows)
    cdef Index* starts = int_data(block_starts)
    cdef unsigned int* low = <unsigned int*>int_data(blocks)
    cdef Index* path = int_data(work)
    cdef Index* cursors = path + n
    cdef Index* visits = path + 2 * n
    cdef Index* waiting = path + 3 * n
    cdef Py_ssize_t root, at, end, depth, v, visit, held = 0, count = 0
    cdef unsigned int least, reached = 0, complete = n + 1
    starts[0] = 0
    with nogil:
        for root in range(n):
            if low[root]:
                continue
            v, depth, at = root, 0, A.starts[row_of[root]]
            waiting[0] = v
            held = low[v] = visit = 1
            while True:
                least, end = low[v], A.starts[row_of[v] + 1]
                while at < end:
                    reached = low[A.column_indices[at]]
                    if not reached:
                        break
                    least, at = min(least, reached), at + 1
                low[v] = least
                if at < end:    # Descend. The edge is read again on the way back.
                    path[depth], cursors[depth], visits[depth] = v, at, visit
                    v, depth = A.column_indices[at], depth + 1
                    waiting[held], at = v, A.starts[row_of[v]]
                    held += 1
                    low[v] = visit = held
                    continue
                if least == visit:
                    starts[count + 1] = starts[count] + held - visit + 1
                    while held >= visit:
                        held -= 1
                        low[waiting[held]] = complete + count
                    count += 1
                if not depth:
                    break
                depth -= 1
                v, at, visit = path[depth], cursors[depth], visits[depth]
        for v in range(n):
            low[v] -= complete
    return blocks, block_starts[: count + 1].copy()


cdef Py_ssize_t _keep_blocks(
    CSR A, const Index* rows, const Index* blocks, Index* starts, Index* indices, scalar* kept
) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t i, k, at = 0
    starts[0] = 0
    for i in range(A.rows):
        for k in range(A.starts[rows[i]], A.starts[rows[i] + 1]):
            indices[at], kept[at] = A.column_indices[k], values[k]
            at += blocks[A.column_indices[k]] == blocks[i]
        starts[i + 1] = at
    return at


def block_diagonal(CSR A not None, rows, blocks):
    """A[rows] without the entries that couple one block to another."""
    indptr = np.empty(A.rows + 1, INDEX)
    indices, data = np.empty(A.nnz, INDEX), np.empty(A.nnz, A.data.dtype)
    cdef const Index* row_of = int_data(rows)
    cdef const Index* block_of = int_data(blocks)
    cdef Index* starts = int_data(indptr)
    cdef Index* index = int_data(indices)
    cdef void* values = scalar_data(data, A.is_complex)
    cdef Py_ssize_t count
    with nogil:
        if A.is_complex:
            count = _keep_blocks(A, row_of, block_of, starts, index, <cdouble*>values)
        else:
            count = _keep_blocks(A, row_of, block_of, starts, index, <double*>values)
    return CSR.wrap(indptr, indices[:count], data[:count], (A.rows, A.rows))


def grouped(order, blocks, block_starts):
    """The order, sorted stably by blocks."""
    result, cursors = np.empty(len(order), INDEX), block_starts.copy()
    cdef const Index* given = int_data(order)
    cdef const Index* block_of = int_data(blocks)
    cdef Index* cursor = int_data(cursors)
    cdef Index* placed = int_data(result)
    cdef Py_ssize_t k, n = len(order)
    with nogil:
        for k in range(n):
            placed[cursor[block_of[given[k]]]] = given[k]
            cursor[block_of[given[k]]] += 1
    return result
