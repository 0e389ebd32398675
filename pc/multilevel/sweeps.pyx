"""The loops of a solve with strips. Each row is unpacked into the eight lanes of its lines."""

from libc.string cimport memcpy

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport prefetch
from krylith.pc.multilevel.entries cimport sweep_by_entries
from krylith.pc.multilevel.octets cimport (
    IN_TURN,
    TILE,
    WIDTH,
    Halves,
    Whole,
    add,
    bit_count,
    fill,
    fill_from,
    get,
    get_parts,
    multiply_parts,
    octet,
    put,
    put_parts,
    subtract_parts,
    subtract_times,
    sums,
    transpose,
    unpack,
    unpack_single,
    with_octets,
)
from krylith.pc.multilevel.runs cimport Head
from krylith.pc.triangular.sweeps cimport stored

cdef enum:
    AHEAD = 512     # values to prefetch

# In all of these a pointer to octets has the real parts, and then the imaginary ones, if any.


cdef inline void _get_lines(octet* o, const scalar* x, Index width, double sign) noexcept nogil:
    cdef double[2 * WIDTH] parts
    cdef Py_ssize_t k
    if scalar is double:
        if width == WIDTH:
            get(o, x)
            return
    for k in range(WIDTH):
        parts[k] = (<const double*>(x + k))[0] if k < width else 0
        if scalar is not double:
            parts[WIDTH + k] = sign * x[k].imag if k < width else 0
    get_parts(o, &parts[0], WIDTH, x)


cdef inline void _put_lines(octet* o, scalar* x, Index width, double sign) noexcept nogil:
    cdef double[2 * WIDTH] parts
    cdef Py_ssize_t k
    if scalar is double:
        put(o, x if width == WIDTH else &parts[0])
        if width < WIDTH:
            memcpy(x, parts, width * sizeof(double))
    else:
        put_parts(o, &parts[0], WIDTH, x)
        for k in range(width):
            x[k].real, x[k].imag = parts[k], sign * parts[WIDTH + k]


cdef inline Py_ssize_t _length(unsigned mask, const scalar* kind) noexcept nogil:
    return bit_count(mask) * (sizeof(scalar) // 8)


cdef inline void _unpack_row(
    octet* o, const stored* values, unsigned mask, const scalar* kind
) noexcept nogil:
    if stored is float:
        unpack_single(o, values, mask)
        if scalar is not double:
            unpack_single(o + 1, values + bit_count(mask), mask)
    else:
        unpack(o, values, mask)
        if scalar is not double:
            unpack(o + 1, values + bit_count(mask), mask)


cdef inline void _subtract_lane(
    octet* own, octet* row, Py_ssize_t lane, const scalar* kind
) noexcept nogil:
    cdef octet[2] solved
    fill_from(&solved[0], own, lane)
    if scalar is not double:
        fill_from(&solved[1], own + 1, lane)
    subtract_parts(own, row, &solved[0], kind)


cdef inline bint _has_block(const Head* head) noexcept nogil:
    cdef unsigned long long masks
    memcpy(&masks, head.block, WIDTH)
    return masks != 0


cdef inline const stored* _gather(
    octet* own, const stored* end, unsigned mask, const scalar* entry
) noexcept nogil:
    cdef octet[2] row
    end -= _length(mask, entry)
    _unpack_row(&row[0], end, mask, entry)
    subtract_times(own, &row[0], <const double*>entry, 1, entry)
    return end


cdef void _ascend(
    octet* form, const Run* run, const stored* values, scalar* x, const void* reciprocals
) noexcept nogil:
    cdef const Index* indices = run.indices + run.row_count
    cdef const unsigned char* masks = run.masks + run.row_count
    cdef const Head* head
    cdef octet[2] own, other, row
    cdef Py_ssize_t number, r, _
    values += run.value_count
    for number in range(run.head_count - 1, -1, -1):
        head = run.heads + number
        _get_lines(&own[0], x + head.first, head.width, 1)
        _get_lines(&row[0], <const scalar*>reciprocals + head.first, head.width, 1)
        multiply_parts(&own[0], &row[0], x)
        fill(&other[0], 0.0)
        fill(&other[1], 0.0)
        for _ in range(head.rows >> 2):
            indices, masks = indices - 4, masks - 4
            prefetch(values - AHEAD)
            prefetch(values - AHEAD - 16)
            prefetch(indices - AHEAD // 2)
            values = _gather(&own[0], values, masks[3], x + indices[3])
            values = _gather(&other[0], values, masks[2], x + indices[2])
            values = _gather(&own[0], values, masks[1], x + indices[1])
            values = _gather(&other[0], values, masks[0], x + indices[0])
        add(&own[0], &other[0])
        if scalar is not double:
            add(&own[1], &other[1])
        if _has_block(head):
            for r in range(WIDTH - 1, 0, -1):
                values -= _length(head.block[r], x)
                _unpack_row(&row[0], values, head.block[r], x)
                _subtract_lane(&own[0], &row[0], r, x)
        _put_lines(&own[0], x + head.first, head.width, 1)


cdef inline const stored* _descend_block(
    octet* own, const Head* head, const stored* values, const scalar* kind
) noexcept nogil:
    cdef double[2 * TILE] rows, lines
    cdef octet[2] lanes
    cdef Py_ssize_t k
    for k in range(WIDTH):
        _unpack_row(&lanes[0], values, head.block[k], kind)
        values += _length(head.block[k], kind)
        put_parts(&lanes[0], rows + k * WIDTH, TILE, kind)
    for k in range(sizeof(scalar) // 8):
        transpose(own, lines + k * TILE, rows + k * TILE, IN_TURN, WIDTH)
    for k in range(WIDTH - 1):
        get_parts(&lanes[0], lines + k * WIDTH, TILE, kind)
        _subtract_lane(own, &lanes[0], k, kind)
    return values


cdef inline const stored* _times(
    octet* row, octet* own, const stored* values, unsigned mask, const scalar* kind
) noexcept nogil:
    _unpack_row(row, values, mask, kind)
    multiply_parts(row, own, kind)
    return values + _length(mask, kind)


cdef inline void _take(scalar* entry, const double* total, double sign) noexcept nogil:
    (<double*>entry)[0] -= total[0]
    if scalar is not double:
        (<double*>entry)[1] -= sign * total[4]


cdef void _descend(
    octet* form, const Run* run, const stored* values, scalar* x, double sign
) noexcept nogil:
    """With a sign of -1 the vector is conjugated on the way in and out, and so in effect U is."""
    cdef const Index* indices = run.indices
    cdef const unsigned char* masks = run.masks
    cdef const Head* head
    cdef octet[2] own, a, b, c, d
    cdef double[8] totals
    cdef Py_ssize_t number, i, j, k, m, _
    for number in range(run.head_count):
        head = run.heads + number
        _get_lines(&own[0], x + head.first, head.width, sign)
        if _has_block(head):
            values = _descend_block(&own[0], head, values, x)
            _put_lines(&own[0], x + head.first, head.width, sign)
        for _ in range(head.rows >> 2):
            prefetch(values + AHEAD)
            prefetch(values + AHEAD + 16)
            # No load may have to wait for the address of a store.
            i, j, k, m = indices[0], indices[1], indices[2], indices[3]
            values = _times(&a[0], &own[0], values, masks[0], x)
            values = _times(&b[0], &own[0], values, masks[1], x)
            values = _times(&c[0], &own[0], values, masks[2], x)
            values = _times(&d[0], &own[0], values, masks[3], x)
            sums(&a[0], &b[0], &c[0], &d[0], &totals[0])
            if scalar is not double:
                sums(&a[1], &b[1], &c[1], &d[1], &totals[4])
            _take(x + i, &totals[0], sign)
            _take(x + j, &totals[1], sign)
            _take(x + k, &totals[2], sign)
            _take(x + m, &totals[3], sign)
            indices, masks = indices + 4, masks + 4


cdef void _sweep(
    octet* form, const Sweep* sweep, const Run* run, const stored* values, scalar* x
) noexcept nogil:
    if sweep.reciprocals:
        _ascend(form, run, values, x, sweep.reciprocals)
    else:
        _descend(form, run, values, x, -1 if sweep.conjugates else 1)


cdef inline void _dispatch(
    const Sweep* sweep, const Run* run, const stored* values, scalar* x
) noexcept nogil:
    with_octets(
        _sweep[Whole, stored, scalar], _sweep[Halves, stored, scalar], sweep, run, values, x
    )


cdef void sweep_run(const Sweep* sweep, const Run* run) noexcept nogil:
    if sweep.is_flat or sweep.X.width > 1:
        sweep_by_entries(sweep, run)
    elif sweep.X.is_complex and sweep.single:
        _dispatch(sweep, run, <const float*>run.values, <cdouble*>sweep.X.data)
    elif sweep.X.is_complex:
        _dispatch(sweep, run, <const double*>run.values, <cdouble*>sweep.X.data)
    elif sweep.single:
        _dispatch(sweep, run, <const float*>run.values, <double*>sweep.X.data)
    else:
        _dispatch(sweep, run, <const double*>run.values, <double*>sweep.X.data)
