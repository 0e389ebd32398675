"""The storage of a Crout factor in which rows may be deferred.

The lists are those of Li, Saad and Chow, SIAM J. Sci. Comput. 25 (2003), for strips of lines.
"""

cimport cython
from libc.string cimport memmove

from krylith.core.vector cimport double_data, int_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.sorting cimport sort_indices
from krylith.pc.multilevel.octets cimport ALL, bit_count, lowest_bit

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.errors import TooLargeError
from krylith.mat.kernels.limits import require_entries


cdef int _refuse() except -1 with gil:
    raise TooLargeError("The lines of the factors are too long. Raise -pc_drop, or give -pc_cap.")


cdef int require_packable(const Strip* strip, bint is_complex) except -1 nogil:
    return _refuse() if <Py_ssize_t>strip.entries << is_complex >= 1 << 24 else 0


cdef void _retire(Strip* strip, Index begin, unsigned closed) noexcept nogil:
    """Bring the closed ones of the upcoming rows before the active rows."""
    cdef Row[WIDTH] held
    cdef Row* rows = strip.rows
    cdef Py_ssize_t at, count = 0, active = strip.active
    for at in range(strip.stop - 1, strip.upcoming - 1, -1):
        if closed >> (rows[at].index - begin) & 1:
            held[count], count = rows[at], count + 1
        else:
            rows[at + count] = rows[at]
    if count:
        memmove(rows + active + count, rows + active, (strip.upcoming - active) * sizeof(Row))
    for at in range(count):
        rows[active + count - 1 - at] = held[at]
    strip.active += count


cdef void leave(Factor* factor, Index begin, Index limit, unsigned closed) noexcept nogil:
    cdef Index present, number = first_across(factor, begin)[0]
    cdef Strip* strip
    while number >= 0:
        strip = factor.strips + number
        present, number = number, strip.next
        if closed == ALL and strip.active == strip.upcoming:
            strip.active = strip.stop
        else:
            _retire(strip, begin, closed)
        strip.upcoming = strip.stop
        enlist(factor, present, limit)


cdef void _count_lanes(const Strip* strip, Index* counts) noexcept nogil:
    cdef Py_ssize_t at, lane
    for lane in range(WIDTH):
        counts[lane] = 0
    for at in range(strip.end):
        for lane in range(WIDTH):
            counts[lane] += strip.rows[at].packing >> lane & 1


cdef void _unpack_lines(
    const Strip* strip, Index* cursors, Index* indices, double* values, bint is_complex
) noexcept nogil:
    cdef const double* packed
    cdef Py_ssize_t at, place, count
    cdef unsigned mask
    for at in range(strip.end):
        mask, packed = strip.rows[at].packing & ALL, strip.values + (strip.rows[at].packing >> 8)
        count = bit_count(mask) if is_complex else 0
        while mask:
            place = cursors[lowest_bit(mask)]
            cursors[lowest_bit(mask)], indices[place] = place + 1, strip.rows[at].index
            values[place << is_complex] = packed[0]
            values[(place << is_complex) + is_complex] = packed[count]
            mask, packed = mask & (mask - 1), packed + 1


cdef double* _pack_lines(
    Strip* strip, CSR U, Py_ssize_t first, Index* marks, double* free
) except NULL nogil:
    """Make a strip at `free`, and return its end. The marks are zero, before and after."""
    cdef const double* given = <const double*>U.values
    cdef Index* found = marks + U.rows
    cdef Py_ssize_t i, j, k, at, count = 0, used = 0, end = min(first + WIDTH, U.rows)
    cdef bint is_complex = U.is_complex
    cdef Row* rows = <Row*>free
    for i in range(first, end):
        for k in range(U.starts[i], U.starts[i + 1]):
            j = found[count] = U.column_indices[k]
            count += marks[j] == 0
            marks[j] |= 1 << (i - first)
    strip.entries = U.starts[end] - U.starts[first]
    require_packable(strip, is_complex)
    sort_indices(found, count)
    for k in range(count):
        rows[k] = Row(found[k], used << 8 | marks[found[k]])
        marks[found[k]] = rows[k].packing
        used += bit_count(rows[k].packing & ALL) << is_complex
    rows[count], free = Row(LAST, 0), free + count + 1
    for i in range(first, end):
        for k in range(U.starts[i], U.starts[i + 1]):
            j = <unsigned>marks[U.column_indices[k]]
            at = (j >> 8) + bit_count(j & ((1 << (i - first)) - 1))
            free[at] = given[k << is_complex]
            if is_complex:
                free[at + bit_count(j & ALL)] = given[2 * k + 1]
    for k in range(count):
        marks[found[k]] = 0
    strip.rows, strip.values, strip.end = rows, free, count
    return free + used


@cython.final
cdef class Lines:
    """The lines of a factor of order n."""

    def __init__(self, Py_ssize_t n, bint is_complex):
        self.size, self.is_complex, self.strip_count = n, is_complex, (n + WIDTH - 1) // WIDTH
        strips = np.zeros((self.strip_count + 1) * sizeof(Strip), np.uint8)
        first, nothing = np.full(self.strip_count + 1, -1, INDEX), np.zeros(2 * WIDTH, INDEX)
        self.factor = Factor(<Strip*>typed_data(strips, np.uint8), int_data(first), 0)
        self.blocks = [first, strips, nothing]
        cdef Row* no_rows = <Row*>int_data(nothing)
        cdef Py_ssize_t number
        no_rows.index = LAST
        for number in range(self.strip_count):
            self.factor.strips[number].rows = no_rows
            self.factor.strips[number].values = <double*>no_rows

    @staticmethod
    def of(CSR U not None):
        """The lines that are the rows of a strictly upper triangle."""
        cdef Lines lines = Lines(U.rows, U.is_complex)
        cdef Py_ssize_t number, n = U.rows
        memory, work = np.empty(U.nnz * (2 + U.is_complex) + n + WIDTH), np.zeros(2 * n + 1, INDEX)
        cdef double* free = double_data(memory)
        cdef Index* marks = int_data(work)
        lines.blocks.append(memory)
        with nogil:
            for number in range(lines.strip_count):
                free = _pack_lines(lines.factor.strips + number, U, number * WIDTH, marks, free)
        return lines

    @property
    def nnz(self):
        cdef Py_ssize_t number, entries = 0
        for number in range(self.strip_count):
            entries += self.factor.strips[number].entries
        return entries

    def renumber(self, position, Index eliminated):
        """Give the rows the indices of `position`, in which the deferred ones come last.

        The strips are then ready for the panels of the deferred indices.
        """
        cdef const Index* place = int_data(position)
        cdef Py_ssize_t number, at
        cdef Strip* strip
        self.blocks[0][:], self.factor.base = -1, eliminated
        with nogil:
            for number in range(self.strip_count):
                strip = self.factor.strips + number
                for at in range(strip.end):
                    strip.rows[at].index = place[strip.rows[at].index]
                strip.upcoming = strip.active
                enlist(&self.factor, number, self.size)

    def to_csr(self, eliminated):
        """The factor with a row for each line, and first those of the mask `eliminated`."""
        cdef Py_ssize_t number, padded = self.strip_count * WIDTH
        require_entries(entries := self.nnz)
        cursors, indices = np.zeros(padded + 1, INDEX), np.empty(entries, INDEX)
        data = np.empty(entries, complex if self.is_complex else float)
        cdef Index* cursor = int_data(cursors)
        cdef Index* index = int_data(indices)
        cdef double* values = <double*>scalar_data(data, self.is_complex)
        with nogil:
            for number in range(self.strip_count):
                _count_lanes(self.factor.strips + number, cursor + 1 + number * WIDTH)
        np.cumsum(cursors, out=cursors)
        indptr = np.full(self.size + 1, entries, INDEX)
        indptr[: np.count_nonzero(eliminated)] = cursors[: self.size][eliminated]
        with nogil:
            for number in range(self.strip_count):
                _unpack_lines(
                    self.factor.strips + number, cursor + number * WIDTH, index, values,
                    self.is_complex,
                )
        return CSR.wrap(indptr, indices, data, (self.size, self.size))
