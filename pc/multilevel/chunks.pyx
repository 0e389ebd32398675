"""The outer factors of the M version, found row by row and kept only while they are needed."""

cimport cython
from libc.string cimport memcpy, memmove

from krylith.core.scalars cimport cdouble, scalar, squared_magnitude
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport int_data, long_data, scalar_data

import numpy as np

from krylith.core.arrays import INDEX, OFFSET


cdef object allocate(Sums* sums, Py_ssize_t rows, Py_ssize_t chunks, dtype):
    # An odd stride spreads the rows over the cache's sets.
    sums.count, sums.stride = 0, (chunks | 1) * CHUNK
    values, lists = np.zeros(rows * sums.stride + CHUNK, dtype), np.zeros((2, chunks + 1), INDEX)
    values = values[-values.ctypes.data % 64 // values.itemsize :]
    sums.values = scalar_data(values, dtype.kind == "c")
    sums.masks, sums.listed = int_data(lists[0]), int_data(lists[1])
    return values, lists


cdef void _clear(Sums* sums, scalar* values) noexcept nogil:
    cdef Py_ssize_t k, lane, mask
    cdef scalar* chunk
    for k in range(sums.count):
        chunk, mask = values + sums.listed[k] * CHUNK, sums.masks[sums.listed[k]]
        sums.masks[sums.listed[k]] = 0
        while mask:
            for lane in range(CHUNK):
                chunk[lane] = 0
            mask, chunk = mask >> 1, chunk + sums.stride
    sums.count = 0


cdef void clear(Sums* sums, bint is_complex) noexcept nogil:
    if is_complex:
        _clear(sums, <cdouble*>sums.values)
    else:
        vectorized(_clear[double], sums, <double*>sums.values)


cdef void _combine(
    Sums* sums, Py_ssize_t r, const Rows* rows, const Index* columns, const scalar* factors,
    Py_ssize_t count
) noexcept nogil:
    cdef Sums local = sums[0]
    cdef scalar* target = <scalar*>local.values + r * local.stride
    cdef const scalar* values = <const scalar*>rows.values
    cdef const Index* labels = rows.labels
    cdef scalar[CHUNK] lanes
    cdef scalar factor
    cdef Py_ssize_t term, k, lane, label
    for term in range(count):
        factor, k = factors[term], 2 * <Py_ssize_t>columns[term]
        for k in range(rows.spans[k], rows.spans[k + 1]):
            label = labels[k]
            if not local.masks[label] >> r:
                local.listed[local.count] = label
                local.count += local.masks[label] == 0
                local.masks[label] |= 1 << r
            for lane in range(CHUNK):
                lanes[lane] = target[label * CHUNK + lane] + factor * values[k * CHUNK + lane]
            for lane in range(CHUNK):
                target[label * CHUNK + lane] = lanes[lane]
    sums.count = local.count


cdef void _take_negated(
    Sums* sums, scalar* values, Rows* rows, Offset* end, double floor
) noexcept nogil:
    """Append the chunks in which the square of some entry passes the floor."""
    cdef Py_ssize_t k, lane, passes, used = end[0]
    cdef scalar[CHUNK] lanes
    for k in range(sums.count):
        passes = 0
        for lane in range(CHUNK):
            lanes[lane] = -values[sums.listed[k] * CHUNK + lane]
        for lane in range(CHUNK):
            passes |= not squared_magnitude(lanes[lane]) <= floor
        memcpy(<scalar*>rows.values + used * CHUNK, lanes, sizeof(lanes))
        rows.labels[used] = sums.listed[k]
        used += passes
    end[0] = used
    _clear(sums, values)


cdef int _make_room(Interpolation P, Index i) except -1 nogil:
    """For row i. Rows that are no longer needed give way, so that the rest stay in the cache."""
    cdef Py_ssize_t at, length, count = 0, size = CHUNK * sizeof(double) << P.U.is_complex
    cdef char* values = <char*>P.values.data
    cdef Offset* span
    P.used = 0
    for at in range(P.kept_count):
        span = P.rows.spans + 2 * <Py_ssize_t>P.kept[at]
        length = span[1] - span[0]
        if length and P.needed_until[P.kept[at]] <= i:
            if span[0] > P.used:
                memmove(P.rows.labels + P.used, P.rows.labels + span[0], length * sizeof(Index))
                memmove(values + P.used * size, values + span[0] * size, length * size)
            span[0], span[1] = P.used, P.used + length
            P.kept[count], count, P.used = P.kept[at], count + 1, P.used + length
    P.kept_count = count
    P.labels.reserve(2 * P.used + P.chunks + 1024, P.used)
    P.values.reserve(P.labels.capacity * CHUNK, P.used * CHUNK)
    P.rows.labels, P.rows.values = <Index*>P.labels.data, P.values.data
    return 0


cdef int _find(Interpolation P, Index i, const scalar* factors) except -1 nogil:
    cdef Py_ssize_t first = P.U.starts[i], column = i - (P.U.rows - P.columns)
    cdef Offset* span = P.rows.spans + 2 * <Py_ssize_t>i
    cdef Sums* sums = &P.sums
    cdef Rows* rows = &P.rows
    cdef double floor = P.floor if column < 0 else 0
    P.combine(sums, 0, P.U.column_indices + first, factors + first, P.U.starts[i + 1] - first)
    if column >= 0:
        (<scalar*>sums.values)[column] = -1
        sums.count, sums.listed[0], sums.masks[column // CHUNK] = 1, column // CHUNK, 1
    if P.used + sums.count >= P.labels.capacity:
        _make_room(P, i)
    span[0] = span[1] = P.used
    vectorized(_take_negated[scalar], sums, <scalar*>sums.values, rows, span + 1, floor)
    P.kept[P.kept_count], P.kept_count, P.used = i, P.kept_count + 1, span[1]
    return 0


@cython.final
cdef class Interpolation:
    """The last columns of inverse(I + U), for a strict triangle with only its first rows filled.

    A chunk whose entries all have a size of at most `drop` is left out as it arises.
    """

    def __init__(self, CSR U not None, Index eliminated, double drop):
        cdef Py_ssize_t i, k
        self.U, self.columns, self.floor = U, U.rows - eliminated, drop * drop
        self.chunks = (self.columns + CHUNK - 1) // CHUNK
        spans, lists = np.zeros(2 * U.rows, OFFSET), np.empty((2, U.rows), INDEX)
        self.arrays = spans, lists, allocate(&self.sums, 1, self.chunks, U.dtype)
        self.rows.spans = long_data(spans)
        self.kept, self.needed_until = int_data(lists[0]), int_data(lists[1])
        self.labels, self.values = Buffer(INDEX, 1), Buffer(U.dtype, 1)
        with nogil:
            for i in range(U.rows - 1, -1, -1):
                self.needed_until[i] = i
                for k in range(U.starts[i], U.starts[i + 1]):
                    self.needed_until[U.column_indices[k]] = i

    cdef int find(self, Index i) except -1 nogil:
        if self.U.is_complex:
            return _find(self, i, <const cdouble*>self.U.values)
        return _find(self, i, <const double*>self.U.values)

    cdef void combine(
        self, Sums* sums, Py_ssize_t r, const Index* columns, const void* factors, Py_ssize_t count
    ) noexcept nogil:
        cdef const Rows* rows = &self.rows
        if self.U.is_complex:
            vectorized(_combine[cdouble], sums, r, rows, columns, <const cdouble*>factors, count)
        else:
            vectorized(_combine[double], sums, r, rows, columns, <const double*>factors, count)
