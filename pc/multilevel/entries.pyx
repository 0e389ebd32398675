"""The solves that go entry by entry: with flat strips, and with eight vectors at once."""

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport vectorized
from krylith.pc.multilevel.octets cimport (
    WIDTH,
    Halves,
    Whole,
    bit_count,
    fill,
    get,
    lowest_bit,
    octet,
    product,
    put,
    subtract_product,
    with_octets,
)
from krylith.pc.multilevel.runs cimport Head
from krylith.pc.triangular.sweeps cimport stored


cdef inline scalar _entry(
    const stored* values, Py_ssize_t k, double sign, const scalar* kind
) noexcept nogil:
    cdef scalar value
    if scalar is double:
        value = values[k]
    else:
        value.real, value.imag = values[2 * k], sign * values[2 * k + 1]
    return value


cdef void _sweep_flat(
    const Sweep* sweep, const Run* run, const stored* values, scalar* x
) noexcept nogil:
    cdef const unsigned* places = <const unsigned*>run.indices
    cdef const scalar* reciprocals = <const scalar*>sweep.reciprocals
    cdef const Head* head
    cdef scalar* own
    cdef scalar* target
    cdef double sign = -1 if sweep.conjugates else 1
    cdef Py_ssize_t number, k, end, at = run.row_count if reciprocals else 0
    cdef size_t place
    if not reciprocals:
        for number in range(run.head_count):
            own, end = x + run.heads[number].first, at + run.heads[number].rows
            for k in range(at, end):
                place = places[k]
                target = x + place // WIDTH
                target[0] = target[0] - _entry(values, k, sign, x) * own[place % WIDTH]
            at = end
        return
    for number in range(run.head_count - 1, -1, -1):
        head = run.heads + number
        own = x + head.first
        for k in range(head.width):
            own[k] = own[k] * reciprocals[head.first + k]
        for k in range(at - 1, at - 1 - head.rows, -1):
            place = places[k]
            target = own + place % WIDTH
            target[0] = target[0] - _entry(values, k, 1, x) * x[place // WIDTH]
        at -= head.rows


cdef inline const stored* _take_row(
    octet* form, const stored* values, unsigned mask, double* row, double* own, bint ascends
) noexcept nogil:
    """Apply one row of a strip to a block. Returns `values` moved past it, in either direction."""
    cdef const stored* entry = values - bit_count(mask) if ascends else values
    cdef octet outer, inner, value
    values = entry
    get(&outer, row)
    while mask:
        get(&inner, own + lowest_bit(mask) * WIDTH)
        fill(&value, <double>entry[0])
        if ascends:
            subtract_product(&inner, &outer, &value)
            put(&inner, own + lowest_bit(mask) * WIDTH)
        else:
            subtract_product(&outer, &inner, &value)
        mask, entry = mask & (mask - 1), entry + 1
    if not ascends:
        put(&outer, row)
    return values if ascends else entry


cdef inline const stored* _take_listed(
    octet* form, const stored* values, const Run* run, Py_ssize_t k, double* x, double* own,
    bint is_flat, bint ascends,
) noexcept nogil:
    cdef size_t index = run.indices[k]
    if is_flat:
        return _take_row(form, values, 1 << index % WIDTH, x + index // WIDTH * WIDTH, own, ascends)
    return _take_row(form, values, run.masks[k], x + index * WIDTH, own, ascends)


cdef void _sweep_block(octet* form, Sweep sweep, Run run, const stored* values) noexcept nogil:
    cdef const double* reciprocals = <const double*>sweep.reciprocals
    cdef double* x = <double*>sweep.X.data
    cdef double* own
    cdef octet line, pivot
    cdef Head head
    cdef Py_ssize_t number, k, at = 0
    for number in range(0 if reciprocals else run.head_count):
        head = run.heads[number]
        own = x + <Py_ssize_t>head.first * WIDTH
        for k in range(0 if sweep.is_flat else head.width):
            values = _take_row(form, values, head.block[k], own + k * WIDTH, own, False)
        for k in range(at, at + head.rows):
            values = _take_listed(form, values, &run, k, x, own, sweep.is_flat, False)
        at += head.rows
    if not reciprocals:
        return
    values, at = values + run.value_count, run.row_count
    for number in range(run.head_count - 1, -1, -1):
        head = run.heads[number]
        own = x + <Py_ssize_t>head.first * WIDTH
        for k in range(head.width):
            get(&line, own + k * WIDTH)
            fill(&pivot, reciprocals[head.first + k])
            product(&line, &line, &pivot)
            put(&line, own + k * WIDTH)
        for k in range(at - 1, at - 1 - head.rows, -1):
            values = _take_listed(form, values, &run, k, x, own, sweep.is_flat, True)
        for k in range(-1 if sweep.is_flat else head.width - 1, -1, -1):
            values = _take_row(form, values, head.block[k], own + k * WIDTH, own, True)
        at -= head.rows


cdef void _dispatch(const Sweep* sweep, const Run* run, const stored* values) noexcept nogil:
    if sweep.X.width > 1:
        with_octets(
            _sweep_block[Whole, stored], _sweep_block[Halves, stored], sweep[0], run[0], values
        )
    elif sweep.X.is_complex:
        vectorized(_sweep_flat[stored, cdouble], sweep, run, values, sweep.X.data)
    else:
        vectorized(_sweep_flat[stored, double], sweep, run, values, sweep.X.data)


cdef void sweep_by_entries(const Sweep* sweep, const Run* run) noexcept nogil:
    if sweep.single:
        _dispatch(sweep, run, <const float*>run.values)
    else:
        _dispatch(sweep, run, <const double*>run.values)
