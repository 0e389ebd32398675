"""Several lines of a Schur complement at a time, in Crout's order.

Neighbouring lines have much the same indices, as the columns of a supernode do, so the work
runs in vector registers; yet each entry is kept or dropped by itself.
"""

cimport cython
from libc.string cimport memcpy, memset

from krylith.core.scalars cimport cdouble, conjugate, squared_magnitude
from krylith.core.simd cimport prefetch, vectorized
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.kernels.sorting cimport sort_indices
from krylith.pc.multilevel.lines cimport Line

import numpy as np

from krylith.core.arrays import INDEX

# The lines along a panel, and the entries by which the lines across it multiply them.
ctypedef struct Update:
    const Line* lines
    const Index* indices
    const void* values
    Py_ssize_t count
    const Index* crossing
    const void* crossings
    const void* pivots
    bint hermitian
    Py_ssize_t size, work


# Four indices, and their slots. Many processors let no load pass a store whose address is not
# yet known, so the loops take four entries at a time, with all loads before all stores.
ctypedef struct Four:
    Py_ssize_t a, b, c, d


cdef inline Py_ssize_t _admit(Panel* panel, Py_ssize_t index, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t is_new = slot >> 31
    slot += is_new & (panel.count + 1)
    panel.slots[index], panel.indices[panel.count] = slot, index
    panel.count -= is_new
    return slot


cdef inline Four _slots(Panel* panel, Four at) noexcept nogil:
    cdef const Index* known = panel.slots
    cdef Four slots = Four(known[at.a], known[at.b], known[at.c], known[at.d])
    if slots.a | slots.b | slots.c | slots.d < 0:
        slots.a, slots.b = _admit(panel, at.a, slots.a), _admit(panel, at.b, slots.b)
        slots.c, slots.d = _admit(panel, at.c, slots.c), _admit(panel, at.d, slots.d)
    return slots


cdef inline Py_ssize_t _either(bint is_wanted, Py_ssize_t index, Py_ssize_t waste) noexcept nogil:
    return waste + ((index - waste) & -<Py_ssize_t>is_wanted)


cdef void _load(Side side, const scalar* values) noexcept nogil:
    cdef Panel panel = side.panel
    cdef const Index* starts = side.source.starts
    cdef const Index* columns = side.source.column_indices
    cdef const Index* position = side.position
    cdef const double* scales = side.column_scale
    cdef Py_ssize_t lane, k, row, last, n = side.source.rows, width = min(WIDTH, n - panel.begin)
    cdef Four at, j, slots
    cdef scalar a, b, c, d
    cdef scalar* line
    cdef double scale
    for lane in range(width):
        panel.slots[panel.begin + lane], panel.indices[lane] = lane, panel.begin + lane
    panel.count = width
    for lane in range(width):
        row = side.order[min(panel.begin + lane + WIDTH, n - 1)]
        prefetch(columns + starts[row])
        prefetch(values + starts[row])
        prefetch(starts + side.order[min(panel.begin + lane + 2 * WIDTH, n - 1)])
        row = side.order[panel.begin + lane]
        scale, line, last = side.row_scale[row], <scalar*>panel.values + lane, starts[row + 1] - 1
        for k in range(starts[row], last + 1, 4):
            at = Four(k, min(k + 1, last), min(k + 2, last), min(k + 3, last))
            j = Four(columns[at.a], columns[at.b], columns[at.c], columns[at.d])
            a, b = values[at.a] * scale * scales[j.a], values[at.b] * scale * scales[j.b]
            c, d = values[at.c] * scale * scales[j.c], values[at.d] * scale * scales[j.d]
            j.a, j.b = position[j.a], _either(k < last, position[j.b], n)
            j.c = _either(k + 1 < last, position[j.c], n)
            j.d = _either(k + 2 < last, position[j.d], n)
            slots = _slots(&panel, j)
            line[slots.a * WIDTH], line[slots.b * WIDTH] = a, b
            line[slots.c * WIDTH], line[slots.d * WIDTH] = c, d
    side.panel.count = panel.count


cdef inline void _subtract_four(
    Panel* panel, Four indices, const scalar* values, const scalar* lanes, const scalar* turned
) noexcept nogil:
    cdef scalar* rows = <scalar*>panel.values
    cdef double[2 * WIDTH] a, b, c, d
    cdef Four slots = _slots(panel, indices)
    less_lanes(a, rows + slots.a * WIDTH, values[0], lanes, turned)
    less_lanes(b, rows + slots.b * WIDTH, values[1], lanes, turned)
    less_lanes(c, rows + slots.c * WIDTH, values[2], lanes, turned)
    less_lanes(d, rows + slots.d * WIDTH, values[3], lanes, turned)
    put_lanes(rows + slots.a * WIDTH, a)
    put_lanes(rows + slots.b * WIDTH, b)
    put_lanes(rows + slots.c * WIDTH, c)
    put_lanes(rows + slots.d * WIDTH, d)


cdef void _subtract(Panel* target, Update* update, const scalar* values) noexcept nogil:
    cdef Panel panel = target[0]
    cdef const Index* indices = update.indices
    cdef const scalar* crossings = <const scalar*>update.crossings
    cdef scalar[WIDTH] lanes, turned
    cdef scalar pivot, entry
    cdef Four present, coming
    cdef Py_ssize_t at, k, lane, end, work = 0, waste = update.size
    for at in range(update.count):
        k = update.lines[update.crossing[min(at + 2, update.count - 1)]].active
        prefetch(indices + k)
        prefetch(values + k)
        prefetch(values + k + 8)
        k = update.crossing[at]
        k, end, pivot = update.lines[k].active, update.lines[k].end, (<scalar*>update.pivots)[k]
        for lane in range(WIDTH):
            entry = crossings[at * WIDTH + lane]
            lanes[lane] = (conjugate(entry) if update.hermitian else entry) * pivot
        turn(&lanes[0], &turned[0])
        work += end - k
        coming = Four(indices[k], indices[k + 1], indices[k + 2], indices[k + 3])
        while k + 4 < end:
            present = coming
            coming = Four(indices[k + 4], indices[k + 5], indices[k + 6], indices[k + 7])
            _subtract_four(&panel, present, values + k, &lanes[0], &turned[0])
            k += 4
        coming.a = _either(k < end, coming.a, waste)
        coming.b = _either(k + 1 < end, coming.b, waste)
        coming.c = _either(k + 2 < end, coming.c, waste)
        coming.d = _either(k + 3 < end, coming.d, waste)
        _subtract_four(&panel, coming, values + k, &lanes[0], &turned[0])
    target.count, update.work = panel.count, work


cdef Py_ssize_t _update(
    Panel* panel, Lines along, Lines across, const void* pivots, bint hermitian
) noexcept nogil:
    cdef Update update = Update(
        along.lines, along.indices, along.values, across.crossing_count, across.crossing,
        across.crossings, pivots, hermitian, along.size, 0,
    )
    if along.is_complex:
        vectorized(_subtract[cdouble], panel, &update, <const cdouble*>update.values)
    else:
        vectorized(_subtract[double], panel, &update, <const double*>update.values)
    return update.work


cdef void _harvest(
    Panel* panel, const double* floors, Index* indices, scalar* taken, Py_ssize_t* found
) noexcept nogil:
    cdef const scalar* values = <const scalar*>panel.values
    cdef const scalar* row
    cdef Py_ssize_t first, slot, lane, count = 0
    cdef unsigned long long passing, passes
    for first in range(0, panel.count, 64):
        passing = 0
        for slot in range(first, min(first + 64, panel.count)):
            passes = 0
            for lane in range(WIDTH):
                passes |= not squared_magnitude(values[slot * WIDTH + lane]) <= floors[lane]
            passing |= passes << (slot - first)
        while passing:
            indices[count] = panel.indices[first + lowest_bit(passing)]
            count, passing = count + 1, passing & (passing - 1)
    sort_indices(indices, count)
    for slot in range(count):
        row = values + <Py_ssize_t>panel.slots[indices[slot]] * WIDTH
        memcpy(taken + slot * WIDTH, row, WIDTH * sizeof(scalar))
    cdef const Index* listed = panel.indices
    cdef Four at
    cdef Index* slots = panel.slots
    for slot in range(0, panel.count & ~3, 4):
        at = Four(listed[slot], listed[slot + 1], listed[slot + 2], listed[slot + 3])
        slots[at.a] = slots[at.b] = slots[at.c] = slots[at.d] = -1
    for slot in range(panel.count & ~3, panel.count):
        slots[listed[slot]] = -1
    memset(panel.values, 0, panel.count * WIDTH * sizeof(scalar))
    found[0] = count


def _aligned(array):
    """All but the few first items, so that each row of a panel fills whole cache lines."""
    return array[-array.ctypes.data % 64 // array.itemsize :]


@cython.final
cdef class Side:
    """The lines that come from the rows of diag(row_scale) source diag(column_scale)."""

    def __init__(self, CSR source not None, row_scale, column_scale, capacity, keeps_dropped):
        n, dtype = source.rows, source.dtype
        self.source, self.kept = source, Lines(n, dtype, capacity)
        self.dropped = Lines(n, dtype, capacity) if keeps_dropped else None
        values, taken = (_aligned(make((n + 2) * WIDTH, dtype)) for make in (np.zeros, np.empty))
        slots, indices = np.full(n + 1, -1, INDEX), np.empty((2, n + 1), INDEX)
        slots[n] = n    # It takes the entries that are not wanted.
        self.arrays = values, taken, slots, indices, row_scale, column_scale
        self.panel = Panel(
            0, 0, int_data(indices[0]), int_data(slots), scalar_data(values, source.is_complex)
        )
        self.taken_indices, self.taken = int_data(indices[1]), scalar_data(taken, source.is_complex)
        self.row_scale, self.column_scale = double_data(row_scale), double_data(column_scale)

    def number(self, order, position):
        """Line k comes from row order[k], and column j has the index position[j] until shut."""
        self.numbering = order, position
        self.order, self.position = int_data(order), int_data(position)

    cdef void shut(self, Side across, Index k) noexcept nogil:
        self.position[across.order[k]] = self.source.rows

    cdef void enter(self, Index begin) noexcept nogil:
        self.panel.begin = begin
        self.kept.enter(begin)
        if self.dropped is not None:
            self.dropped.enter(begin)

    cdef void leave(self, const unsigned char* closed, bint all_closed) noexcept nogil:
        self.kept.leave(closed, all_closed)
        if self.dropped is not None:
            self.dropped.leave(closed, all_closed)

    cdef Py_ssize_t form(self, Side across, const void* pivots, bint hermitian) noexcept nogil:
        if self.source.is_complex:
            _load(self, <const cdouble*>self.source.values)
        else:
            _load(self, <const double*>self.source.values)
        cdef Py_ssize_t work = _update(&self.panel, self.kept, across.kept, pivots, hermitian)
        if self.dropped is not None:
            # The T version leaves out only the products of two dropped entries.
            work += _update(&self.panel, self.dropped, across.kept, pivots, hermitian)
            work += _update(&self.panel, self.kept, across.dropped, pivots, hermitian)
        return work + self.panel.count

    cdef Py_ssize_t harvest(self, const double* floors) noexcept nogil:
        cdef Py_ssize_t count
        cdef Panel* panel = &self.panel
        cdef Index* indices = self.taken_indices
        if self.source.is_complex:
            vectorized(_harvest[cdouble], panel, floors, indices, <cdouble*>self.taken, &count)
        else:
            vectorized(_harvest[double], panel, floors, indices, <double*>self.taken, &count)
        return count
