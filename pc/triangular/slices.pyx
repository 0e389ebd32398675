"""A triangular factor of any pattern, stored in an order that keeps the processor busy.

The rows of a segment are sorted by their depth in the graph of dependencies, and then by
length. Four rows of one depth and similar length make a slice, whose entries alternate and
whose sums proceed side by side; a row that finds no partners stands alone. Where the band
allows, columns take 16 bits, counted from a base that moves with the segment.
"""

cimport cython
from libc.stdint cimport uint16_t
from libc.string cimport memcpy, memset

from krylith.core.block cimport Block
from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, conjugate, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport Vec, int_data, long_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.triangular.groups cimport Groups, solve_groups
from krylith.pc.triangular.sweeps cimport (
    ADJOINT,
    PLAIN,
    Segment,
    Sweep,
    all_finite,
    as_one_column,
    row_at,
)

import numpy as np

from krylith.core.arrays import INDEX, OFFSET

_SINGLE = np.float32, np.complex64

cdef enum:
    # Longer rows overlap well enough on their own.
    LONGEST_SLICED = 63


cdef double _divide(
    scalar* z, const scalar* reciprocals, Py_ssize_t count, double scale
) noexcept nogil:
    cdef Py_ssize_t i
    cdef scalar first, second
    cdef double even = 0, odd = 0
    for i in range(0, count - 1, 2):
        first, second = z[i] * (scale * reciprocals[i]), z[i + 1] * (scale * reciprocals[i + 1])
        even += real_part(conjugate(z[i]) * first)
        odd += real_part(conjugate(z[i + 1]) * second)
        z[i], z[i + 1] = first, second
    if count & 1:
        first = z[count - 1] * (scale * reciprocals[count - 1])
        even += real_part(conjugate(z[count - 1]) * first)
        z[count - 1] = first
    return even + odd


cdef double _divide_block(
    Block Z, const scalar* reciprocals, Py_ssize_t first, Py_ssize_t count, double scale
) noexcept nogil:
    cdef scalar* z = <scalar*>Z.data
    cdef Py_ssize_t i, k
    if Z.width == 1:
        return _divide(z + first, reciprocals + first, count, scale)
    for i in range(first, first + count):
        for k in range(i * Z.width, (i + 1) * Z.width):
            z[k] = z[k] * (scale * reciprocals[i])
    return 0


cdef double _divide_rows(
    Block Z, const void* reciprocals, Py_ssize_t first, Py_ssize_t count, double scale
) noexcept nogil:
    if Z.is_complex:
        return _divide_block(Z, <const cdouble*>reciprocals, first, count, scale)
    return _divide_block(Z, <const double*>reciprocals, first, count, scale)


cdef void _sort(
    const Index* keys, const Index* source, Index* target, Py_ssize_t size, Index* counts
) noexcept nogil:
    """A stable counting sort of `source` by keys[item]."""
    cdef Py_ssize_t k
    cdef int largest = 0
    for k in range(size):
        largest = max(largest, keys[source[k]])
    memset(counts, 0, (largest + 2) * sizeof(Index))
    for k in range(size):
        counts[keys[source[k]] + 1] += 1
    for k in range(largest):
        counts[k + 1] += counts[k]
    for k in range(size):
        target[counts[keys[source[k]]]] = source[k]
        counts[keys[source[k]]] += 1


cdef void _solve(Slices self, Py_ssize_t segment, Block Z, int form) noexcept nogil:
    cdef const Offset* at = self.start + 3 * segment
    cdef Py_ssize_t width = 2 if self.narrow else 4, item = 8 << Z.is_complex
    cdef Groups groups = Groups(
        self.shape + at[0],
        at[3] - at[0],
        <char*>self.row + width * at[1],
        at[4] - at[1],
        <char*>self.column + width * at[2],
        <char*>self.value + (item >> self.single) * at[2],
        at[5] - at[2],
        self.narrow,
        self.single,
    )
    Z.data = <char*>Z.data + self.base[segment] * Z.width * item
    solve_groups(&groups, Z, form)


cdef inline void _put_value(Slices self, Py_ssize_t at, scalar value) noexcept nogil:
    if not self.single:
        (<scalar*>self.value)[at] = value
    elif scalar is double:
        (<float*>self.value)[at] = value
    else:
        (<float*>self.value)[2 * at], (<float*>self.value)[2 * at + 1] = value.real, value.imag


cdef void _write_group(
    Slices self, CSR A, const Index* rows, int count, Py_ssize_t base, Offset* at, scalar zero
) noexcept nogil:
    """Append rows whose last is the longest. Padding is a zero in the row's own column."""
    cdef const scalar* given = <const scalar*>A.values
    cdef const scalar* reciprocals = <const scalar*>self.reciprocal
    cdef Py_ssize_t length = self.end[rows[count - 1]] - self.begin[rows[count - 1]]
    cdef Py_ssize_t lane, i, j, k, own, first, place, _
    cdef scalar value
    cdef Py_ssize_t step = -1 if self.backward else 1
    for lane in range(count):
        i, place = rows[lane], at[2] + lane
        own = self.end[i] - self.begin[i]
        first = self.end[i] - 1 if self.backward else self.begin[i]
        self._put(self.row, at[1] + lane, i - base)
        for k in range(own):
            j = A.column_indices[first + step * k]
            value = given[first + step * k]
            _put_value(self, place, value * reciprocals[min(i, j)] if reciprocals else value)
            self._put(self.column, place, j - base)
            place += count
        for _ in range(own, length):
            _put_value(self, place, zero)
            self._put(self.column, place, i - base)
            place += count
    self.shape[at[0]] = length if count == 4 else -length
    at[0], at[1], at[2] = at[0] + 1, at[1] + count, at[2] + count * length


@cython.final
cdef class Slices(Sweep):
    """`starts` has, for each segment, the groups, rows and entries that come before it.

    Without `reciprocals` the entries are stored as they are, and it offers only `substitute`.
    """

    name = "rows"
    cdef readonly object shapes, rows, columns, values, starts, bases, reciprocals
    cdef Index* shape
    cdef void* row
    cdef void* column
    cdef void* value
    cdef Offset* start
    cdef const Index* base
    cdef const void* reciprocal
    cdef bint narrow, single
    # Only while packing:
    cdef const Index* begin
    cdef const Index* end

    def __init__(self, CSR A not None, triangle, reciprocals, plan, bint single):
        Sweep.__init__(self, plan)
        bounds = plan.bounds
        cdef Py_ssize_t segment, window = 0, room = triangle.nnz * 5 // 4 + 1
        for segment in range(self.strands[self.strand_count]):
            window = max(window, self.bounds[segment + 1] - self.bounds[segment])
        self.narrow = min(plan.reach + window, A.rows) <= 1 << 16
        if self.backward:
            self.bases = A.rows - bounds[1:]
        else:
            self.bases = np.maximum(bounds[: len(bounds) - 1] - plan.reach, 0)
        index_type = np.uint16 if self.narrow else INDEX
        self.shapes, self.starts = np.empty(A.rows, INDEX), np.zeros((len(bounds), 3), OFFSET)
        self.rows, self.columns = np.empty(A.rows, index_type), np.empty(room, index_type)
        if reciprocals is not None:
            self.reciprocals, self.reciprocal = reciprocals, scalar_data(reciprocals, A.is_complex)
        self.start, self.base = long_data(self.starts), int_data(self.bases)
        self.begin, self.end = int_data(triangle.begin), int_data(triangle.end)
        self.single, self.takes_blocks = single, True
        self.values = np.empty(room, _SINGLE[A.is_complex] if single else A.dtype)
        self._point_at_arrays()

        scratch = np.empty(5 * window + LONGEST_SLICED + 3, INDEX)
        cdef Index* work = int_data(scratch)
        with nogil:
            for segment in range(self.strands[self.strand_count]):
                poll_signals()
                self._pack(A, segment, work, window)
        groups, rows, entries = self.starts[len(bounds) - 1]
        self.shapes.resize(groups, refcheck=False)
        self.rows.resize(rows, refcheck=False)
        self.columns.resize(entries, refcheck=False)
        self.values.resize(entries, refcheck=False)
        self._point_at_arrays()
        self.is_finite = all_finite(self.values)

    cdef _point_at_arrays(self):
        self.value = typed_data(self.values, self.values.dtype)
        self.shape, self.row = int_data(self.shapes), typed_data(self.rows, self.rows.dtype)
        self.column = typed_data(self.columns, self.columns.dtype)

    cdef inline void _put(self, void* indices, Py_ssize_t at, Py_ssize_t number) noexcept nogil:
        if self.narrow:
            (<uint16_t*>indices)[at] = number
        else:
            (<Index*>indices)[at] = number

    cdef void _pack(self, CSR A, Py_ssize_t segment, Index* work, Py_ssize_t window) noexcept nogil:
        cdef Py_ssize_t first = self.bounds[segment], size = self.bounds[segment + 1] - first
        cdef Py_ssize_t lowest = A.rows - first - size if self.backward else first
        cdef Py_ssize_t step, i, k, count = 0, taken = 0
        cdef size_t j
        cdef int deepest, members
        # Both keys are indexed by row.
        cdef Index* depth = work - lowest
        cdef Index* length = work + window - lowest
        cdef Index* order = work + 2 * window
        cdef Index* by_length = work + 3 * window
        cdef Index* rows
        for step in range(size):
            i, deepest = row_at(first + step, A.rows, self.backward), -1
            for k in range(self.begin[i], self.end[i]):
                j = A.column_indices[k] - lowest
                if j < <size_t>size:
                    deepest = max(deepest, work[j])
            depth[i] = deepest + 1
            length[i] = min(self.end[i] - self.begin[i], LONGEST_SLICED + 1)
            if length[i]:
                order[count] = i
                count += 1
        _sort(length, order, by_length, count, work + 4 * window)
        _sort(depth, by_length, order, count, work + 4 * window)

        cdef Offset* at = self.start + 3 * (segment + 1)
        memcpy(at, at - 3, 3 * sizeof(Offset))
        while taken < count:
            rows, members = order + taken, 1
            if (
                taken + 4 <= count
                and depth[rows[0]] == depth[rows[3]]
                and length[rows[3]] <= LONGEST_SLICED
                # The padding may add a quarter.
                and 11 * length[rows[3]]
                <= 5 * (length[rows[0]] + length[rows[1]] + length[rows[2]])
            ):
                members = 4
            if A.is_complex:
                _write_group[cdouble](self, A, rows, members, self.base[segment], at, 0)
            else:
                _write_group[double](self, A, rows, members, self.base[segment], at, 0)
            taken += members

    cdef double visit(self, Segment segment, Vec r, Vec z, double scale) noexcept nogil:
        cdef Py_ssize_t count = segment.end - segment.begin, item = 16 if z.is_complex else 8
        cdef Py_ssize_t first, skipped = item * segment.begin
        cdef double dot = 0
        # Either pass brings the segment into the cache in order, before it is read out of order.
        if self.backward:
            first = self.size - segment.end
            dot = _divide_rows(as_one_column(z), self.reciprocal, first, count, scale)
        elif z.data != r.data:
            memcpy(<char*>z.data + skipped, <char*>r.data + skipped, item * count)
        _solve(self, segment.number, as_one_column(z), PLAIN)
        return dot

    cdef void run_block(self, Block Z, double scale) noexcept nogil:
        cdef Py_ssize_t number, begin, end
        for number in range(self.strands[self.strand_count]):
            begin, end = self.bounds[number], self.bounds[number + 1]
            if self.backward:
                _divide_rows(Z, self.reciprocal, self.size - end, end - begin, scale)
            _solve(self, number, Z, PLAIN)

    cdef void substitute(self, Block Z, int form) noexcept nogil:
        cdef Py_ssize_t step, segments = self.strands[self.strand_count]
        for step in range(segments):
            _solve(self, step if form == PLAIN else segments - 1 - step, Z, form)


@cython.final
cdef class MirroredSlices(Sweep):
    """The backward sweep of a Hermitian M, which reads the forward sweep's entries by column."""

    name = "rows"
    cdef readonly Slices lower

    def __init__(self, Slices lower not None, plan):
        Sweep.__init__(self, plan)
        self.lower, self.takes_blocks = lower, True

    cdef double visit(self, Segment segment, Vec r, Vec z, double scale) noexcept nogil:
        return self._scatter(as_one_column(z), scale)

    cdef void run_block(self, Block Z, double scale) noexcept nogil:
        self._scatter(Z, scale)

    cdef double _scatter(self, Block Z, double scale) noexcept nogil:
        cdef Py_ssize_t number, first, divided = self.size
        cdef double dot = 0
        for number in range(self.lower.strands[self.lower.strand_count] - 1, -1, -1):
            # A row is divided by its pivot just before the first segment that can reach it.
            first = self.lower.base[number]
            dot += _divide_rows(Z, self.lower.reciprocal, first, divided - first, scale)
            divided = first
            _solve(self.lower, number, Z, ADJOINT)
        return dot
