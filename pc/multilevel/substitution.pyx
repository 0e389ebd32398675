"""Solves with the levels: down through the lower factors, and back up through the upper."""

cimport cython
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dgetrs, dsptrs, zgetrs, zhptrs, zsptrs

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.indices cimport Index
from krylith.core.parts cimport aligned_start, share
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.vector cimport Vec, double_data, int_data, scalar_data
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse
from krylith.pc.multilevel.octets cimport WIDTH
from krylith.pc.multilevel.strips cimport Strips
from krylith.pc.triangular.sweeps cimport as_one_column

import numpy as np

from krylith.mat.kernels.permutation import inverse_permutation

cdef enum:
    FEWEST_VECTORS = 4      # fewer are solved sooner one by one than as a block of WIDTH

# Row i of the target is scale[i] times row order[i] of the source, or its conjugate. A block is
# padded with zeros, or cut, to the target's width.
ctypedef struct Move:
    const Index* order
    const double* scale
    Block source, target
    Py_ssize_t size
    bint conjugates


cdef void _move_part(const void* job, int part, int parts, double* unused) noexcept nogil:
    cdef Move move = (<const Move*>job)[0]
    cdef const double* source = <const double*>move.source.data
    cdef double* target = <double*>move.target.data
    cdef double sign = -1 if move.conjugates else 1
    cdef Py_ssize_t i, k, given = move.source.width, width = move.target.width
    cdef Py_ssize_t first = aligned_start(move.size, part, parts)
    cdef Py_ssize_t end = aligned_start(move.size, part + 1, parts)
    if move.source.is_complex:
        for i in range(first, end):
            k = move.order[i]
            target[2 * i] = move.scale[i] * source[2 * k]
            target[2 * i + 1] = move.scale[i] * source[2 * k + 1] * sign
    elif width == 1:
        for i in range(first, end):
            target[i] = move.scale[i] * source[move.order[i]]
    else:
        for i in range(first, end):
            for k in range(min(width, given)):
                target[i * width + k] = move.scale[i] * source[move.order[i] * given + k]
            for k in range(given, width):
                target[i * width + k] = 0


@cython.final
cdef class Half:
    """The factor, the coupling and the permutation on one side of a level."""

    cdef Strips factor
    cdef Mat coupling
    cdef Move[2] moves      # from the caller's numbering, and back to it
    cdef object arrays

    def __init__(self, Strips factor not None, order, scale, Mat coupling):
        position = inverse_permutation(order)
        self.factor, self.coupling = factor, coupling
        self.arrays = (order, scale), (position, scale.take(position))
        for k, (indices, scales) in enumerate(self.arrays):
            self.moves[k].order, self.moves[k].scale = int_data(indices), double_data(scales)

    cdef void move(self, Block target, Block source, bint back, bint conjugates) noexcept nogil:
        cdef Move job = self.moves[back]
        job.source, job.target = source, target
        job.size, job.conjugates = self.factor.size, conjugates
        share(_move_part, &job, job.size * target.width, NULL, 0)


cdef inline Block _rows(Block X, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    X.data, X.size = <double*>X.data + (first * X.width << X.is_complex), count
    return X


cdef inline void _copy(Block target, Block source) noexcept nogil:
    memcpy(target.data, source.data, source.size * source.width * (8 << source.is_complex))


cdef void _shear(Substitution level, scalar* x, Py_ssize_t width, bint back) noexcept nogil:
    cdef Py_ssize_t pair, k, target, source
    cdef scalar phase
    for pair in range(level.pair_count):
        target, source = level.pairs[2 * pair + back], level.pairs[2 * pair + 1 - back]
        phase = (<const scalar*>level.phases)[pair]
        phase = conjugate(phase) if level.hermitian and not back else phase
        for k in range(width):
            x[target * width + k] += phase * x[source * width + k]


cdef int _solve_below(Inverse below, Block given, Block spare, bint transposed) except -1 nogil:
    cdef Block found = _rows(spare, 0, given.size)
    if given.size:
        if given.width > 1:
            below.c_apply_block(given, found, transposed)
        elif transposed:
            below.c_apply_transpose(flattened(given), flattened(found))
        else:
            below.c_apply(flattened(given), flattened(found))
        _copy(given, found)
    return 0


cdef int _couple(
    Mat coupling, Block source, Block target, Block spare, bint transposed
) except -1 nogil:
    """target -= coupling source, or its transpose."""
    cdef Py_ssize_t k
    if source.size and target.size:
        coupling.c_multiply_block(source, _rows(spare, 0, target.size), transposed)
        for k in range(target.size * target.width << target.is_complex):
            (<double*>target.data)[k] -= (<double*>spare.data)[k]
    return 0


cdef int _solve_arranged(
    Substitution level, Half down, Half up, Block X, Block trial, bint transposed
) except -1 nogil:
    cdef Block head = _rows(X, 0, level.eliminated), first = _rows(trial, 0, head.size)
    cdef Block tail = _rows(X, head.size, level.size - head.size)
    if down.coupling is None:
        down.factor.descend(X, level.hermitian)
        if level.middle is not None:
            level.middle.c_multiply_block(head, first, False)
            _copy(head, first)
        _solve_below(level.below, tail, trial, transposed)
        up.factor.ascend(X, level.reciprocals)
        return 0
    # With E and F in place of their factors, each comes with a solve with B.
    _copy(trial, _rows(X, 0, level.size))
    down.factor.descend(trial, level.hermitian)
    up.factor.ascend(trial, level.reciprocals)
    _couple(down.coupling, first, tail, _rows(trial, head.size, tail.size), transposed)
    _solve_below(level.below, tail, trial, transposed)
    _couple(up.coupling, tail, head, trial, transposed)
    down.factor.descend(X, level.hermitian)
    up.factor.ascend(X, level.reciprocals)
    return 0


@cython.final
cdef class Substitution(Inverse):
    """The solve with a `Level`, which in the middle calls the inverse of its Schur complement."""

    cdef Half lower, upper
    cdef Inverse below
    cdef Mat middle
    cdef Blocks work
    cdef Block arranged, spare
    cdef const void* reciprocals
    cdef const void* phases
    cdef const Index* pairs
    cdef Py_ssize_t eliminated, pair_count
    cdef bint hermitian
    cdef object arrays

    def __init__(self, level, Inverse below):
        E, F = level.couplings or (None, None)
        self.lower = self.upper = Half(*level.lower, E)
        if level.upper is not level.lower or level.couplings:
            self.upper = Half(*level.upper, F)
        self.size, self.eliminated, self.below = level.size, level.pivots.size, below
        self.is_complex, self.hermitian = level.pivots.dtype.kind == "c", level.hermitian
        self.arrays, self.middle = (np.reciprocal(level.pivots), level), level.middle
        self.work = Blocks(2, self.lower.factor.room, self.is_complex)
        self.reciprocals = scalar_data(self.arrays[0], self.is_complex)
        self.phases = scalar_data(level.phases, self.is_complex)
        self.pairs, self.pair_count = int_data(level.pairs), len(level.phases)

    cdef void shear(self, Block X, bint back) noexcept nogil:
        if X.is_complex:
            _shear(self, <cdouble*>X.data, X.width, back)
        else:
            _shear(self, <double*>X.data, X.width, back)

    cdef int solve(self, Half down, Half up, Block R, Block Z, bint transposed) except -1 nogil:
        cdef Py_ssize_t width = WIDTH if R.width > 1 else 1
        if width != self.arranged.width:
            with gil:
                self.arranged, self.spare = self.work.at(0, width), self.work.at(1, width)
        cdef Block X = self.arranged, spare = self.spare
        # The transpose of a Hermitian inverse is its conjugate.
        cdef bint conjugates = self.hermitian and transposed
        down.move(X, R, False, conjugates)
        self.shear(X, False)
        if self.hermitian:
            _solve_arranged(self, self.lower, self.upper, X, spare, False)
        else:
            _solve_arranged(self, down, up, X, spare, transposed)
        self.shear(X, True)
        up.move(Z, X, True, conjugates)
        return 0

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if R.width > 1 and (R.is_complex or not FEWEST_VECTORS <= R.width <= WIDTH):
            return Inverse.c_apply_block(self, R, Z, transposed)
        if transposed:
            return self.solve(self.upper, self.lower, R, Z, True)
        return self.solve(self.lower, self.upper, R, Z, False)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(as_one_column(r), as_one_column(z), False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(as_one_column(r), as_one_column(z), True)


@cython.final
cdef class DenseSolve(Inverse):
    """The solve with a `DenseLevel`. The level above transposes a Hermitian one by itself."""

    cdef void* factors
    cdef int* interchanges
    cdef const double* row_scale
    cdef const double* column_scale
    cdef bint packed, hermitian
    cdef object level

    def __init__(self, level):
        self.level, self.size, self.is_complex = level, level.size, level.factors.dtype.kind == "c"
        self.packed, self.hermitian = level.factors.ndim == 1, level.hermitian
        self.factors = scalar_data(level.factors, self.is_complex)
        self.interchanges = int_data(level.interchanges)
        self.row_scale = double_data(level.row_scale)
        self.column_scale = double_data(level.column_scale)

    cdef void rescale(self, const double* scale, double* r, double* z) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size << self.is_complex):
            z[k] = scale[k >> self.is_complex] * r[k]

    cdef int solve(self, void* r, void* z, bint transposed) noexcept nogil:
        cdef int one = 1, info, n = self.size
        cdef char* form = b"L" if self.packed else b"T" if transposed else b"N"
        cdef double* real = <double*>self.factors
        cdef cdouble* factors = <cdouble*>self.factors
        self.rescale(self.column_scale if transposed else self.row_scale, <double*>r, <double*>z)
        if not self.is_complex and self.packed:
            dsptrs(form, &n, &one, real, self.interchanges, <double*>z, &n, &info)
        elif not self.is_complex:
            dgetrs(form, &n, &one, real, &n, self.interchanges, <double*>z, &n, &info)
        elif not self.packed:
            zgetrs(form, &n, &one, factors, &n, self.interchanges, <cdouble*>z, &n, &info)
        elif self.hermitian:
            zhptrs(form, &n, &one, factors, self.interchanges, <cdouble*>z, &n, &info)
        else:
            zsptrs(form, &n, &one, factors, self.interchanges, <cdouble*>z, &n, &info)
        self.rescale(self.row_scale if transposed else self.column_scale, <double*>z, <double*>z)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.solve(r.data, z.data, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.solve(r.data, z.data, True)
