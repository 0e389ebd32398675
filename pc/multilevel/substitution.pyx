"""Solves with the levels: down through the lower factors, and back up through the upper."""

cimport cython
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dgetrs, dsptrs, zgetrs, zhptrs, zsptrs

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.vector cimport Vec, double_data, int_data, scalar_data
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse
from krylith.pc.triangular.sweeps cimport ADJOINT, PLAIN, TRANSPOSED, Sweep, as_one_column, move


@cython.final
cdef class Half:
    """The factor, the coupling and the permutation on one side of a level."""

    cdef Sweep factor
    cdef Mat coupling
    cdef const Index* order
    cdef const double* scale
    cdef object arrays

    def __init__(self, Sweep factor not None, order, scale, Mat coupling):
        self.factor, self.coupling, self.arrays = factor, coupling, (order, scale)
        self.order, self.scale = int_data(order), double_data(scale)


cdef inline Block _rows(Block X, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    X.data, X.size = <double*>X.data + (first * X.width << X.is_complex), count
    return X


cdef void _conjugate(scalar* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        x[k] = conjugate(x[k])


cdef void _subtract(scalar* x, const scalar* y, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        x[k] = x[k] - y[k]


cdef void _divide(Substitution level, scalar* x, Py_ssize_t width) noexcept nogil:
    cdef const scalar* reciprocals = <const scalar*>level.reciprocals
    cdef Py_ssize_t i, k
    if width == 1:
        for i in range(level.eliminated):
            x[i] = x[i] * reciprocals[i]
        return
    for i in range(level.eliminated):
        for k in range(i * width, (i + 1) * width):
            x[k] = x[k] * reciprocals[i]


cdef void _shear(Substitution level, scalar* x, Py_ssize_t width, bint back) noexcept nogil:
    cdef Py_ssize_t pair, k, target, source
    cdef scalar phase
    for pair in range(level.pair_count):
        target, source = level.pairs[2 * pair + back], level.pairs[2 * pair + 1 - back]
        phase = (<const scalar*>level.phases)[pair]
        phase = conjugate(phase) if level.hermitian and not back else phase
        for k in range(width):
            x[target * width + k] += phase * x[source * width + k]


cdef int _solve_below(Substitution level, Block X, bint transposed) except -1 nogil:
    cdef Block given = _rows(X, level.eliminated, X.size - level.eliminated), found
    if given.size:
        found = _rows(level.spare, level.eliminated, given.size)
        if X.width > 1:
            level.below.c_apply_block(given, found, transposed)
        elif transposed:
            level.below.c_apply_transpose(flattened(given), flattened(found))
        else:
            level.below.c_apply(flattened(given), flattened(found))
        memcpy(given.data, found.data, given.size * X.width * (8 << X.is_complex))
    return 0


cdef int _couple(
    Mat coupling, Block source, Block target, Block spare, scalar* values, bint transposed
) except -1 nogil:
    """target -= coupling source, or its transpose."""
    if source.size and target.size:
        coupling.c_multiply_block(source, spare, transposed)
        _subtract(values, <scalar*>spare.data, target.size * target.width)
    return 0


cdef int _solve_arranged(
    Substitution level, Half down, Half up, Block X, scalar* x, bint transposed
) except -1 nogil:
    cdef Py_ssize_t eliminated = level.eliminated, deferred = X.size - eliminated
    cdef int descent = ADJOINT if level.hermitian else TRANSPOSED
    if down.coupling is None:
        down.factor.substitute(X, descent)
        _divide(level, x, X.width)
        _solve_below(level, X, transposed)
        up.factor.substitute(X, PLAIN)
        return 0
    # With E and F in place of their factors, each comes with a solve with B.
    cdef Block head = _rows(X, 0, eliminated), tail = _rows(X, eliminated, deferred)
    cdef Block spare = level.spare, trial = _rows(spare, 0, eliminated)
    memcpy(trial.data, x, eliminated * X.width * sizeof(scalar))
    down.factor.substitute(trial, descent)
    _divide(level, <scalar*>trial.data, X.width)
    up.factor.substitute(trial, PLAIN)
    spare = _rows(spare, eliminated, deferred)
    _couple(down.coupling, trial, tail, spare, <scalar*>tail.data, transposed)
    _solve_below(level, X, transposed)
    _couple(up.coupling, tail, head, trial, x, transposed)
    down.factor.substitute(head, descent)
    _divide(level, x, X.width)
    up.factor.substitute(head, PLAIN)
    return 0


cdef int _solve(
    Substitution level, Half down, Half up, Block R, Block Z, scalar* x, bint transposed
) except -1 nogil:
    cdef Block X = level.arranged
    # The transpose of a Hermitian inverse is its conjugate.
    cdef Py_ssize_t conjugated = X.size * X.width if level.hermitian and transposed else 0
    move(X, R, down.order, down.scale, False)
    _conjugate(x, conjugated)
    _shear(level, x, X.width, False)
    if level.hermitian:
        _solve_arranged(level, level.lower, level.upper, X, x, False)
    else:
        _solve_arranged(level, down, up, X, x, transposed)
    _shear(level, x, X.width, True)
    _conjugate(x, conjugated)
    move(Z, X, up.order, up.scale, True)
    return 0


@cython.final
cdef class Substitution(Inverse):
    """The solve with a `Level`, which in the middle calls the inverse of its Schur complement."""

    cdef Half lower, upper
    cdef Inverse below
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
        self.lower, self.upper, self.below = Half(*level.lower, E), Half(*level.upper, F), below
        self.size, self.eliminated = level.size, level.pivots.size
        self.is_complex, self.hermitian = level.pivots.dtype.kind == "c", level.hermitian
        self.arrays, self.work = (1 / level.pivots, level), Blocks(2, self.size, self.is_complex)
        self.reciprocals = scalar_data(self.arrays[0], self.is_complex)
        self.phases = scalar_data(level.phases, self.is_complex)
        self.pairs, self.pair_count = int_data(level.pairs), len(level.phases)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if R.width != self.arranged.width:
            with gil:
                self.arranged, self.spare = self.work.at(0, R.width), self.work.at(1, R.width)
        cdef void* x = self.arranged.data
        if transposed and self.is_complex:
            return _solve(self, self.upper, self.lower, R, Z, <cdouble*>x, True)
        if transposed:
            return _solve(self, self.upper, self.lower, R, Z, <double*>x, True)
        if self.is_complex:
            return _solve(self, self.lower, self.upper, R, Z, <cdouble*>x, False)
        return _solve(self, self.lower, self.upper, R, Z, <double*>x, False)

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
