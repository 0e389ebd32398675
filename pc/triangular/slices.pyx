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
from krylith.pc.triangular.groups cimport Groups, index, solve_groups
from krylith.pc.triangular.sweeps cimport (
    ADJOINT,
    PLAIN,
    Segment,
    Sweep,
    all_finite,
    as_one_column,
    row_at,
    stored,
)

import numpy as np

from krylith.core.arrays import INDEX, OFFSET

_SINGLE = np.float32, np.complex64

cdef enum:
    # Longer rows overlap well enough on their own.
    LONGEST_SLICED = 63

# Rows to be stored together, and the counts of groups, rows and entries before them.
ctypedef struct Group:
    const Index* rows
    Py_ssize_t count
    const Index* columns
    Py_ssize_t base
    Offset* at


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


cdef inline void _put(stored* values, Py_ssize_t at, scalar value) noexcept nogil:
    if scalar is double:
        values[at] = value
    else:
        values[2 * at], values[2 * at + 1] = value.real, value.imag


cdef void _write_group(
    Slices self, Group* group, const scalar* given, index* columns, stored* values
) noexcept nogil:
    """Append rows whose last is the longest. Padding is a zero in the row's own column."""
    cdef const scalar* reciprocals = <const scalar*>self.reciprocal
    cdef const Index* numbers = group.columns
    cdef Offset* at = group.at
    cdef Py_ssize_t count = group.count, base = group.base, last = group.rows[count - 1]
    cdef Py_ssize_t lane, i, k, begin, end, place, _
    cdef Py_ssize_t length = self.end[last] - self.begin[last]
    cdef scalar scale, zero = 0
    for lane in range(count):
        i, place = group.rows[lane], at[2] + lane
        begin, end = self.begin[i], self.end[i]
        (<index*>self.row)[at[1] + lane] = i - base
        if self.backward:
            scale = reciprocals[i]
            for k in range(end - 1, begin - 1, -1):
                _put(values, place, given[k] * scale)
                columns[place], place = numbers[k] - base, place + count
        else:
            for k in range(begin, end):
                _put(values, place, given[k] * reciprocals[numbers[k]])
                columns[place], place = numbers[k] - base, place + count
        for _ in range(end - begin, length):
            _put(values, place, zero)
            columns[place], place = i - base, place + count
    self.shape[at[0]] = length if count == 4 else -length
    at[0], at[1], at[2] = at[0] + 1, at[1] + count, at[2] + count * length


cdef inline void _write(Slices self, Group* group, const scalar* given) noexcept nogil:
    if self.narrow and self.single:
        _write_group(self, group, given, <uint16_t*>self.column, <float*>self.value)
    elif self.narrow:
        _write_group(self, group, given, <uint16_t*>self.column, <double*>self.value)
    elif self.single:
        _write_group(self, group, given, <Index*>self.column, <float*>self.value)
    else:
        _write_group(self, group, given, <Index*>self.column, <double*>self.value)


@cython.final
cdef class Slices(Sweep):
    """`starts` has, for each segment, the groups, rows and entries that come before it."""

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
        self.reciprocals, self.reciprocal = reciprocals, scalar_data(reciprocals, A.is_complex)
        self.start, self.base = long_data(self.starts), int_data(self.bases)
        self.begin, self.end = int_data(triangle.begin), int_data(triangle.end)
        self.single, self.takes_blocks = single, True
        self.values = np.empty(room, _SINGLE[A.is_complex] if single else A.dtype)
        self._point_at_arrays()

        scratch = np.empty(5 * window + LONGEST_SLICED + 4, INDEX)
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

    cdef void _pack(self, CSR A, Py_ssize_t segment, Index* work, Py_ssize_t window) noexcept nogil:
        cdef Py_ssize_t first = self.bounds[segment], size = self.bounds[segment + 1] - first
        cdef Py_ssize_t lowest = A.rows - first - size if self.backward else first
        cdef Py_ssize_t step, i, k, count = 0, taken = 0
        cdef const Index* columns = A.column_indices
        cdef Index deepest
        # Both keys are indexed by row. The depth after the last is that of all earlier segments.
        cdef Index* depth = work - lowest
        cdef Index* length = work + window + 1 - lowest
        cdef Index* order = work + 2 * window + 1
        cdef Index* by_length = order + window
        for step in range(size):
            i = row_at(first + step, A.rows, self.backward)
            length[i] = min(self.end[i] - self.begin[i], LONGEST_SLICED + 1)
            if length[i]:
                order[count], count = i, count + 1
        work[size] = -1
        for step in range(size):
            i, deepest = row_at(first + step, A.rows, self.backward), -1
            for k in range(self.begin[i], self.end[i]):
                deepest = max(deepest, work[min(<size_t>(columns[k] - lowest), <size_t>size)])
            depth[i] = deepest + 1
        _sort(length, order, by_length, count, by_length + window)
        _sort(depth, by_length, order, count, by_length + window)

        cdef Offset* at = self.start + 3 * (segment + 1)
        cdef Group group = Group(order, 1, columns, self.base[segment], at)
        memcpy(at, at - 3, 3 * sizeof(Offset))
        while taken < count:
            group.rows, group.count = order, 1
            if (
                taken + 4 <= count
                and depth[order[0]] == depth[order[3]]
                and length[order[3]] <= LONGEST_SLICED
                # The padding may add a quarter.
                and 11 * length[order[3]]
                <= 5 * (length[order[0]] + length[order[1]] + length[order[2]])
            ):
                group.count = 4
            if A.is_complex:
                _write(self, &group, <const cdouble*>A.values)
            else:
                _write(self, &group, <const double*>A.values)
            taken, order = taken + group.count, order + group.count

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
