"""The solve with two triangular factors of a permuted matrix, on one thread or several."""

from cython.parallel cimport parallel

from krylith.core.block cimport Blocks, flattened
from krylith.core.indices cimport Index
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport Vec, double_data, int_data, typed_data
from krylith.pc.base cimport PC
from krylith.pc.triangular.pipeline cimport (
    MOST_THREADS,
    Progress,
    announce,
    omp_get_num_threads,
    omp_get_thread_num,
    wait_for,
)

import numpy as np

from krylith.core.errors import InputError
from krylith.mat import checks

cdef enum:
    # Threads that stall this often in one sweep are competing for cores ...
    TOLERATED_STALLS = 8
    # ... and this many sweeps then run on one, which gives the same bits.
    SWEEPS_AT_REST = 32


cdef void _follow(
    Sweep sweep, Progress* team, int member, int members, Vec r, Vec z, double scale
) noexcept nogil:
    """Solve every `members`-th strand, each segment once the rows that it reads are done."""
    cdef Py_ssize_t strand = member, number, needed, other
    cdef Segment segment
    while strand < sweep.strand_count:
        segment.strand_begin = sweep.bounds[sweep.strands[strand]]
        for number in range(sweep.strands[strand], sweep.strands[strand + 1]):
            segment.number = number
            segment.begin, segment.end = sweep.bounds[number], sweep.bounds[number + 1]
            announce(team + member, segment.begin)
            needed = min(segment.strand_begin, segment.end - sweep.lag)
            for other in range(members):
                team[member].stalls += wait_for(team + other, needed)
            sweep.share[number] = sweep.visit(segment, r, z, scale)
        strand += members
    announce(team + member, sweep.size)


cdef bint all_finite(values) except -1:
    cdef const unsigned int* words = <const unsigned int*>typed_data(values, values.dtype)
    cdef bint single = values.real.itemsize == 4
    cdef unsigned int carries = 0
    cdef Py_ssize_t k, count = values.nbytes // 4
    if not single:
        return checks.all_finite(values.reshape(-1))
    with nogil:
        # Only an exponent of all ones carries into the sign bit.
        for k in range(count):
            carries |= (words[k] & 0x7F800000U) + 0x00800000U
    return not carries >> 31


cdef class Sweep:
    """The base of the layouts. `plan` cuts the rows into segments and strands."""

    def __init__(self, plan):
        self.plan, self.backward, self.size = plan, plan.backward, plan.bounds[plan.bounds.size - 1]
        self.bounds, self.strands = int_data(plan.bounds), int_data(plan.strands)
        self.strand_count, self.lag = plan.strands.size - 1, plan.lag
        self.shares = np.zeros(plan.bounds.size)
        self.share = double_data(self.shares)

    cdef double visit(self, Segment segment, Vec r, Vec z, double scale) noexcept nogil:
        return 0

    cdef double run(self, Vec r, Vec z, double scale) noexcept nogil:
        cdef Progress[MOST_THREADS] team
        cdef int member, stalls = 0
        cdef int members = min(threads_for(self.size), self.strand_count, <int>MOST_THREADS)
        cdef Py_ssize_t number
        cdef double total = 0
        for member in range(MOST_THREADS):
            team[member].position = team[member].stalls = 0
        if members < 2 or self.rest:
            self.rest = max(self.rest - 1, 0)
            _follow(self, team, 0, 1, r, z, scale)
        else:
            with parallel(num_threads=members):
                _follow(self, team, omp_get_thread_num(), omp_get_num_threads(), r, z, scale)
            for member in range(members):
                stalls += team[member].stalls
            if stalls > TOLERATED_STALLS:
                self.rest = SWEEPS_AT_REST
        for number in range(self.strands[self.strand_count]):
            total += self.share[number]
        return total

    cdef void run_block(self, Block Z, double scale) noexcept nogil:
        pass


cdef inline void _move(
    Block target, Block source, const Index* order, Py_ssize_t width, bint back
) noexcept nogil:
    cdef const double* given = <const double*>source.data
    cdef double* moved = <double*>target.data
    cdef Py_ssize_t i, k
    for i in range(source.size):
        for k in range(width):
            if back:
                moved[order[i] * width + k] = given[i * width + k]
            else:
                moved[i * width + k] = given[order[i] * width + k]


cdef void _permute(Block target, Block source, const Index* order, bint back) noexcept nogil:
    """Row i of the target is row order[i] of the source, or with `back` the reverse."""
    cdef Py_ssize_t width = source.width << source.is_complex
    if width == 1:
        _move(target, source, order, 1, back)
    elif width == 2:
        _move(target, source, order, 2, back)
    else:
        _move(target, source, order, width, back)


cdef class TriangularSolve(PC):
    """The compiled half of a preconditioner that solves with two triangular factors."""

    cdef Sweep lower, upper, transposed_lower, transposed_upper
    cdef bint hermitian
    cdef double scale
    cdef const Index* rows
    cdef const Index* columns
    cdef Blocks work
    cdef Block column
    cdef object borrowed

    def _install(self, sweeps, bint hermitian, double scale, rows, columns):
        """Apply `scale` times the inverse of factors of A[rows][:, columns]; None keeps A."""
        self.lower = self.upper = self.transposed_lower = self.transposed_upper = None
        self.rows = self.columns = NULL
        if rows is not None:
            self.borrowed, self.work = (rows, columns), Blocks(1, self.size, self.is_complex)
            self.column = self.work.at(0, 1)
            self.columns, self.rows = int_data(columns), int_data(rows)
        self.hermitian, self.scale = hermitian, scale
        self.lower, self.upper = sweeps

    @property
    def _sweeps(self):
        self._require_factors(False)
        return self.lower, self.upper

    cdef int _require_factors(self, bint transposed) except -1 nogil:
        if self.upper is None:
            with gil:
                raise InputError(f"{self.title} has no factors, because its set-up failed.")
        if transposed and self.transposed_upper is None:
            with gil:
                self.transposed_lower, self.transposed_upper = self._transposed_sweeps()
        return 0

    cdef void _arrange(self, Block target, Block source, bint transposed, bint back) noexcept nogil:
        _permute(target, source, self.rows if transposed == back else self.columns, back)

    cdef int _solve(self, Vec r, Vec z, bint transposed, double* dot) except -1 nogil:
        cdef Vec source = r, target = z
        self._require_factors(transposed)
        if self.rows:
            source = target = flattened(self.column)
            self._arrange(as_one_column(source), as_one_column(r), transposed, False)
        if transposed:
            self.transposed_lower.run(source, target, 1)
            dot[0] = self.transposed_upper.run(target, target, self.scale)
        else:
            self.lower.run(source, target, 1)
            dot[0] = self.upper.run(target, target, self.scale)
        if self.rows:
            self._arrange(as_one_column(z), as_one_column(target), transposed, True)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        cdef double dot
        return self._solve(r, z, False, &dot)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        cdef double dot
        return self._solve(r, z, True, &dot)

    cdef int c_apply_dot(self, Vec r, Vec z, double complex* local) except -1 nogil:
        cdef double dot
        if not self.hermitian:
            return PC.c_apply_dot(self, r, z, local)
        self._solve(r, z, False, &dot)
        local[0] = dot
        return 0

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        self._require_factors(transposed)
        if transposed:
            return self._solve_block(self.transposed_lower, self.transposed_upper, R, Z, True)
        return self._solve_block(self.lower, self.upper, R, Z, False)

    cdef int _solve_block(
        self, Sweep lower, Sweep upper, Block R, Block Z, bint transposed
    ) except -1 nogil:
        # Factors on diagonals stay in the cache and fill the registers, so a block gains nothing.
        if not (lower.takes_blocks and upper.takes_blocks):
            return PC.c_apply_block(self, R, Z, transposed)
        cdef Block work = Z
        if self.rows:
            with gil:
                work, self.column = self.work.at(0, R.width), self.work.at(0, 1)
            self._arrange(work, R, transposed, False)
        else:
            self.space.copy(flattened(work), flattened(R))
        lower.run_block(work, 1)
        upper.run_block(work, self.scale)
        if self.rows:
            self._arrange(Z, work, transposed, True)
        return 0
