"""Solves with the levels: down through the lower factors, and back up through the upper."""

cimport cython
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dgetrs, dsptrs, zgetrs, zhptrs, zsptrs

from krylith.core.indices cimport Index
from krylith.core.parts cimport aligned_start, share
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.vector cimport Vec, Vectors, double_data, int_data, part_of, scalar_data
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse
from krylith.pc.multilevel.strips cimport Strips

import numpy as np

from krylith.mat.kernels.permutation import inverse_permutation

# target[i] is scale[i] times source[order[i]], or its conjugate.
ctypedef struct Move:
    const Index* order
    const double* scale
    const void* source
    void* target
    Py_ssize_t size
    bint is_complex, conjugates


cdef void _move_part(const void* job, int part, int parts, double* unused) noexcept nogil:
    cdef Move move = (<const Move*>job)[0]
    cdef const double* source = <const double*>move.source
    cdef double* target = <double*>move.target
    cdef double sign = -1 if move.conjugates else 1
    cdef Py_ssize_t i, j, end = aligned_start(move.size, part + 1, parts)
    for i in range(aligned_start(move.size, part, parts), end):
        j = move.order[i]
        if move.is_complex:
            target[2 * i] = move.scale[i] * source[2 * j]
            target[2 * i + 1] = move.scale[i] * source[2 * j + 1] * sign
        else:
            target[i] = move.scale[i] * source[j]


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

    cdef void move(self, Vec target, Vec source, bint back, bint conjugates) noexcept nogil:
        cdef Move job = self.moves[back]
        job.source, job.target, job.size = source.data, target.data, self.factor.size
        job.is_complex, job.conjugates = source.is_complex, conjugates
        share(_move_part, &job, job.size, NULL, 0)


cdef void _shear(Substitution level, scalar* x, bint back) noexcept nogil:
    cdef Py_ssize_t pair, target, source
    cdef scalar phase
    for pair in range(level.pair_count):
        target, source = level.pairs[2 * pair + back], level.pairs[2 * pair + 1 - back]
        phase = (<const scalar*>level.phases)[pair]
        x[target] += (conjugate(phase) if level.hermitian and not back else phase) * x[source]


cdef int _solve_below(Substitution level, Vec given, bint transposed) except -1 nogil:
    cdef Vec found = part_of(level.work.at(1), 0, given.size)
    if given.size:
        if transposed:
            level.below.c_apply_transpose(given, found)
        else:
            level.below.c_apply(given, found)
        memcpy(given.data, found.data, given.size * (8 << given.is_complex))
    return 0


cdef int _couple(Mat coupling, Vec source, Vec target, Vec spare, bint transposed) except -1 nogil:
    """target -= coupling source, or its transpose."""
    cdef Py_ssize_t k
    if source.size and target.size:
        if transposed:
            coupling.c_multiply_transpose(source, part_of(spare, 0, target.size))
        else:
            coupling.c_multiply(source, part_of(spare, 0, target.size))
        for k in range(target.size << target.is_complex):
            (<double*>target.data)[k] -= (<double*>spare.data)[k]
    return 0


cdef int _solve_arranged(
    Substitution level, Half down, Half up, Vec x, bint transposed
) except -1 nogil:
    cdef Vec head = part_of(x, 0, level.eliminated), trial = level.work.at(1)
    cdef Vec tail = part_of(x, head.size, level.size - head.size)
    if down.coupling is None:
        down.factor.descend(x.data, level.hermitian)
        if level.middle is not None:
            level.middle.c_multiply(head, part_of(trial, 0, head.size))
            memcpy(x.data, trial.data, head.size * (8 << x.is_complex))
        _solve_below(level, tail, transposed)
        up.factor.ascend(x.data, level.reciprocals)
        return 0
    # With E and F in place of their factors, each comes with a solve with B.
    memcpy(trial.data, x.data, level.size * (8 << x.is_complex))
    down.factor.descend(trial.data, level.hermitian)
    up.factor.ascend(trial.data, level.reciprocals)
    cdef Vec spare = part_of(trial, head.size, tail.size)
    _couple(down.coupling, part_of(trial, 0, head.size), tail, spare, transposed)
    _solve_below(level, tail, transposed)
    _couple(up.coupling, tail, head, trial, transposed)
    down.factor.descend(x.data, level.hermitian)
    up.factor.ascend(x.data, level.reciprocals)
    return 0


@cython.final
cdef class Substitution(Inverse):
    """The solve with a `Level`, which in the middle calls the inverse of its Schur complement."""

    cdef Half lower, upper
    cdef Inverse below
    cdef Mat middle
    cdef Vectors work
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
        self.work = Vectors(2, self.lower.factor.room, self.is_complex)
        self.reciprocals = scalar_data(self.arrays[0], self.is_complex)
        self.phases = scalar_data(level.phases, self.is_complex)
        self.pairs, self.pair_count = int_data(level.pairs), len(level.phases)

    cdef void shear(self, Vec x, bint back) noexcept nogil:
        if x.is_complex:
            _shear(self, <cdouble*>x.data, back)
        else:
            _shear(self, <double*>x.data, back)

    cdef int solve(self, Half down, Half up, Vec r, Vec z, bint transposed) except -1 nogil:
        cdef Vec x = self.work.at(0)
        # The transpose of a Hermitian inverse is its conjugate.
        cdef bint conjugates = self.hermitian and transposed
        down.move(x, r, False, conjugates)
        self.shear(x, False)
        if self.hermitian:
            _solve_arranged(self, self.lower, self.upper, x, False)
        else:
            _solve_arranged(self, down, up, x, transposed)
        self.shear(x, True)
        up.move(z, x, True, conjugates)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.solve(self.lower, self.upper, r, z, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.solve(self.upper, self.lower, r, z, True)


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
