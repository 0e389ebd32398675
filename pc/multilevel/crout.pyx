"""Crout's incomplete L D U, deferring each row that would make an inverse factor large.

A step takes one panel on each side. Their diagonal block is factored first, which settles the
pivots, the deferrals and what is small. Only the rows that are not small throughout go on.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from krylith.core.indices cimport Index
from krylith.core.scalars cimport (
    cdouble,
    conjugate,
    magnitude,
    real_part,
    scalar,
    squared_magnitude,
)
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport double_data, int_data, scalar_data, typed_data
from krylith.mat.kernels.sorting cimport largest_first, sort_indices
from krylith.pc.multilevel.lines cimport WIDTH, Lines
from krylith.pc.multilevel.panel cimport Side, lowest_bit, subtract_lanes, turn

import numpy as np

from krylith.core.arrays import INDEX
from krylith.pc.multilevel.settings import NegativePivot, OverBudget

# From position WIDTH - c on: 1 in lane c alone, and 1 in the lanes before c.
cdef double[2 * WIDTH] UNITS = [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]
cdef double[2 * WIDTH] BEFORE = [1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]

ctypedef struct Rules:
    double drop             # an entry goes when its size times the weight is at most this
    double weight           # 0: the running estimate
    double minor_drop       # under this, a dropped entry is forgotten by the T version too
    double kappa
    double least_pivot
    double shift
    bint must_eliminate     # defer nothing, and replace a pivot that is too small
    bint hermitian
    double most_negative    # give up after more negative pivots

# What the diagonal block tells one side. The squares are WIDTH x WIDTH scalars, a row to a line.
ctypedef struct Corner:
    double[2 * WIDTH * WIDTH] block
    double[2 * WIDTH * WIDTH] kept      # the entries in the block of the lines across this side
    double[2 * WIDTH * WIDTH] minor     # those that they dropped, in the T version
    double[2 * WIDTH] growth            # the partial sums of a substitution with this factor
    double[WIDTH] floors, minor_floors  # the squares at which this side drops
    void* solution                      # of that substitution, for each line
    const Index* caps
    bint keeps_dropped
    Py_ssize_t capped                   # the lines so far that their cap has cut

ctypedef struct Step:
    Rules rules
    Index begin, width
    Index candidates        # the indices from here on are deferred from the start
    void* pivots
    unsigned char* closed   # whether each index has been eliminated
    Index* picked
    double* sizes
    Py_ssize_t negative     # the negative pivots so far


cdef inline void _sum_growth(
    Corner* corner, const Index* crossing, const scalar* crossings, Py_ssize_t count
) noexcept nogil:
    cdef scalar[WIDTH] growth
    cdef Py_ssize_t at, lane
    for lane in range(WIDTH):
        growth[lane] = 0
    for at in range(count):
        for lane in range(WIDTH):
            growth[lane] += crossings[at * WIDTH + lane] * (<scalar*>corner.solution)[crossing[at]]
    memcpy(corner.growth, growth, WIDTH * sizeof(scalar))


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
    (<scalar*>own.solution)[step.begin + c] = solution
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
    cdef scalar entry
    cdef Py_ssize_t r
    for r in range(WIDTH):
        lanes[r] = right[r] * pivot
    turn(&lanes[0], &turned[0])
    for r in range(WIDTH):
        entry = conjugate(left[r]) if hermitian else left[r]
        subtract_lanes(block + r * WIDTH, entry, &lanes[0], &turned[0])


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


cdef void _factor_block(Step* step, Corner* upper, Corner* lower, scalar* pivots) noexcept nogil:
    cdef Rules* rules = &step.rules
    cdef double[WIDTH] is_open
    cdef Py_ssize_t c, lane
    cdef scalar pivot
    cdef bint is_sound
    for c in range(WIDTH):
        is_open[c] = 1
        upper.floors[c] = lower.floors[c] = upper.minor_floors[c] = lower.minor_floors[c] = INFINITY
    for c in range(min(step.width, step.candidates - step.begin)):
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
            continue
        pivot = pivot if is_sound else 1
        pivots[step.begin + c], step.closed[step.begin + c] = pivot, True
        for lane in range(WIDTH):
            is_open[lane] -= UNITS[WIDTH + lane - c]
        _split_line(step, upper, lower, c, pivot, is_open)
        if lower != upper:
            _split_line(step, lower, upper, c, pivot, is_open)
            _update_block(lower, upper, c * WIDTH, pivot, False)
        _update_block(upper, lower, c * WIDTH, pivot, rules.hermitian)


# The end of a factor, where the lines of a panel go, and their lengths.
ctypedef struct Outlet:
    Index* indices
    void* values
    Py_ssize_t[WIDTH] lengths

# The rows that were taken from a panel, and the outlets for what is kept and what is dropped.
ctypedef struct Harvest:
    Py_ssize_t count
    const Index* indices
    Outlet[2] outlets


cdef inline Py_ssize_t _pick(
    Step* step, Corner* corner, const scalar* lane, Py_ssize_t rows, double floor, Py_ssize_t cap
) noexcept nogil:
    """List in `picked` the rows with the largest entries of a lane, above the floor."""
    cdef Index* picked = step.picked
    cdef Py_ssize_t first, at, count = 0
    cdef unsigned long long passing
    for first in range(0, rows, 64):
        passing = 0
        for at in range(min(first + 64, rows) - 1, first - 1, -1):
            passing += passing + (squared_magnitude(lane[at * WIDTH]) > floor)
        while passing:
            picked[count] = first + lowest_bit(passing)
            count, passing = count + 1, passing & (passing - 1)
    if count <= cap:
        return count
    for at in range(count):
        step.sizes[at] = squared_magnitude(lane[<Py_ssize_t>picked[at] * WIDTH])
    largest_first(picked, step.sizes, count, cap)
    sort_indices(picked, cap)
    corner.capped += 1
    return cap


cdef inline void _store_line(
    Step* step, Corner* corner, Harvest* harvest, scalar* rows, Py_ssize_t c, bint is_minor
) noexcept nogil:
    """Make a line from the largest entries of lane c, and eliminate them from the later lanes."""
    cdef double floor = corner.minor_floors[c] if is_minor else corner.floors[c]
    cdef Py_ssize_t cap = <Py_ssize_t>corner.caps[step.begin + c] << is_minor
    cdef Py_ssize_t at, present, count = _pick(step, corner, rows + c, harvest.count, floor, cap)
    cdef Py_ssize_t coming = step.picked[0]
    cdef Outlet* outlet = &harvest.outlets[is_minor]
    cdef const Index* picked = step.picked
    cdef const Index* listed = harvest.indices
    cdef Index* indices = outlet.indices
    cdef scalar* values = <scalar*>outlet.values
    cdef scalar[WIDTH] lanes, turned
    cdef scalar entry, reciprocal = 1 / (<scalar*>step.pivots)[step.begin + c]
    # Lane c takes the entry itself away, and so leaves only what was dropped.
    for at in range(WIDTH):
        lanes[at] = (<scalar*>corner.kept)[c * WIDTH + at] + UNITS[WIDTH + at - c]
    for at in range(WIDTH if corner.keeps_dropped and not is_minor else 0):
        lanes[at] += (<scalar*>corner.minor)[c * WIDTH + at]
    turn(&lanes[0], &turned[0])
    for at in range(count):
        present, coming = coming, picked[at + 1]
        entry = rows[present * WIDTH + c]
        indices[at], values[at] = listed[present], entry * reciprocal
        subtract_lanes(rows + present * WIDTH, entry, &lanes[0], &turned[0])
    outlet.indices, outlet.values, outlet.lengths[c] = indices + count, values + count, count


cdef void _store_lines(Step* step, Corner* corner, Harvest* harvest, scalar* rows) noexcept nogil:
    cdef Py_ssize_t c, at = 0
    for c in range(step.width):
        if not step.closed[step.begin + c]:
            continue
        while at < harvest.count and harvest.indices[at] < step.begin + c:
            at += 1
        if at < harvest.count and harvest.indices[at] == step.begin + c:
            memset(rows + at * WIDTH, 0, WIDTH * sizeof(scalar))
        _store_line(step, corner, harvest, rows, c, False)
        if corner.keeps_dropped:
            _store_line(step, corner, harvest, rows, c, True)


cdef inline int _open(Outlet* outlet, Lines factor, scalar* rows, Py_ssize_t count) except -1 nogil:
    factor.reserve(WIDTH * count)
    outlet.indices = factor.indices + factor.used
    outlet.values = <scalar*>factor.values + factor.used
    return 0


cdef int _finish_panel(Step* step, Corner* corner, Side side, scalar* rows) except -1 nogil:
    cdef Harvest harvest
    cdef Py_ssize_t c, lane
    cdef scalar* block = <scalar*>side.panel.values
    # What is on or past the diagonal belongs to no line, and need not be taken.
    for c in range(step.width):
        if step.closed[step.begin + c]:
            for lane in range(WIDTH):
                block[c * WIDTH + lane] = block[c * WIDTH + lane] * BEFORE[WIDTH + lane - c]
    harvest.count, harvest.indices = side.harvest(corner.minor_floors), side.taken_indices
    _open(&harvest.outlets[0], side.kept, rows, harvest.count)
    if corner.keeps_dropped:
        _open(&harvest.outlets[1], side.dropped, rows, harvest.count)
    vectorized(_store_lines[scalar], step, corner, &harvest, rows)
    for c in range(step.width):
        if step.closed[step.begin + c]:
            side.kept.close(step.begin + c, harvest.outlets[0].lengths[c])
            if corner.keeps_dropped:
                side.dropped.close(step.begin + c, harvest.outlets[1].lengths[c])
    return 0


cdef Py_ssize_t _form(
    Step* step, Corner* corner, Side side, Side across, const scalar* pivots
) noexcept nogil:
    cdef Py_ssize_t work = side.form(across, pivots, step.rules.hermitian)
    memset(corner.block, 0, WIDTH * WIDTH * sizeof(scalar))
    memcpy(corner.block, side.panel.values, step.width * WIDTH * sizeof(scalar))
    _sum_growth(corner, side.kept.crossing, <scalar*>side.kept.crossings, side.kept.crossing_count)
    return work


cdef int _factor(
    Step* step, Side U, Side L, Corner* upper, Corner* lower, scalar* pivots, Py_ssize_t budget
) except -1 nogil:
    cdef bint all_closed, two_sided = L is not U
    cdef Py_ssize_t c, work = 0, n = U.source.rows
    while step.begin < n:
        step.width = min(WIDTH, n - step.begin)
        U.enter(step.begin)
        if two_sided:
            L.enter(step.begin)
        if step.begin < step.candidates:
            work += _form(step, upper, U, L, pivots)
            if two_sided:
                work += _form(step, lower, L, U, pivots)
            vectorized(_factor_block[scalar], step, upper, lower, pivots)
            _finish_panel(step, upper, U, <scalar*>U.taken)
            if two_sided:
                _finish_panel(step, lower, L, <scalar*>L.taken)
        all_closed = True
        for c in range(step.width):
            all_closed &= step.closed[step.begin + c]
            if step.closed[step.begin + c]:
                U.shut(L, step.begin + c)
                L.shut(U, step.begin + c)
        U.leave(step.closed, all_closed)
        if two_sided:
            L.leave(step.closed, all_closed)
        step.begin += step.width
        if U.kept.used + two_sided * L.kept.used > budget:
            return False
        if step.negative > step.rules.most_negative:
            return False
        if work > 100_000:
            work = 0
            poll_signals()
    return True


def eliminate(Side U not None, Side L not None, Rules rules, caps, candidates, Py_ssize_t budget):
    """Fill the sides, which are one object for a symmetric matrix, within `caps` for each.

    The indices from `candidates` on are deferred from the start. Returns the pivots, whether
    each index was eliminated, and how many lines a cap has cut.
    """
    cdef bint finished, is_complex = U.source.is_complex
    n = U.source.rows
    pivots, solutions = np.zeros(n, U.source.dtype), np.empty((2, n), U.source.dtype)
    closed, picked, sizes = np.zeros(n, bool), np.empty(n + 1, INDEX), np.empty(n + 1)
    cdef Step step = Step(
        rules, 0, 0, candidates, scalar_data(pivots, is_complex),
        <unsigned char*>typed_data(closed, np.bool_), int_data(picked), double_data(sizes), 0,
    )
    cdef Corner[2] corners
    for k in range(2):
        corners[k].solution = scalar_data(solutions[k], is_complex)
        corners[k].caps = int_data(caps[k])
        corners[k].keeps_dropped, corners[k].capped = U.dropped is not None, 0
    cdef Corner* lower = &corners[L is not U]
    with nogil:
        if is_complex:
            finished = _factor(&step, U, L, corners, lower, <cdouble*>step.pivots, budget)
        else:
            finished = _factor(&step, U, L, corners, lower, <double*>step.pivots, budget)
    if not finished:
        raise NegativePivot if step.negative > rules.most_negative else OverBudget
    return pivots, closed, corners[0].capped + corners[1].capped
