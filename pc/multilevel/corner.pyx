"""The diagonal block of a panel, which settles the pivots, the deferrals and what is small."""

from libc.math cimport INFINITY

from krylith.core.scalars cimport (
    cdouble,
    conjugate,
    magnitude,
    real_part,
    scalar,
    squared_magnitude,
)
from krylith.core.simd cimport vectorized

# From position WIDTH - c on: 1 in lane c alone.
cdef double[2 * WIDTH] UNITS = [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]


cdef inline void _put(double* octets, Py_ssize_t begin, Py_ssize_t c, scalar value) noexcept nogil:
    if scalar is double:
        octets[begin + c] = value
    else:
        octets[2 * begin + c], octets[2 * begin + WIDTH + c] = value.real, value.imag


cdef inline void _split_line(
    Step* step, Corner* own, Corner* other, Py_ssize_t c, scalar pivot, const double* is_open
) noexcept nogil:
    """Drop within the block from the side's line c, which is row c of the other side's block."""
    cdef const scalar* line = <scalar*>other.block + c * WIDTH
    cdef scalar* kept = <scalar*>other.kept + c * WIDTH
    cdef scalar* dropped = <scalar*>other.minor + c * WIDTH
    cdef scalar* growth = <scalar*>own.growth
    cdef scalar[WIDTH] entries
    cdef double[WIDTH] sizes
    # The right-hand side is the one that makes the solution largest.
    cdef double norm = 1 + magnitude(growth[c])
    cdef scalar solution = growth[c] * (-norm / (norm - 1)) if norm > 1.0001 else 1
    cdef scalar reciprocal = 1 / pivot
    # A pivot that has grown far beyond the scaled entries must not take the tolerance with it.
    cdef double unit = min(magnitude(pivot), 2.0) / (step.rules.weight or norm)
    cdef double floor = (step.rules.drop * unit) ** 2, minor = (step.rules.minor_drop * unit) ** 2
    cdef Py_ssize_t lane
    own.floors[c], own.minor_floors[c] = floor, minor if own.keeps_dropped else floor
    _put(own.solution, step.begin, c, solution)
    for lane in range(WIDTH):
        sizes[lane] = squared_magnitude(line[lane]) * is_open[lane]
        entries[lane] = line[lane] * reciprocal
    for lane in range(WIDTH):
        kept[lane] = entries[lane] * <double>(sizes[lane] > floor)
    for lane in range(WIDTH if own.keeps_dropped else 0):
        dropped[lane] = entries[lane] * <double>(minor < sizes[lane] <= floor)
    for lane in range(WIDTH):
        growth[lane] += (conjugate(kept[lane]) if step.rules.hermitian else kept[lane]) * solution


cdef inline void _outer_product(
    scalar* block, const scalar* left, scalar pivot, const scalar* right, bint hermitian
) noexcept nogil:
    cdef scalar[WIDTH] lanes, turned
    cdef double[2 * WIDTH] result
    cdef double* row
    cdef scalar entry
    cdef Py_ssize_t r, k
    for r in range(WIDTH):
        lanes[r] = right[r] * pivot
        if scalar is not double:
            turned[r].real, turned[r].imag = -lanes[r].imag, lanes[r].real
    for r in range(WIDTH):
        entry, row = conjugate(left[r]) if hermitian else left[r], <double*>(block + r * WIDTH)
        for k in range(WIDTH * sizeof(scalar) // 8):
            result[k] = row[k] - real_part(entry) * (<double*>lanes)[k]
            if scalar is not double:
                result[k] -= entry.imag * (<double*>turned)[k]
        for k in range(WIDTH * sizeof(scalar) // 8):
            row[k] = result[k]


cdef inline void _update_block(
    Corner* own, Corner* other, Py_ssize_t at, scalar pivot, bint hermitian
) noexcept nogil:
    cdef scalar* block = <scalar*>own.block
    cdef const scalar* along = <scalar*>other.kept + at
    cdef const scalar* across = <scalar*>own.kept + at
    _outer_product(block, along, pivot, across, hermitian)
    if own.keeps_dropped:
        _outer_product(block, <scalar*>other.minor + at, pivot, across, hermitian)
        _outer_product(block, along, pivot, <scalar*>own.minor + at, hermitian)


cdef inline void _forget_line(scalar* kept, scalar* minor, Py_ssize_t c) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(c * WIDTH, (c + 1) * WIDTH):
        kept[k] = minor[k] = 0


cdef inline void _take_block(scalar* block, const double* rows) noexcept nogil:
    cdef Py_ssize_t r, c
    for r in range(WIDTH):
        for c in range(WIDTH):
            if scalar is double:
                block[r * WIDTH + c] = rows[r * WIDTH + c]
            else:
                block[r * WIDTH + c].real = rows[2 * r * WIDTH + c]
                block[r * WIDTH + c].imag = rows[(2 * r + 1) * WIDTH + c]


cdef void _factor(
    Step* step, Corner* upper, Corner* lower, const double* upper_rows, const double* lower_rows,
    scalar* kind,
) noexcept nogil:
    cdef Rules* rules = &step.rules
    cdef double[WIDTH] is_open
    cdef Py_ssize_t c, lane
    cdef scalar pivot
    cdef bint is_sound
    _take_block(<scalar*>upper.block, upper_rows)
    if lower != upper:
        _take_block(<scalar*>lower.block, lower_rows)
    step.closed = 0
    for c in range(WIDTH):
        is_open[c], step.reciprocals[c], step.reciprocals[WIDTH + c] = 1, 0, 0
        upper.floors[c] = lower.floors[c] = upper.minor_floors[c] = lower.minor_floors[c] = INFINITY
    for c in range(min(WIDTH, step.candidates - step.begin)):
        pivot = (<scalar*>upper.block)[c * WIDTH + c] + rules.shift
        if scalar is not double:
            pivot = pivot.real if rules.hermitian else pivot
        step.negative += real_part(pivot) < -rules.least_pivot
        is_sound = rules.least_pivot <= magnitude(pivot) < INFINITY
        if not rules.must_eliminate and not (
            is_sound
            and 1 + magnitude((<scalar*>upper.growth)[c]) <= rules.kappa
            and 1 + magnitude((<scalar*>lower.growth)[c]) <= rules.kappa
        ):
            _forget_line(<scalar*>upper.kept, <scalar*>upper.minor, c)
            _forget_line(<scalar*>lower.kept, <scalar*>lower.minor, c)
            continue
        pivot = pivot if is_sound else 1
        step.closed |= 1 << c
        _put(step.pivots, step.begin, c, pivot)
        _put(step.reciprocals, 0, c, <scalar>(1 / pivot))
        for lane in range(WIDTH):
            is_open[lane] -= UNITS[WIDTH + lane - c]
        _split_line(step, upper, lower, c, pivot, is_open)
        if lower != upper:
            _split_line(step, lower, upper, c, pivot, is_open)
            _update_block(lower, upper, c * WIDTH, pivot, False)
        _update_block(upper, lower, c * WIDTH, pivot, rules.hermitian)


cdef void factor_corner(
    Step* step, Corner* upper, Corner* lower, const double* upper_rows, const double* lower_rows
) noexcept nogil:
    if step.is_complex:
        vectorized(_factor[cdouble], step, upper, lower, upper_rows, lower_rows, NULL)
    else:
        vectorized(_factor[double], step, upper, lower, upper_rows, lower_rows, NULL)
