"""Passes over a pattern that find its triangles and their shape."""

from libc.string cimport memcpy

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport int_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.triangular.sweeps cimport row_at

import numpy as np

from krylith.core.arrays import INDEX


cdef void _split(CSR A, Index* lower_end, Index* upper_begin, scalar* diagonal) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, k, end
    for i in range(A.rows):
        k, end = A.starts[i], A.starts[i + 1]
        while k < end and columns[k] < i:
            k += 1
        lower_end[i] = k
        if k < end and columns[k] == i:
            diagonal[i], upper_begin[i] = values[k], k + 1
        else:
            diagonal[i], upper_begin[i] = 0, k


def split_rows(CSR A not None):
    """Where each row's lower part ends and its upper part begins; the diagonal; their sizes."""
    parts = np.empty(A.rows, INDEX), np.empty(A.rows, INDEX), np.empty(A.rows, A.dtype)
    cdef Index* lower_end = int_data(parts[0])
    cdef Index* upper_begin = int_data(parts[1])
    cdef void* diagonal = scalar_data(parts[2], A.is_complex)
    cdef Py_ssize_t i, below = 0, above = 0
    with nogil:
        if A.is_complex:
            _split(A, lower_end, upper_begin, <cdouble*>diagonal)
        else:
            _split(A, lower_end, upper_begin, <double*>diagonal)
        for i in range(A.rows):
            below += lower_end[i] - A.starts[i]
            above += A.starts[i + 1] - upper_begin[i]
    return (*parts, below, above)


def lower_part(CSR A not None, lower):
    """A copy of the entries in the spans `lower`, as `indptr`, `indices` and `data`."""
    size = lower.nnz
    parts = np.zeros(A.rows + 1, INDEX), np.empty(size, INDEX), np.empty(size, A.dtype)
    cdef const Index* end = int_data(lower.end)
    cdef Index* starts = int_data(parts[0])
    cdef Index* columns = int_data(parts[1])
    cdef char* values = <char*>scalar_data(parts[2], A.is_complex)
    cdef Py_ssize_t i, begin, count, item = A.dtype.itemsize, at = 0
    with nogil:
        for i in range(A.rows):
            begin, count = A.starts[i], end[i] - A.starts[i]
            memcpy(columns + at, A.column_indices + begin, count * sizeof(Index))
            memcpy(values + at * item, <const char*>A.values + begin * item, count * item)
            at += count
            starts[i + 1] = at
    return parts


def reach_of(CSR A not None, triangle, bint upper):
    """The greatest distance of an entry of the triangle from the diagonal."""
    cdef const Index* begin = int_data(triangle.begin)
    cdef const Index* end = int_data(triangle.end)
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, reach = 0
    with nogil:
        for i in range(A.rows):
            if begin[i] < end[i]:
                reach = max(reach, columns[end[i] - 1] - i if upper else i - columns[begin[i]])
    return reach


def distances_of(CSR A not None, triangle, bint upper, Py_ssize_t most):
    """The distances of the triangle's entries from the diagonal; None if there are over `most`."""
    cdef const Index* begin = int_data(triangle.begin)
    cdef const Index* end = int_data(triangle.end)
    found, marks = np.empty(most + 1, INDEX), np.zeros(A.rows, np.uint8)
    cdef Index* distances = int_data(found)
    cdef unsigned char* seen = <unsigned char*>typed_data(marks, np.uint8)
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, k, distance, count = 0
    with nogil:
        for i in range(A.rows):
            for k in range(begin[i], end[i]):
                distance = columns[k] - i if upper else i - columns[k]
                if not seen[distance] and count <= most:
                    seen[distance], distances[count] = True, distance
                    count += 1
            if count > most:
                break
    return None if count > most else sorted(found[:count].tolist())


def find_strands(CSR A not None, triangle, bint upper, Py_ssize_t threshold):
    """Positions in a sweep, `threshold` or more apart, that no entry within that distance spans.

    Also returns the greatest distance within the threshold, and the least beyond it.
    """
    cdef const Index* begin = int_data(triangle.begin)
    cdef const Index* end = int_data(triangle.end)
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t n = A.rows, position, i, k, distance, longest, count = 1
    cdef Py_ssize_t near = 0, lag = n, earliest = n
    found = np.empty(n // threshold + 2, INDEX)
    cdef Index* cuts = int_data(found)
    with nogil:
        cuts[0] = n
        for position in range(n - 1, -1, -1):
            i, longest = row_at(position, n, upper), 0
            for k in range(begin[i], end[i]):
                distance = columns[k] - i if upper else i - columns[k]
                longest = max(longest, distance if distance <= threshold else 0)
                lag = min(lag, distance if distance > threshold else n)
            near, earliest = max(near, longest), min(earliest, position - longest)
            if position == 0 or (earliest == position and cuts[count - 1] - position >= threshold):
                cuts[count] = position
                count += 1
    return found[:count][::-1], near, lag
