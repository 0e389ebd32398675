"""The storage of a Crout factor in which rows may be deferred.

The lists are those of Li, Saad and Chow, SIAM J. Sci. Comput. 25 (2003), with one list for
each panel of WIDTH indices.
"""

cimport cython
from libc.string cimport memmove, memset

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.kernels.growing cimport append_room

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.csr import CSR


cdef inline void _enlist(Lines factor, Index k) noexcept nogil:
    cdef Line* line = factor.lines + k
    cdef Index* head
    if line.upcoming < line.end:
        head = factor.first + <size_t>(factor.indices[line.upcoming] - factor.base) // WIDTH
        line.next, head[0] = head[0], k


cdef void _enter(Lines factor, const scalar* values, Index begin) noexcept nogil:
    cdef const Index* indices = factor.indices
    cdef scalar* dense = <scalar*>factor.crossings
    cdef const Line* lines = factor.lines
    cdef Index* crossing = factor.crossing
    cdef Py_ssize_t at, end, lane, step, count = 0
    cdef Index k = factor.first[(begin - factor.base) // WIDTH]
    while k >= 0:
        prefetch(indices + lines[k].upcoming)
        prefetch(values + lines[k].upcoming)
        crossing[count], count, k = k, count + 1, lines[k].next
    memset(dense, 0, count * WIDTH * sizeof(scalar))
    for step in range(count):
        at, end = lines[crossing[step]].upcoming, lines[crossing[step]].end
        lane = indices[at] - begin
        while (at < end) & (lane < WIDTH):
            # Past the end, this reads an index that means nothing, and is not used.
            dense[lane], lane, at = values[at], <Py_ssize_t>indices[at + 1] - begin, at + 1
        factor.stops[step], dense = at, dense + WIDTH
    factor.crossing_count = count


cdef void _retire(
    Line* line, Index* indices, scalar* values, Py_ssize_t stop, const unsigned char* closed
) noexcept nogil:
    """Bring the closed ones of the upcoming entries up to `stop` before the active entries."""
    cdef Index[WIDTH] held_indices
    cdef scalar[WIDTH] held_values
    cdef Py_ssize_t at, held = 0, active = line.active, count = line.upcoming - line.active
    for at in range(stop - 1, line.upcoming - 1, -1):
        if closed[indices[at]]:
            held_indices[held], held_values[held] = indices[at], values[at]
            held += 1
        else:
            indices[at + held], values[at + held] = indices[at], values[at]
    if count:
        memmove(indices + active + held, indices + active, count * sizeof(Index))
        memmove(values + active + held, values + active, count * sizeof(scalar))
    for at in range(held):
        indices[active + held - 1 - at] = held_indices[at]
        values[active + held - 1 - at] = held_values[at]
    line.active += held


@cython.final
cdef class Lines:
    """The lines of a factor of order n, with room for about `capacity` entries at first."""

    def __init__(self, n, dtype, capacity):
        self.size, self.is_complex, capacity = n, dtype.kind == "c", capacity + SLACK
        lines, first = np.empty(4 * n, INDEX), np.full(n // WIDTH + 1, -1, INDEX)
        lists, crossings = np.empty(2 * n, INDEX), np.empty(n * WIDTH, dtype)
        self.arrays = lines, first, lists, crossings
        self.lines, self.first = <Line*>int_data(lines), int_data(first)
        self.crossing, self.stops = int_data(lists), int_data(lists) + <Py_ssize_t>n
        self.crossings = scalar_data(crossings, self.is_complex)
        self.index_buffer, self.value_buffer = Buffer(INDEX, capacity), Buffer(dtype, capacity)
        self.indices, self.values = <Index*>self.index_buffer.data, self.value_buffer.data

    cdef int reserve(self, Py_ssize_t count) except -1 nogil:
        append_room(self.index_buffer, self.value_buffer, self.used, count + SLACK)
        self.indices, self.values = <Index*>self.index_buffer.data, self.value_buffer.data
        return 0

    cdef void enter(self, Index begin) noexcept nogil:
        if self.is_complex:
            _enter(self, <const cdouble*>self.values, begin)
        else:
            _enter(self, <const double*>self.values, begin)

    cdef void close(self, Index k, Py_ssize_t count) noexcept nogil:
        cdef Index at, before = 0, within = 0, begin = k - k % WIDTH
        for at in range(self.used, self.used + count):
            if self.indices[at] - begin >= WIDTH:
                break
            before += self.indices[at] < begin
            within += 1
        self.lines[k] = Line(self.used, self.used + before, self.used + count, -1)
        self.crossing[self.crossing_count], self.stops[self.crossing_count] = k, self.used + within
        self.crossing_count += 1
        self.used += count

    cdef void leave(self, const unsigned char* closed, bint all_closed) noexcept nogil:
        cdef Py_ssize_t at, stop
        cdef Line* line
        for at in range(self.crossing_count):
            line, stop = self.lines + self.crossing[at], self.stops[at]
            if all_closed and line.active == line.upcoming:
                line.active = stop
            elif self.is_complex:
                _retire(line, self.indices, <cdouble*>self.values, stop, closed)
            else:
                _retire(line, self.indices, <double*>self.values, stop, closed)
            line.upcoming = stop
            _enlist(self, self.crossing[at])
        self.crossing_count = 0

    def finish(self, order, position, Index eliminated):
        """The factor by rows, renumbered: `order` lists the eliminated indices, then the deferred.

        The lines are then ready for the panels of the deferred indices.
        """
        cdef const Index* ordered = int_data(order)
        cdef const Index* place = int_data(position)
        cdef Py_ssize_t k, n = len(order)
        indptr = np.full(n + 1, self.used, INDEX)
        cdef Index* starts = int_data(indptr)
        self.arrays[1][:], self.base = -1, eliminated
        data = self.value_buffer.release(self.used + SLACK)
        indices = self.index_buffer.release(self.used + SLACK)
        self.arrays += (indices, data)
        self.indices, self.values = int_data(indices), scalar_data(data, self.is_complex)
        with nogil:
            for k in range(self.used if eliminated < n else 0):
                self.indices[k] = place[self.indices[k]]
            starts[0] = 0
            for k in range(eliminated):
                self.lines[k] = self.lines[ordered[k]]
                self.lines[k].upcoming, starts[k + 1] = self.lines[k].active, self.lines[k].end
                _enlist(self, k)
        return CSR.wrap(indptr, indices[: self.used], data[: self.used], (n, n))
