"""Several lines of a Schur complement at a time, in Crout's order.

Neighbouring lines have much the same indices, as the columns of a supernode do. So an earlier
strip updates a panel by a product of dense blocks, in vector registers; yet each entry is kept
or dropped by itself.
"""

cimport cython
from libc.string cimport memset

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport double_data, int_data
from krylith.pc.multilevel.lines cimport Strip, first_across
from krylith.pc.multilevel.octets cimport (
    ALL,
    IN_TURN,
    TILE,
    Halves,
    Whole,
    bit_count,
    fill,
    get,
    lowest_bit,
    meeting,
    multiply_complex,
    octet,
    product,
    put,
    subtract_times,
    transpose,
    unpack,
    with_octets,
)

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    BATCH = 256     # entries of the matrix that are scaled and renumbered together

# Four indices, and their slots. Many processors let no load pass a store whose address is not
# yet known, so the loops take four entries at a time, with all loads before all stores.
ctypedef struct Four:
    Py_ssize_t a, b, c, d

# The part of a panel that the updates change, which a local copy keeps in registers.
ctypedef struct Table:
    Py_ssize_t count
    Index* indices
    Index* slots


cdef inline Py_ssize_t _admit(Table* table, Py_ssize_t index, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t is_new = slot >> 31
    slot += is_new & (table.count + 1)
    table.slots[index], table.indices[table.count] = slot, index
    table.count -= is_new
    return slot


cdef inline Four _slots(Table* table, const Row* rows) noexcept nogil:
    """The four indices differ, unless they are closed."""
    cdef const Index* known = table.slots
    cdef Four at = Four(rows[0].index, rows[1].index, rows[2].index, rows[3].index)
    cdef Four slots = Four(known[at.a], known[at.b], known[at.c], known[at.d])
    if slots.a | slots.b | slots.c | slots.d < 0:
        slots.a, slots.b = _admit(table, at.a, slots.a), _admit(table, at.b, slots.b)
        slots.c, slots.d = _admit(table, at.c, slots.c), _admit(table, at.d, slots.d)
    return slots


cdef inline Table _make_room(Panel* panel, Row* rows, Py_ssize_t count) noexcept nogil:
    """Pad a list of rows to fours, and have a row of zeros ready for each."""
    cdef Py_ssize_t needed = panel.count + count, width = WIDTH << panel.is_complex
    rows[count] = rows[count + 1] = rows[count + 2] = Row(panel.source.size, 0)
    if needed > panel.zeroed:
        needed = min(2 * needed, panel.source.size + WASTE + 1)
        memset(panel.values + panel.zeroed * width, 0, (needed - panel.zeroed) * width * 8)
        panel.zeroed = needed
    return Table(panel.count, panel.indices, panel.slots)


cdef inline void _set(double* lane, Py_ssize_t slot, scalar value) noexcept nogil:
    if scalar is double:
        lane[slot * WIDTH] = value
    else:
        lane[2 * slot * WIDTH], lane[(2 * slot + 1) * WIDTH] = value.real, value.imag


cdef inline void _load_line(
    Panel* panel, const scalar* values, Py_ssize_t row, double* lane
) noexcept nogil:
    cdef const Source* source = &panel.source
    cdef Py_ssize_t k, j, count, first = source.starts[row]
    cdef double scale = source.row_scale[row]
    cdef Row[BATCH + 3] rows
    cdef scalar[BATCH + 3] scaled
    cdef Table table
    cdef Four slots
    while first < source.starts[row + 1]:
        count = min(source.starts[row + 1] - first, <Py_ssize_t>BATCH)
        for k in range(count):
            j = source.columns[first + k]
            rows[k].index = source.position[j]
            scaled[k] = values[first + k] * scale * source.column_scale[j]
        scaled[count] = scaled[count + 1] = scaled[count + 2] = 0
        table = _make_room(panel, rows, count)
        for k in range(0, count, 4):
            slots = _slots(&table, rows + k)
            _set(lane, slots.a, scaled[k])
            _set(lane, slots.b, scaled[k + 1])
            _set(lane, slots.c, scaled[k + 2])
            _set(lane, slots.d, scaled[k + 3])
        panel.count, first = table.count, first + count


cdef inline void _load(Panel* panel, const scalar* values) noexcept nogil:
    cdef const Source* source = &panel.source
    cdef Py_ssize_t lane, row, at, n = source.size, width = min(WIDTH, n - panel.begin)
    for lane in range(width):
        panel.slots[panel.begin + lane], panel.indices[lane] = lane, panel.begin + lane
    for lane in range(width):
        row = source.order[min(panel.begin + lane + WIDTH, n - 1)]
        for at in range(0, 32, 8):
            prefetch(values + source.starts[row] + at)
        prefetch(source.columns + source.starts[row])
        prefetch(source.columns + source.starts[row] + 16)
        row = source.order[min(panel.begin + lane + 2 * WIDTH, n - 1)]
        prefetch(source.starts + row)
        prefetch(source.row_scale + row)
        _load_line(panel, values, source.order[panel.begin + lane], panel.values + lane)


cdef inline void _unpack_row(
    octet* form, const Strip* strip, unsigned packing, double* row, Py_ssize_t step,
    const scalar* kind,
) noexcept nogil:
    """The imaginary parts go `step` doubles after the real ones."""
    cdef octet lanes
    unpack(&lanes, strip.values + (packing >> 8), packing & ALL)
    put(&lanes, row)
    if scalar is not double:
        unpack(&lanes, strip.values + (packing >> 8) + bit_count(packing & ALL), packing & ALL)
        put(&lanes, row + step)


cdef inline unsigned _crossing(
    octet* form, Strip* strip, Index begin, double* lines, const scalar* kind
) noexcept nogil:
    """The strip's entries at the panel's indices, a line to an octet. Returns their lanes."""
    cdef double[2 * TILE] rows
    cdef const Row* row = strip.rows + strip.upcoming
    cdef unsigned lanes = 0
    cdef octet zero
    cdef Py_ssize_t k
    fill(&zero, 0.0)
    # Four at a time, or the compiler would make a slow string instruction of it.
    for k in range(sizeof(scalar) // 4):
        put(&zero, rows + 32 * k)
        put(&zero, rows + 32 * k + 8)
        put(&zero, rows + 32 * k + 16)
        put(&zero, rows + 32 * k + 24)
    while row.index - begin < WIDTH:
        _unpack_row(form, strip, row.packing, rows + (row.index - begin) * WIDTH, TILE, kind)
        lanes, row = lanes | row.packing, row + 1
    strip.stop = row - strip.rows
    for k in range(sizeof(scalar) // 8):
        transpose(form, lines + k * TILE, rows + k * TILE, IN_TURN, WIDTH)
    return lanes & ALL


cdef inline void _weigh(
    octet* form, double* lines, const scalar* pivots, const scalar* solution, octet* growth,
    bint hermitian,
) noexcept nogil:
    """Take the lines times the solution from the growth, and multiply them by their pivots."""
    cdef octet real, imaginary, pivot, turned
    cdef Py_ssize_t c
    for c in range(WIDTH):
        get(&real, lines + c * WIDTH)
        if scalar is double:
            subtract_times(growth, &real, solution[c])
            fill(&pivot, pivots[c])
            product(&real, &real, &pivot)
        else:
            get(&imaginary, lines + TILE + c * WIDTH)
            subtract_times(growth, &real, solution[c].real)
            subtract_times(growth, &imaginary, -solution[c].imag)
            subtract_times(growth + 1, &real, solution[c].imag)
            subtract_times(growth + 1, &imaginary, solution[c].real)
            fill(&turned, -1.0 if hermitian else 1.0)
            product(&imaginary, &imaginary, &turned)
            fill(&pivot, pivots[c].real)
            fill(&turned, pivots[c].imag)
            multiply_complex(&real, &imaginary, &pivot, &turned)
            put(&imaginary, lines + TILE + c * WIDTH)
        put(&real, lines + c * WIDTH)


cdef inline void _subtract_four(
    octet* form, double* target, Four at, const double* rows, const double* lines, unsigned lanes,
    const double* other_lines, double sign,
) noexcept nogil:
    """From the four targets take the real parts of `rows` times `lines`, and if there are
    `other_lines`, their imaginary parts times those and the sign."""
    cdef octet a, b, c, d, line, signs
    cdef const double* entries
    get(&a, target + at.a)
    get(&b, target + at.b)
    get(&c, target + at.c)
    get(&d, target + at.d)
    fill(&signs, sign)
    while lanes:
        entries = rows + lowest_bit(lanes)
        get(&line, lines + lowest_bit(lanes) * WIDTH)
        subtract_times(&a, &line, entries[0])
        subtract_times(&b, &line, entries[8])
        subtract_times(&c, &line, entries[16])
        subtract_times(&d, &line, entries[24])
        if sign:
            get(&line, other_lines + lowest_bit(lanes) * WIDTH)
            product(&line, &line, &signs)
            subtract_times(&a, &line, entries[32])
            subtract_times(&b, &line, entries[40])
            subtract_times(&c, &line, entries[48])
            subtract_times(&d, &line, entries[56])
        lanes &= lanes - 1
    put(&a, target + at.a)
    put(&b, target + at.b)
    put(&c, target + at.c)
    put(&d, target + at.d)


cdef inline Py_ssize_t _subtract(
    octet* form, Panel* panel, const Strip* strip, const double* lines, unsigned lanes,
    const scalar* kind,
) noexcept nogil:
    """Take from the panel the strip's active rows times `lines`."""
    cdef Row* rows = panel.rows
    cdef double* values = panel.values
    cdef double[TILE] four
    cdef Py_ssize_t k, width = WIDTH * sizeof(scalar) // 8
    cdef Py_ssize_t count = meeting(
        form, rows, strip.rows + strip.active, strip.end - strip.active, lanes
    )
    cdef Table table = _make_room(panel, rows, count)
    cdef Strip packed = strip[0]
    cdef Four at
    for k in range(0, count, 4):
        at = _slots(&table, rows + k)
        at = Four(at.a * width, at.b * width, at.c * width, at.d * width)
        _unpack_row(form, &packed, rows[k].packing, four, 32, kind)
        _unpack_row(form, &packed, rows[k + 1].packing, four + 8, 32, kind)
        _unpack_row(form, &packed, rows[k + 2].packing, four + 16, 32, kind)
        _unpack_row(form, &packed, rows[k + 3].packing, four + 24, 32, kind)
        if scalar is double:
            _subtract_four(form, values, at, four, lines, lanes, NULL, 0)
        else:
            _subtract_four(form, values, at, four, lines, lanes, lines + TILE, -1)
            _subtract_four(form, values + WIDTH, at, four, lines + TILE, lanes, lines, 1)
    panel.count = table.count
    return count


cdef inline void _fetch(const Strip* strip, Index at) noexcept nogil:
    cdef const double* values = strip.values + (strip.rows[at].packing >> 8)
    prefetch(values)
    prefetch(values + 8)
    prefetch(values + 16)


cdef void _form(
    octet* form, Panel* panel, Across* across, scalar* growth, Py_ssize_t* work
) noexcept nogil:
    cdef double[2 * TILE] lines
    cdef octet[2] sums
    cdef Strip* strips
    cdef const Strip* along = panel.factors[0].strips
    cdef Py_ssize_t k, first, number, coming, is_dropped
    cdef unsigned lanes
    number = first_across(across.factors, panel.begin)[0]
    while number >= 0:
        strips = across.factors.strips + number
        prefetch(strips.rows + strips.upcoming)
        prefetch(along[number].rows + along[number].active)
        number = strips.next
    _load(panel, <const scalar*>panel.source.values)
    for is_dropped in range(1 + panel.keeps_dropped):
        strips = across.factors[is_dropped].strips
        number = first_across(across.factors + is_dropped, panel.begin)[0]
        fill(&sums[0], 0.0)
        fill(&sums[1], 0.0)
        while number >= 0:
            coming, first = strips[number].next, number * WIDTH
            if coming >= 0:
                _fetch(strips + coming, strips[coming].upcoming)
                _fetch(along + coming, along[coming].active)
            lanes = _crossing(form, strips + number, panel.begin, &lines[0], growth)
            _weigh(
                form, &lines[0], <const scalar*>across.pivots + first,
                <const scalar*>across.solution + first, &sums[0], across.hermitian,
            )
            # The T version leaves out only the products of two dropped entries.
            for k in range(1 + panel.keeps_dropped - is_dropped):
                work[0] += _subtract(
                    form, panel, panel.factors[k].strips + number, &lines[0], lanes, growth
                )
            number = coming
        put(&sums[0], &lines[0])
        put(&sums[1], &lines[WIDTH])
        for k in range(0 if is_dropped else WIDTH):
            if scalar is double:
                growth[k] = -lines[k]
            else:
                growth[k].real, growth[k].imag = -lines[k], -lines[WIDTH + k]


cdef Py_ssize_t form(Panel* panel, Index begin, Across* across) noexcept nogil:
    cdef Py_ssize_t work = 0
    panel.begin = begin
    if panel.is_complex:
        with_octets(
            _form[Whole, cdouble], _form[Halves, cdouble], panel, across, across.growth, &work
        )
    else:
        with_octets(
            _form[Whole, double], _form[Halves, double], panel, across, across.growth, &work
        )
    return work + panel.count


cdef void clear(Panel* panel, unsigned closed) noexcept nogil:
    cdef const Index* listed = panel.indices
    cdef Index* slots = panel.slots
    cdef Py_ssize_t k, count = panel.count
    cdef Four at
    for k in range(min(WIDTH, panel.source.size - panel.begin)):
        slots[panel.begin + k] = WASTE if closed >> k & 1 else -1
    for k in range(WASTE + 1, count, 4):
        at = Four(k, min(k + 1, count - 1), min(k + 2, count - 1), min(k + 3, count - 1))
        at = Four(listed[at.a], listed[at.b], listed[at.c], listed[at.d])
        slots[at.a] = slots[at.b] = slots[at.c] = slots[at.d] = -1
    memset(panel.values, 0, count * WIDTH * 8 << panel.is_complex)
    panel.count = WASTE + 1


@cython.final
cdef class Side:
    """The lines that come from the rows of diag(row_scale) matrix diag(column_scale)."""

    def __init__(self, CSR matrix not None, row_scale, column_scale, bint keeps_dropped):
        self.matrix, self.scales = matrix, (row_scale, column_scale)
        self.kept = Lines(matrix.rows, matrix.is_complex)
        self.dropped = Lines(matrix.rows, matrix.is_complex) if keeps_dropped else None
        self.source = Source(
            matrix.rows, matrix.starts, matrix.column_indices, matrix.values, NULL, NULL,
            double_data(row_scale), double_data(column_scale),
        )

    def number(self, order, position):
        """Line k comes from row order[k], and column j has the index position[j]."""
        self.numbering = order, position
        self.source.order, self.source.position = int_data(order), int_data(position)

    cdef object allocate(self, Panel* panel):
        cdef Py_ssize_t n = self.source.size, most = n + 2 * WIDTH
        values = np.empty(most * WIDTH << self.kept.is_complex)
        # Each row is to fill whole cache lines.
        values = values[-values.ctypes.data % 64 // 8 :]
        slots, lists = np.full(n + 1, -1, INDEX), np.empty(3 * most, INDEX)
        slots[n], values[: (WASTE + 1) * WIDTH << self.kept.is_complex] = WASTE, 0
        panel.slots, panel.values = int_data(slots), double_data(values)
        panel.rows, panel.indices = <Row*>int_data(lists), int_data(lists) + 2 * most
        panel.count = panel.zeroed = WASTE + 1
        panel.source, panel.is_complex = self.source, self.kept.is_complex
        panel.factors[0], panel.keeps_dropped = self.kept.factor, self.dropped is not None
        if panel.keeps_dropped:
            panel.factors[1] = self.dropped.factor
        return values, slots, lists
