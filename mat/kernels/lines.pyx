"""The storage of a Crout factor in which rows may be deferred.

The lists are those of Li, Saad and Chow, SIAM J. Sci. Comput. 25 (2003).
"""

cimport cython

from krylith.core.scalars cimport scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.kernels.growing cimport append_room

import numpy as np

from krylith.mat.csr import CSR


cdef inline void enlist(Line* lines, int* first, const int* indices, int k) noexcept nogil:
    if lines[k].upcoming < lines[k].end:
        lines[k].next = first[indices[lines[k].upcoming]]
        first[indices[lines[k].upcoming]] = k


cdef void _pass_index(Lines factor, scalar* values, int k, bint eliminated) noexcept nogil:
    cdef Line* lines = factor.lines
    cdef int* indices = factor.indices
    cdef int at, to, following, line = factor.first[k]
    while line >= 0:
        following, at, to = lines[line].next, lines[line].upcoming, lines[line].active
        if eliminated:
            indices[at], indices[to] = indices[to], k
            values[at], values[to] = values[to], values[at]
            lines[line].active = to + 1
        lines[line].upcoming = at + 1
        enlist(lines, factor.first, indices, line)
        line = following


cdef int _separate(
    Lines factor, scalar* values, const int* order, const int* position, int eliminated,
    int* starts, int* row_ends, int* row_indices, scalar* row_values,
) except -1 nogil:
    cdef Line line
    cdef int k, at, row, begin = 0, kept = 0
    for k in range(eliminated):
        if k % 1024 == 0:
            poll_signals()
        line = factor.lines[order[k]]
        for at in range(begin, line.active):
            factor.indices[kept], values[kept] = position[factor.indices[at]], values[at]
            kept += 1
        for at in range(line.active, line.end):
            row = position[factor.indices[at]] - eliminated
            row_indices[row_ends[row]], row_values[row_ends[row]] = k, values[at]
            row_ends[row] += 1
        starts[k + 1], begin = kept, line.end
    return 0


@cython.final
cdef class Lines:
    """The lines of a factor of order n, with room for about `capacity` entries at first."""

    def __init__(self, n, dtype, capacity):
        self.is_complex = dtype.kind == "c"
        self.arrays = np.empty(4 * n, np.int32), np.full(n, -1, np.int32)
        self.lines, self.first = <Line*>int_data(self.arrays[0]), int_data(self.arrays[1])
        self.index_buffer, self.value_buffer = Buffer(np.int32, capacity), Buffer(dtype, capacity)
        self.indices, self.values = <int*>self.index_buffer.data, self.value_buffer.data

    cdef int reserve(self, Py_ssize_t count) except -1 nogil:
        append_room(self.index_buffer, self.value_buffer, self.used, count)
        self.indices, self.values = <int*>self.index_buffer.data, self.value_buffer.data
        return 0

    cdef void close(self, int k, Py_ssize_t count) noexcept nogil:
        cdef int at = self.used, end = self.used + count
        while at < end and self.indices[at] < k:
            at += 1
        self.lines[k].active, self.lines[k].upcoming, self.lines[k].end = self.used, at, end
        self.used = end
        enlist(self.lines, self.first, self.indices, k)

    cdef void pass_index(self, int k, bint eliminated) noexcept nogil:
        if self.is_complex:
            _pass_index(self, <double complex*>self.values, k, eliminated)
        else:
            _pass_index(self, <double*>self.values, k, eliminated)

    def separate(self, order, position, int eliminated):
        """End the construction. `order` lists the eliminated indices, then the deferred.

        Returns the lines among the eliminated, and the rest with a row for each deferred index.
        """
        cdef const int* ordered = int_data(order)
        cdef const int* place = int_data(position)
        cdef int k, at, deferred = len(order) - eliminated
        indptr, row_ptr = np.zeros(eliminated + 1, np.int32), np.zeros(deferred + 2, np.int32)
        cdef int* starts = int_data(indptr)
        cdef int* row_starts = int_data(row_ptr)
        with nogil:
            for k in range(eliminated):
                for at in range(self.lines[ordered[k]].active, self.lines[ordered[k]].end):
                    row_starts[place[self.indices[at]] - eliminated + 2] += 1
            for k in range(deferred):
                row_starts[k + 2] += row_starts[k + 1]
        indices = np.empty(row_starts[deferred + 1], np.int32)
        data = np.empty(indices.size, self.value_buffer.array.dtype)
        cdef int* row_indices = int_data(indices)
        cdef void* row_values = scalar_data(data, self.is_complex)
        with nogil:
            if self.is_complex:
                _separate(
                    self, <double complex*>self.values, ordered, place, eliminated,
                    starts, row_starts + 1, row_indices, <double complex*>row_values,
                )
            else:
                _separate(
                    self, <double*>self.values, ordered, place, eliminated,
                    starts, row_starts + 1, row_indices, <double*>row_values,
                )
        kept = [part.release(starts[eliminated]) for part in (self.index_buffer, self.value_buffer)]
        return (
            CSR.wrap(indptr, *kept, (eliminated, eliminated)),
            CSR.wrap(row_ptr[: deferred + 1], indices, data, (deferred, eliminated)),
        )
