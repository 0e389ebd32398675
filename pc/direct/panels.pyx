"""The storage of triangular factors. panels.pxd has a picture."""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from krylith.core.scalars cimport cdouble, squared_magnitude
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport double_data, int_data, long_data, scalar_data, typed_data
from krylith.pc.direct.dense cimport scale_columns

import numpy as np

from krylith.core.arrays import INDEX, OFFSET

ctypedef struct Packing:
    Panel* panel
    const void* block
    const void* factors
    int stride
    bint is_complex

cdef enum:
    # The rank of a size is the leading bits of its square, which sort as the squares do.
    RANK_SHIFT = 48
    RANKS = 1 << 16

# Which entries `_unpack` keeps: those whose size, times two weights, has the least rank or more.
ctypedef struct Sieve:
    const double* row_weights       # both squared
    const double* column_weights
    Py_ssize_t least
    Offset* tally                   # how many it met of each rank


cdef int _refill(Arena arena, Cursor* cursor, Py_ssize_t size) except -1 with gil:
    cdef Py_ssize_t k
    for k in range(len(arena.spare)):
        if len(arena.spare[k]) > size:
            chunk = arena.spare.pop(k)
            break
    else:
        least = arena.first_size if len(arena.used) < arena.first_count else arena.later_size
        chunk = np.empty(max(size + 8, least), np.uint8)
    arena.used.append(chunk)
    cursor.at = <char*>typed_data(chunk, chunk.dtype)
    cursor.end = cursor.at + len(chunk)
    return 0


@cython.final
cdef class Arena:
    """Room for about `size` bytes in `count` chunks. More are added as they are needed."""

    def __cinit__(self, Py_ssize_t size, int count):
        self.used, self.spare, self.first_count = [], [], count
        self.first_size, self.later_size = size // count + 1024, size // (4 * count) + 4096

    def recycle(self):
        """Give out the same memory again, which spares the system from clearing new pages."""
        self.used, self.spare = [], self.used

    cdef int refill(self, Cursor* cursor, Py_ssize_t size) except -1 nogil:
        return _refill(self, cursor, size)


cdef inline void _pack_strip(
    const Panel* panel, int first, const scalar* block, int stride, const scalar* factors
) noexcept nogil:
    cdef int height = panel.width + panel.below, width = min(panel.width - first, <int>STRIP)
    cdef scalar* values = <scalar*>panel.values + panel_entries(first, height - first)
    cdef Py_ssize_t i, j
    block += first + <Py_ssize_t>first * stride
    if factors:
        factors += first
    for j in range(width - 1):
        for i in range(j + 1, width):
            values[0] = block[i + j * stride] * factors[j] if factors else block[i + j * stride]
            values += 1
    height -= first + width
    scale_columns(height, width, block + width, stride, factors, values, height)


cdef int _pack_task(void* job, Index strip, int worker) except -1 nogil:
    cdef Packing it = (<Packing*>job)[0]
    if it.is_complex:
        _pack_strip(it.panel, strip * STRIP, <cdouble*>it.block, it.stride, <cdouble*>it.factors)
    else:
        _pack_strip(it.panel, strip * STRIP, <double*>it.block, it.stride, <double*>it.factors)
    return poll_signals() if it.stride > 1000 else 0


cdef int pack(Panel* panel, const scalar* block, int stride, const scalar* factors) except -1 nogil:
    cdef Packing job = Packing(panel, block, factors, stride, scalar is cdouble)
    if panel.width > STRIP:
        return run_tasks(
            _pack_task, &job, (panel.width - 1) // STRIP + 1,
            threads_for(panel_entries(panel.width, panel.below) // 4)
        )
    _pack_strip(panel, 0, block, stride, factors)
    return 0


cdef inline Py_ssize_t _rank(double square) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &square, sizeof(bits))
    return bits >> RANK_SHIFT


cdef inline bint _passes(Sieve* sieve, Index row, Index column, double square) noexcept nogil:
    cdef Py_ssize_t rank = _rank(square * sieve.row_weights[row] * sieve.column_weights[column])
    sieve.tally[rank] += 1
    return rank >= sieve.least


cdef int _unpack(
    Panels L, Offset* starts, Index* rows, scalar* values, Sieve* sieve
) except -1 nogil:
    cdef const scalar* triangle
    cdef const scalar* rectangle
    cdef Panel panel
    cdef Index s, strip, i, j, end, first = 0
    cdef Offset at = 0
    for s in range(L.count):
        panel = L.at[s]
        rectangle = <const scalar*>panel.values
        end = 0
        while end < panel.width:
            strip, end = end, min(end + STRIP, panel.width)
            triangle, rectangle = rectangle, rectangle + panel_entries(end - strip, 0)
            for j in range(strip, end):
                starts[first + j], rows[at], values[at] = at, first + j, 1
                at += sieve == NULL
                for i in range(j + 1, panel.width + panel.below):
                    rows[at] = first + i if i < panel.width else panel.rows[i - panel.width]
                    if i < end:
                        values[at], triangle = triangle[0], triangle + 1
                    else:
                        values[at], rectangle = rectangle[0], rectangle + 1
                    if sieve:
                        at += _passes(sieve, rows[at], first + j, squared_magnitude(values[at]))
                    else:
                        at += values[at] != 0
            poll_signals()
        first += panel.width
    starts[first] = at
    return 0


cdef tuple _columns(Panels L, Offset room, Sieve* sieve):
    data = np.empty(room + 1, complex if L.is_complex else float)
    indices, indptr = np.empty(room + 1, INDEX), np.empty(L.size + 1, OFFSET)
    cdef void* values = scalar_data(data, L.is_complex)
    cdef Index* rows = int_data(indices)
    cdef Offset* starts = long_data(indptr)
    with nogil:
        if L.is_complex:
            _unpack(L, starts, rows, <cdouble*>values, sieve)
        else:
            _unpack(L, starts, rows, <double*>values, sieve)
    return data[:starts[L.size]], indices[:starts[L.size]], indptr


@cython.final
cdef class Panels:
    """Room for `count` panels, whose memory belongs to `owners`."""

    def __cinit__(self, Index count, bint is_complex, parents, owners):
        self.records = np.empty(count * sizeof(Panel), np.uint8)
        self.at = <Panel*>typed_data(self.records, self.records.dtype)
        self.count, self.is_complex, self.parents, self.owners = count, is_complex, parents, owners
        self.parts = 1

    def share_out(self, segments):
        """Solve in parts, by an array of (first, end, part) that covers the filled panels."""
        cdef Index k, s, column = 0
        self.shares = np.zeros((len(segments), sizeof(Segment) // sizeof(Index)), INDEX)
        self.shares[:, :3] = segments
        self.segments, self.segment_count = <Segment*>int_data(self.shares), len(segments)
        for k in range(self.segment_count):
            self.parts = max(self.parts, self.segments[k].part + 1)
            self.segments[k].column = column
            for s in range(self.segments[k].first, self.segments[k].end):
                column += self.at[s].width
            self.segments[k].column_end = column

    def measure(self):
        """Find the sizes, once the panels are filled."""
        cdef Index s
        self.size = self.tallest = self.entries = 0
        for s in range(self.count):
            self.size += self.at[s].width
            self.tallest = max(self.tallest, self.at[s].width + self.at[s].below)
            self.entries += panel_entries(self.at[s].width, self.at[s].below)

    def renumber(self):
        """Replace the labels of pivoted panels by places. Returns the label at each place."""
        self.measure()
        order, places = np.empty(self.size, INDEX), np.empty(self.size, INDEX)
        cdef Index* label = int_data(order)
        cdef Index* place = int_data(places)
        cdef Index* rows
        cdef Index s, i, done = 0
        with nogil:
            for s in range(self.count):
                rows = self.at[s].rows - self.at[s].width
                for i in range(self.at[s].width):
                    label[done], place[rows[i]] = rows[i], done
                    done += 1
            for s in range(self.count):
                rows = self.at[s].rows
                for i in range(self.at[s].below):
                    rows[i] = place[rows[i]]
        return order

    def columns(self):
        """The data, indices and starts of compressed columns, with the diagonal and no zeros."""
        return _columns(self, self.entries + self.size, NULL)

    def largest(self, row_weights, column_weights, double drop, Offset most):
        """The same without the diagonal, and of the entries whose size times both weights
        reaches `drop`, only the `most` largest or a little fewer."""
        weights, tally = np.square([row_weights, column_weights]), np.zeros(RANKS, OFFSET)
        cdef Sieve sieve = Sieve(
            double_data(weights[0]), double_data(weights[1]), RANKS, long_data(tally)
        )
        _columns(self, 0, &sieve)
        too_many = np.count_nonzero(np.cumsum(tally[::-1]) > most)
        sieve.least = max(1, _rank(drop * drop), too_many)
        return _columns(self, tally[sieve.least:].sum(), &sieve)
