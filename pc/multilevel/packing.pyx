"""From the strips of a factor under construction to those that the solves read."""

from libc.string cimport memcpy, memset

from krylith.core.simd cimport vectorized
from krylith.pc.multilevel.octets cimport ALL, WIDTH, Row, bit_count
from krylith.pc.multilevel.runs cimport Head
from krylith.pc.triangular.sweeps cimport stored

# The lanes of each mask, in order.
cdef unsigned char[ALL + 1][WIDTH] LANES
for _mask in range(ALL + 1):
    for _place, _lane in enumerate([k for k in range(WIDTH) if _mask >> k & 1]):
        LANES[_mask][_place] = _lane


cdef inline unsigned _squeezed(unsigned mask, unsigned closed) noexcept nogil:
    """The mask without the lanes that are not closed."""
    cdef unsigned lane, squeezed = 0
    if closed == ALL:
        return mask
    for lane in range(WIDTH):
        squeezed |= (mask >> lane & 1) << bit_count(closed & ((1 << lane) - 1))
    return squeezed


cdef inline stored* _copy(
    stored* values, const double* given, unsigned mask, bint is_complex
) noexcept nogil:
    cdef stored[WIDTH] eight
    cdef Py_ssize_t k, _, count = bit_count(mask)
    for _ in range(1 + is_complex):
        for k in range(WIDTH):
            eight[k] = given[k]
        memcpy(values, eight, sizeof(eight))
        values, given = values + count, given + count
    return values


cdef inline stored* _flatten(
    stored* values, Index* indices, Index index, unsigned mask, const double* given, bint is_complex
) noexcept nogil:
    cdef stored[WIDTH] eight
    cdef Index[WIDTH] places
    cdef Py_ssize_t k, count = bit_count(mask)
    for k in range(WIDTH):
        places[k] = index * WIDTH + LANES[mask][k]
    for k in range(WIDTH):
        eight[k] = given[k]
    memcpy(indices, places, sizeof(places))
    memcpy(values, eight, sizeof(eight))
    for k in range(count if is_complex else 0):
        values[2 * k], values[2 * k + 1] = given[k], given[count + k]
    return values + (count << is_complex)


cdef inline stored* _pack_strip(
    const Packing* job, Strip strip, unsigned closed, Py_ssize_t shift, Head* head, Run* run,
    stored* values,
) noexcept nogil:
    cdef Index* indices = run.indices + run.row_count
    cdef unsigned char* masks = run.masks + (0 if job.is_flat else run.row_count)
    cdef Py_ssize_t k, count = 0, tail = job.tail, end = job.end, first = head.first
    cdef bint is_complex = job.is_complex, is_flat = job.is_flat
    cdef const Row* row = strip.rows
    cdef const double* given
    cdef unsigned mask
    cdef Index index
    memset(head.block, 0, WIDTH)
    while not is_flat and row.index - first < bit_count(closed):
        head.block[row.index - first] = mask = _squeezed(row.packing & ALL, closed)
        values, row = _copy(values, strip.values + (row.packing >> 8), mask, is_complex), row + 1
    while row.index < end:
        index = row.index + (shift if row.index >= tail else 0)
        mask, given = _squeezed(row.packing & ALL, closed), strip.values + (row.packing >> 8)
        if is_flat:
            values = _flatten(values, indices + count, index, mask, given, is_complex)
            count += bit_count(mask)
        else:
            values = _copy(values, given, mask, is_complex)
            indices[count], masks[count], count = index, mask, count + 1
        row += 1
    for k in range(0 if is_flat else 3):
        indices[count + k], masks[count + k] = first, 0
    head.rows = count if is_flat else (count + 3) & -4
    return values


cdef inline stored* _pack_in_place(
    const Packing* job, Strip strip, Py_ssize_t shift, Head* head, Run* run, stored* values
) noexcept nogil:
    """The same for a strip that no deferral has touched, whose values keep their order."""
    cdef Index* indices = run.indices + run.row_count
    cdef unsigned char* masks = run.masks + run.row_count
    cdef Py_ssize_t k, count = <Py_ssize_t>strip.entries << job.is_complex
    cdef Index tail = job.tail, moved = shift, first = head.first
    cdef const Row* rows = strip.rows
    for k in range(count):
        values[k] = strip.values[k]
    values += count
    memset(head.block, 0, WIDTH)
    while rows.index - first < WIDTH:
        head.block[rows.index - first], rows = rows.packing & ALL, rows + 1
    count = strip.rows + strip.end - rows
    for k in range(count):
        indices[k] = rows[k].index + (moved if rows[k].index >= tail else 0)
    for k in range(count):
        masks[k] = rows[k].packing & ALL
    for k in range(3):
        indices[count + k], masks[count + k] = first, 0
    head.rows = (count + 3) & -4
    return values


cdef void _pack(const Packing* job, Index number, stored* values) noexcept nogil:
    cdef Run run = job.runs[number]
    cdef Py_ssize_t s, first = job.firsts[number]
    cdef Py_ssize_t shift = number * (job.size - job.tail) if number < job.parts else 0
    cdef Head* head
    cdef Strip strip
    run.head_count = run.row_count = 0
    for s in range(job.bounds[number], job.bounds[number + 1]):
        if job.closed[s]:
            head = run.heads + run.head_count
            head.first, head.width = first, bit_count(job.closed[s])
            strip = job.strips[s]
            if job.is_flat or head.width < WIDTH or (
                strip.end and strip.rows[strip.end - 1].index >= job.eliminated
            ):
                values = _pack_strip(job, strip, job.closed[s], shift, head, &run, values)
            else:
                values = _pack_in_place(job, strip, shift, head, &run, values)
            run.head_count, run.row_count = run.head_count + 1, run.row_count + head.rows
            first += head.width
    run.value_count = values - <stored*>run.values
    memset(values, 0, WIDTH * sizeof(stored))
    job.runs[number] = run


cdef int pack_run(void* packing, Index number, int worker) except -1 nogil:
    cdef const Packing* job = <const Packing*>packing
    cdef void* values = job.runs[number].values
    if job.single:
        vectorized(_pack[float], job, number, values)
    else:
        vectorized(_pack[double], job, number, values)
    return 0
