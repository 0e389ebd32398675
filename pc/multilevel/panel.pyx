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
    get_parts,
    lowest_bit,
    meeting,
    multiply_parts,
    octet,
    product,
    put_parts,
    subtract_parts,
    subtract_times,
    sums,
    transpose,
    unpack,
    wipe,
    with_octets,
)

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.kernels.permutation import inverse_permutation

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


cdef inline Four _slots(Table* table, Four at) noexcept nogil:
    """The four indices differ, unless they are closed."""
    cdef const Index* known = table.slots
    cdef Four slots = Four(known[at.a], known[at.b], known[at.c], known[at.d])
    if slots.a | slots.b | slots.c | slots.d < 0:
        slots.a, slots.b = _admit(table, at.a, slots.a), _admit(table, at.b, slots.b)
        slots.c, slots.d = _admit(table, at.c, slots.c), _admit(table, at.d, slots.d)
    return slots


cdef inline Table _make_room(Panel* panel, Py_ssize_t count) noexcept nogil:
    """Have so many rows of zeros ready."""
    cdef Py_ssize_t needed = panel.count + count, width = WIDTH << panel.is_complex
    if needed > panel.zeroed:
        needed = min(2 * needed, panel.source.size + WASTE + 1)
        memset(panel.values + panel.zeroed * width, 0, (needed - panel.zeroed) * width * 8)
        panel.zeroed = needed
    return Table(panel.count, panel.indices, panel.slots)


cdef inline Py_ssize_t _either(bint is_wanted, Py_ssize_t index, Py_ssize_t waste) noexcept nogil:
    return waste + ((index - waste) & -<Py_ssize_t>is_wanted)


cdef inline void _set(double* lane, Py_ssize_t slot, scalar value) noexcept nogil:
    if scalar is double:
        lane[slot * WIDTH] = value
    else:
        lane[2 * slot * WIDTH], lane[(2 * slot + 1) * WIDTH] = value.real, value.imag


cdef inline void _load_line(Panel* panel, const scalar* values, Py_ssize_t line) noexcept nogil:
    cdef Source source = panel.source
    cdef const Index* columns = source.columns
    cdef Py_ssize_t k, row = source.order[line], last = source.starts[row + 1] - 1
    cdef double* lane = panel.values + line - panel.begin
    cdef double scale = source.row_scale[row]
    cdef Table table = _make_room(panel, last + 1 - source.starts[row])
    cdef Four at, j, slots
    for k in range(source.starts[row], last + 1, 4):
        at = Four(k, min(k + 1, last), min(k + 2, last), min(k + 3, last))
        j = Four(columns[at.a], columns[at.b], columns[at.c], columns[at.d])
        slots = _slots(&table, Four(
            source.position[j.a],
            _either(k < last, source.position[j.b], source.size),
            _either(k + 1 < last, source.position[j.c], source.size),
            _either(k + 2 < last, source.position[j.d], source.size),
        ))
        _set(lane, slots.a, values[at.a] * scale * source.column_scale[j.a])
        _set(lane, slots.b, values[at.b] * scale * source.column_scale[j.b])
        _set(lane, slots.c, values[at.c] * scale * source.column_scale[j.c])
        _set(lane, slots.d, values[at.d] * scale * source.column_scale[j.d])
    panel.count = table.count


cdef inline void _load(Panel* panel, const scalar* values) noexcept nogil:
    cdef const Source* source = &panel.source
    cdef Py_ssize_t line, row, first, last, n = source.size, end = min(panel.begin + WIDTH, n)
    for line in range(panel.begin, end):
        panel.slots[line], panel.indices[line - panel.begin] = line - panel.begin, line
    for line in range(panel.begin, end):
        row = source.order[min(line + WIDTH, n - 1)]
        first, last = source.starts[row], source.starts[row + 1] - 1
        prefetch(source.columns + first)
        prefetch(source.columns + min(first + 16, last))
        prefetch(values + first)
        prefetch(values + min(first + 8, last))
        prefetch(values + min(first + 16, last))
        prefetch(source.row_scale + row)
        prefetch(source.starts + source.order[min(line + 2 * WIDTH, n - 1)])
        _load_line(panel, values, line)


cdef inline void _unpack_row(
    octet* row, const double* values, unsigned packing, const scalar* kind
) noexcept nogil:
    unpack(row, values + (packing >> 8), packing & ALL)
    if scalar is not double:
        unpack(row + 1, values + (packing >> 8) + bit_count(packing & ALL), packing & ALL)


cdef inline unsigned _cross(
    octet* form, Strip* strip, Index begin, const Across* across, Py_ssize_t number, double* lines,
    double* growth, const scalar* kind,
) noexcept nogil:
    """The strip's entries at the panel's indices times their pivots, a line to an octet.

    Returns their lanes. Each row, times the solution, is also added to its octet of `growth`.
    """
    cdef double[2 * TILE] rows
    cdef const Row* row = strip.rows + strip.upcoming
    cdef const double* values = strip.values
    cdef octet[2] entries, pivots, solution, total
    cdef Py_ssize_t k, parts = sizeof(scalar) // 8
    cdef unsigned lanes = 0
    get_parts(&pivots[0], across.pivots + number * WIDTH * parts, WIDTH, kind)
    get_parts(&solution[0], across.solution + number * WIDTH * parts, WIDTH, kind)
    wipe(form, &rows[0], parts)
    while row.index - begin < WIDTH:
        k = (row.index - begin) * WIDTH
        _unpack_row(&entries[0], values, row.packing, kind)
        get_parts(&total[0], growth + k, TILE, kind)
        subtract_parts(&total[0], &entries[0], &solution[0], kind)
        put_parts(&total[0], growth + k, TILE, kind)
        if scalar is not double:
            fill(&total[1], -1.0 if across.hermitian else 1.0)
            product(&entries[1], &entries[1], &total[1])
        multiply_parts(&entries[0], &pivots[0], kind)
        put_parts(&entries[0], rows + k, TILE, kind)
        lanes, row = lanes | row.packing, row + 1
    strip.stop = row - strip.rows
    for k in range(parts):
        transpose(form, lines + k * TILE, rows + k * TILE, IN_TURN, WIDTH)
    return lanes & ALL


cdef inline void _subtract_lane(
    octet* targets, const double* four, const double* lines, Py_ssize_t lane, const scalar* kind
) noexcept nogil:
    """From each of four targets take its row's entry in this lane times the lane's line."""
    cdef octet[2] line
    get_parts(&line[0], lines + lane * WIDTH, TILE, kind)
    subtract_times(targets, &line[0], four + lane, 4 * WIDTH, kind)
    subtract_times(targets + 2, &line[0], four + lane + WIDTH, 4 * WIDTH, kind)
    subtract_times(targets + 4, &line[0], four + lane + 2 * WIDTH, 4 * WIDTH, kind)
    subtract_times(targets + 6, &line[0], four + lane + 3 * WIDTH, 4 * WIDTH, kind)


cdef inline void _stage(
    octet* target, const double* row, const double* values, unsigned packing, double* staged,
    const scalar* kind,
) noexcept nogil:
    _unpack_row(target, values, packing, kind)
    put_parts(target, staged, 4 * WIDTH, kind)
    get_parts(target, row, WIDTH, kind)


cdef inline Py_ssize_t _subtract(
    octet* form, Panel* panel, const Strip* strip, const double* lines, unsigned lanes,
    const scalar* kind,
) noexcept nogil:
    """Take from the panel the strip's active rows times `lines`."""
    cdef Row* rows = panel.rows
    cdef double* values = panel.values
    cdef const double* packed = strip.values
    cdef double[TILE] four
    cdef octet[8] targets
    cdef Py_ssize_t _, width = WIDTH * sizeof(scalar) // 8
    cdef Py_ssize_t count = meeting(
        form, rows, strip.rows + strip.active, strip.end - strip.active, lanes
    )
    cdef Table table = _make_room(panel, count)
    cdef Four at
    cdef unsigned left
    rows[count] = rows[count + 1] = rows[count + 2] = Row(panel.source.size, 0)
    for _ in range((count + 3) >> 2):
        at = _slots(&table, Four(rows[0].index, rows[1].index, rows[2].index, rows[3].index))
        at = Four(at.a * width, at.b * width, at.c * width, at.d * width)
        _stage(&targets[0], values + at.a, packed, rows[0].packing, &four[0], kind)
        _stage(&targets[2], values + at.b, packed, rows[1].packing, &four[WIDTH], kind)
        _stage(&targets[4], values + at.c, packed, rows[2].packing, &four[2 * WIDTH], kind)
        _stage(&targets[6], values + at.d, packed, rows[3].packing, &four[3 * WIDTH], kind)
        left = lanes
        while left:
            _subtract_lane(&targets[0], &four[0], lines, lowest_bit(left), kind)
            left &= left - 1
        put_parts(&targets[0], values + at.a, WIDTH, kind)
        put_parts(&targets[2], values + at.b, WIDTH, kind)
        put_parts(&targets[4], values + at.c, WIDTH, kind)
        put_parts(&targets[6], values + at.d, WIDTH, kind)
        rows += 4
    panel.count = table.count
    return count


cdef inline void _fetch(const Strip* strip, Index at, Py_ssize_t count) noexcept nogil:
    """Ask for so many cache lines of the values, from a row on."""
    cdef const double* values = strip.values + (strip.rows[at].packing >> 8)
    cdef Py_ssize_t k
    for k in range(count):
        prefetch(values + 8 * k)


cdef inline void _sum_growth(octet* form, const double* terms, scalar* growth) noexcept nogil:
    cdef octet a, b, c, d
    cdef double[2 * WIDTH] totals
    cdef Py_ssize_t k
    for k in range(sizeof(scalar) // 4):
        get(&a, terms + 32 * k)
        get(&b, terms + 32 * k + 8)
        get(&c, terms + 32 * k + 16)
        get(&d, terms + 32 * k + 24)
        sums(&a, &b, &c, &d, totals + 4 * k)
    for k in range(WIDTH):
        if scalar is double:
            growth[k] = -totals[k]
        else:
            growth[k].real, growth[k].imag = -totals[k], -totals[WIDTH + k]


cdef void _form(
    octet* form, Panel* panel, Across* across, scalar* growth, Py_ssize_t* work
) noexcept nogil:
    cdef double[2 * TILE] lines, terms
    cdef Strip* strips = across.factors.strips
    cdef const Strip* along = panel.factors[0].strips
    cdef Py_ssize_t k, coming, is_dropped, number = first_across(across.factors, panel.begin)[0]
    cdef unsigned lanes
    while number >= 0:
        prefetch(strips[number].rows + strips[number].upcoming)
        prefetch(along[number].rows + along[number].active)
        prefetch(along[number].rows + along[number].active + WIDTH)
        number = strips[number].next
    _load(panel, <const scalar*>panel.source.values)
    for is_dropped in range(panel.keeps_dropped, -1, -1):
        strips = across.factors[is_dropped].strips
        number = first_across(across.factors + is_dropped, panel.begin)[0]
        wipe(form, &terms[0], sizeof(scalar) // 8)
        while number >= 0:
            coming = strips[number].next
            if coming >= 0:
                _fetch(strips + coming, strips[coming].upcoming, 2)
                _fetch(along + coming, along[coming].active, 6)
            lanes = _cross(
                form, strips + number, panel.begin, across, number, &lines[0], &terms[0], growth
            )
            # The T version leaves out only the products of two dropped entries.
            for k in range(1 + panel.keeps_dropped - is_dropped):
                work[0] += _subtract(
                    form, panel, panel.factors[k].strips + number, &lines[0], lanes, growth
                )
            number = coming
    _sum_growth(form, &terms[0], growth)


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

    def number(self, rows, columns):
        """Line k comes from row rows[k], and column columns[k] has the index k."""
        self.numbering = rows, inverse_permutation(columns)
        self.source.order, self.source.position = int_data(rows), int_data(self.numbering[1])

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
