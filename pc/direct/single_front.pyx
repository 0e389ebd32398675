"""Elimination in a single front, which sweeps over the pieces of a matrix as they are added."""

cimport cython
from libc.string cimport memcpy, memmove, memset

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, long_data, scalar_data
from krylith.pc.direct.dense cimport WHOLE, subtract_product
from krylith.pc.direct.panels cimport Arena, Cursor, Panel, Panels, pack, panel_entries, take

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    MOST_PIVOTS_AT_ONCE = 32

# The rows or the columns.
ctypedef struct Side:
    const Offset* starts        # into `indices`, for each piece
    const Index* indices
    const Index* last           # the step after which each is fully summed
    Index* slot                 # where each is in the front, or -1
    Index* label                # what is in each place of the front
    int count                   # in the front
    Cursor cursor


cdef Side _side(object lines, object last, object work) except *:
    return Side(
        long_data(lines[0]), int_data(lines[1]), int_data(last),
        int_data(work[0]), int_data(work[1]), 0, Cursor(NULL, NULL)
    )


cdef inline void _exchange_labels(Side* side, int i, int j) noexcept nogil:
    side.label[i], side.label[j] = side.label[j], side.label[i]
    side.slot[side.label[i]], side.slot[side.label[j]] = i, j


@cython.final
cdef class SingleFront:
    """The factors of a sum of dense row-major pieces, added in the order of `plan`.

    Attributes
    ----------
    lower, upper : Panels
        L, and the transpose of U. They still need `renumber`.
    unpivoted : int
        A row that found no pivot, or -1.
    height, width : int
        The most rows and columns that the front had.
    """

    cdef readonly Panels lower, upper
    cdef readonly object reciprocals
    cdef readonly Index unpivoted, height, width
    cdef Index done
    cdef Arena arena
    cdef Side rows, columns
    cdef Buffer front, panels
    cdef Py_ssize_t stride, room, size
    cdef int step
    cdef double threshold
    cdef const double* weights
    cdef void* inverse_pivots

    def __cinit__(self, pieces, plan, weights, double threshold):
        cdef Py_ssize_t n = len(weights)
        dtype = pieces.values.dtype
        row_work, column_work = np.full((2, 2, n), -1, INDEX)
        self.reciprocals = np.empty(n, dtype)
        self.rows = _side(pieces.rows, plan.last_rows, row_work)
        self.columns = _side(pieces.columns, plan.last_columns, column_work)
        self.size, self.threshold, self.weights = n, threshold, double_data(weights)
        cdef bint is_complex = dtype.kind == "c"
        self.arena = Arena(int(1.2 * (plan.lower + plan.upper)) * dtype.itemsize, 2)
        self.lower, self.upper = [Panels(n, is_complex, None, self.arena) for _ in range(2)]
        self.lower.count = self.upper.count = 0
        self.stride, self.room = self._roomy(plan.height), self._roomy(plan.width)
        self.front, self.panels = Buffer(dtype, self.stride * self.room), Buffer(dtype, 1)
        self.inverse_pivots = scalar_data(self.reciprocals, is_complex)
        cdef const void* values = scalar_data(pieces.values, is_complex)
        cdef const Offset* value_starts = long_data(pieces.value_starts)
        cdef const Index* order = int_data(plan.order)
        cdef int steps = len(plan.order)
        with nogil:
            if is_complex:
                _sweep(self, <const cdouble*>values, value_starts, order, steps)
            else:
                _sweep(self, <const double*>values, value_starts, order, steps)
        self.unpivoted = self.rows.label[0] if self.done < n else -1
        self.front = self.panels = None

    cdef inline Py_ssize_t _roomy(self, Py_ssize_t count) noexcept nogil:
        """With a margin; odd, so that the columns fall in different cache sets."""
        return min(count + count // 8 + 2 * MOST_PIVOTS_AT_ONCE, self.size) | 1


cdef int _enlarge(
    SingleFront work, Py_ssize_t height, Py_ssize_t width, Py_ssize_t item
) except -1 nogil:
    """Make room where delayed pivots have let the front outgrow the plan."""
    cdef Py_ssize_t j, stride = max(work.stride, work._roomy(height))
    work.room = max(work.room, work._roomy(width))
    work.front.reserve(stride * work.room, work.stride * work.columns.count)
    cdef char* data = <char*>work.front.data
    for j in range(work.columns.count - 1, 0, -1):
        memmove(data + j * stride * item, data + j * work.stride * item, work.rows.count * item)
    work.stride = stride
    return 0


cdef int _admit(Side* side, int piece) noexcept nogil:
    """Give the piece's new lines their places, and return how many places there then are."""
    cdef int count = side.count
    cdef Py_ssize_t k
    for k in range(side.starts[piece], side.starts[piece + 1]):
        if side.slot[side.indices[k]] < 0:
            side.slot[side.indices[k]], side.label[count] = count, side.indices[k]
            count += 1
    return count


cdef int _add(SingleFront work, int piece, const scalar* values) except -1 nogil:
    cdef int height = _admit(&work.rows, piece), width = _admit(&work.columns, piece)
    cdef Py_ssize_t i, j, at
    if height > work.stride or width > work.room:
        _enlarge(work, height, width, sizeof(scalar))
    cdef scalar* F = <scalar*>work.front.data
    for i in range(work.rows.count, height):
        for j in range(work.columns.count):
            F[i + j * work.stride] = 0
    for j in range(work.columns.count, width):
        memset(F + j * work.stride, 0, height * sizeof(scalar))
    work.rows.count, work.columns.count = height, width
    work.height, work.width = max(work.height, height), max(work.width, width)
    for i in range(work.rows.starts[piece], work.rows.starts[piece + 1]):
        for j in range(work.columns.starts[piece], work.columns.starts[piece + 1]):
            at = work.columns.slot[work.columns.indices[j]] * work.stride
            at += work.rows.slot[work.rows.indices[i]]
            F[at] = F[at] + values[0]
            values += 1
    return 0


cdef void _exchange_columns(SingleFront work, scalar* F, int one, int other) noexcept nogil:
    cdef scalar* left = F + one * work.stride
    cdef scalar* right = F + other * work.stride
    cdef Py_ssize_t i
    _exchange_labels(&work.columns, one, other)
    for i in range(work.rows.count):
        left[i], right[i] = right[i], left[i]


cdef int _pivot_row(SingleFront work, const scalar* column, int height) noexcept nogil:
    """The fully summed row with the largest entry, if that passes the threshold; else -1."""
    cdef double size, largest = 0, best = 0
    cdef int i, row = -1
    for i in range(height):
        size = magnitude(column[i]) * work.weights[work.rows.label[i]]
        largest = max(largest, size)
        if size > best and work.rows.last[work.rows.label[i]] <= work.step:
            best, row = size, i
    return row if best >= work.threshold * largest else -1


cdef int _pivot(SingleFront work, scalar* F, int ready) except -1 nogil:
    """Factor the columns from `ready` on. The pivots, whose number is returned, go to the end."""
    cdef int row, j, i, refused = ready, height = work.rows.count, last = work.columns.count - 1
    cdef Py_ssize_t stride = work.stride
    cdef scalar reciprocal
    cdef scalar* column
    cdef scalar* line
    while refused <= last:
        column = F + last * stride
        row = _pivot_row(work, column, height)
        if row < 0:
            _exchange_columns(work, F, refused, last)
            refused += 1
            continue
        height -= 1
        _exchange_labels(&work.rows, row, height)
        for j in range(work.columns.count):
            line = F + j * stride
            line[row], line[height] = line[height], line[row]
        reciprocal = 1 / column[height]
        (<scalar*>work.inverse_pivots)[work.done + work.columns.count - 1 - last] = reciprocal
        for i in range(height):
            column[i] = column[i] * reciprocal
        subtract_product(
            height, last - ready, 1, column, stride, F + height + ready * stride, stride,
            F + ready * stride, stride, c"N", WHOLE
        )
        last -= 1
    return work.columns.count - 1 - last


cdef int _store(
    Arena arena, Panels factor, Side* side, const scalar* block, int q, const scalar* factors
) except -1 nogil:
    """Append a block whose rows are the pivots, from the last place back, and then the rest."""
    cdef Index* labels = <Index*>take(arena, &side.cursor, side.count * sizeof(Index))
    cdef void* values = take(arena, &side.cursor, panel_entries(q, side.count - q) * sizeof(scalar))
    cdef int t
    for t in range(q):
        labels[t] = side.label[side.count - 1 - t]
    side.count -= q
    memcpy(labels + q, side.label, side.count * sizeof(Index))
    factor.at[factor.count] = Panel(values, labels + q, q, side.count)
    factor.count += 1
    return pack(factor.at + factor.count - 1, block, side.count + q, factors)


cdef int _eliminate(SingleFront work, scalar* F) except -1 nogil:
    cdef Py_ssize_t i, t, m = work.rows.count, n = work.columns.count, stride = work.stride
    cdef int ready = n
    for i in range(n - 1, -1, -1):
        if work.columns.last[work.columns.label[i]] <= work.step:
            ready -= 1
            _exchange_columns(work, F, i, ready)
    cdef Py_ssize_t q = _pivot(work, F, ready)
    if q == 0:
        return 0
    work.panels.reserve((m + n) * q, 0)
    cdef scalar* L = <scalar*>work.panels.data
    cdef scalar* U = L + m * q          # transposed
    for t in range(q):
        for i in range(t, q):
            L[i + t * m] = F[m - 1 - i + (n - 1 - t) * stride]
            U[i + t * n] = F[m - 1 - t + (n - 1 - i) * stride]
        memcpy(L + q + t * m, F + (n - 1 - t) * stride, (m - q) * sizeof(scalar))
        for i in range(n - q):
            U[q + i + t * n] = F[m - 1 - t + i * stride]
        subtract_product(ready, 1, t, U + q, n, L + t, m, U + q + t * n, n, c"T", WHOLE)
    subtract_product(m - q, ready, q, L + q, m, U + q, n, F, stride, c"T", WHOLE)
    _store(work.arena, work.lower, &work.rows, L, q, <scalar*>NULL)
    _store(work.arena, work.upper, &work.columns, U, q, <scalar*>work.inverse_pivots + work.done)
    work.done += q
    return 0


cdef int _sweep(
    SingleFront work, const scalar* values, const Offset* value_starts, const Index* order,
    int steps
) except -1 nogil:
    cdef int step, piece, summed = 0
    cdef Py_ssize_t k
    for step in range(steps):
        poll_signals()
        work.step, piece = step, order[step]
        _add(work, piece, values + value_starts[piece])
        for k in range(work.columns.starts[piece], work.columns.starts[piece + 1]):
            summed += work.columns.last[work.columns.indices[k]] == step
        # Pivots wait for one another, to share a pass over the front.
        if summed > min(work.rows.count // 8, MOST_PIVOTS_AT_ONCE - 1) or step == steps - 1:
            _eliminate(work, <scalar*>work.front.data)
            summed = 0
    return 0
