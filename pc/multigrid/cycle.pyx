"""The multigrid cycle, as approximate inverses that nest.

A `Level` smooths and calls on an inverse of the next matrix. That is the next `Level` in a
V-cycle; a `Polynomial` or `Krylov` iteration around it makes the other cycles. All
work on blocks of vectors, of which a single vector is the narrowest.
"""

cimport cython
from libc.string cimport memset

from krylith.core.block cimport flattened
from krylith.core.scalars cimport is_finite
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport Vec, Vectors, as_vec
from krylith.mat.base cimport Mat
from krylith.pc.base cimport PC, Inverse
from krylith.pc.composition.blockwise cimport apply_to_block, rows_of, single

import numpy as np

from krylith.core.errors import InputError


cdef int _multiply(Mat A, Block x, Block y, bint transposed) except -1 nogil:
    if x.width > 1:
        return A.c_multiply_block(x, y, transposed)
    if transposed:
        return A.c_multiply_transpose(flattened(x), flattened(y))
    return A.c_multiply(flattened(x), flattened(y))


cdef int _residual(Mat A, Block b, Block x, Block r, bint transposed) except -1 nogil:
    if b.width == 1 and not transposed:
        return A.c_residual(flattened(b), flattened(x), flattened(r))
    _multiply(A, x, r, transposed)
    A.space.aypx(flattened(r), -1, flattened(b))
    return 0


cdef void _conjugate(Block x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(x.size * x.width if x.is_complex else 0):
        (<double*>x.data)[2 * i + 1] *= -1


cdef void _clear(Block x) noexcept nogil:
    if x.size:
        memset(x.data, 0, x.size * x.width * (1 + x.is_complex) * sizeof(double))


@cython.final
cdef class _Work:
    """A few blocks. Unlike `Blocks`, it hands them out without a look at the GIL."""

    cdef Vectors vectors
    cdef Py_ssize_t size, width

    def __init__(self, Mat A, Py_ssize_t count, size=None):
        self.size, self.width = A.rows if size is None else size, 1
        self.vectors = Vectors(count, self.size, A.is_complex)

    cdef int widen(self, Py_ssize_t width) except -1 with gil:
        cdef Vectors old = self.vectors
        self.vectors = Vectors(old.count, self.size * width, old.whole.is_complex)
        self.width = width
        return 0

    cdef int reserve(self, Py_ssize_t width) except -1 nogil:
        return self.widen(width) if width > self.width else 0

    cdef Block at(self, Py_ssize_t index, Py_ssize_t width) noexcept nogil:
        cdef Vec x = self.vectors.at(index)
        return Block(x.data, self.size, width, x.is_complex, x.owner)


cdef class Smoother:
    """The relaxation of one level."""

    cdef int before(self, Block b, Block x, Block r, bint transposed) except -1 nogil:
        return 0

    cdef int after(self, Block x, Block r, Block w, bint transposed) except -1 nogil:
        return 0


@cython.final
cdef class SolverSmoother(Smoother):
    """Relaxation by any inverse, damped; with `adjoint`, by its adjoint on the way up."""

    cdef Mat A
    cdef Inverse solver
    cdef double damping
    cdef bint adjoint
    cdef _Work work

    def __init__(self, Mat A not None, Inverse solver not None, damping=1.0, adjoint=False):
        self.A, self.solver, self.damping, self.adjoint = A, solver, damping, adjoint
        self.work = _Work(A, 1)

    cdef int solve_adjoint(self, Block r, Block z, bint transposed) except -1 nogil:
        """It overwrites r."""
        _conjugate(r)
        apply_to_block(self.solver, r, z, not transposed)
        _conjugate(z)
        return 0

    cdef int before(self, Block b, Block x, Block r, bint transposed) except -1 nogil:
        if self.adjoint and transposed:
            self.A.space.copy(flattened(r), flattened(b))
            self.solve_adjoint(r, x, transposed)
        else:
            apply_to_block(self.solver, b, x, transposed)
        if self.damping != 1:
            self.A.space.scale(flattened(x), self.damping, flattened(x))
        return _residual(self.A, b, x, r, transposed)

    cdef int after(self, Block x, Block r, Block w, bint transposed) except -1 nogil:
        self.work.reserve(x.width)
        cdef Block rest = self.work.at(0, x.width)
        cdef Vec total = flattened(x)
        _residual(self.A, r, w, rest, transposed)
        if self.adjoint and not transposed:
            self.solve_adjoint(rest, r, transposed)
        else:
            apply_to_block(self.solver, rest, r, transposed)
        self.A.space.add_three(total, 1, total, 1, flattened(w), self.damping, flattened(r))
        return 0


cdef class Seam:
    """That of a smoother which leaves out no entry, on a rank that has this window."""

    def __init__(self, window):
        self.first, self.size = window.own.start, window.size
        self.rows = window.own.stop - self.first

    cdef int subtract(self, Block x, Block r, bint transposed) except -1 nogil:
        return 0

    cdef int down(self, Block x, Block r, bint transposed) except -1 nogil:
        _clear(rows_of(r, 0, self.first))
        _clear(rows_of(r, self.first + self.rows, self.size - self.first - self.rows))
        return 0

    cdef int up(self, Block w, Block r, bint transposed) except -1 nogil:
        return 0


cdef class _Stage(Inverse):
    """An inverse whose one routine serves for vectors, blocks and the transpose."""

    distributed = True

    cdef int run(self, Block b, Block x, bint transposed) except -1 nogil:
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.run(single(r), single(z), False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.run(single(r), single(z), True)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        return self.run(R, Z, transposed)


@cython.final
cdef class Explicit(_Stage):
    """An inverse that is given as a matrix."""

    cdef Mat inverse

    def __init__(self, Mat inverse not None):
        self.inverse = inverse
        self.bind(inverse)

    cdef int run(self, Block b, Block x, bint transposed) except -1 nogil:
        return _multiply(self.inverse, b, x, transposed)


@cython.final
cdef class Correction(_Stage):
    """P inverse R, times `boost`: a solve in the range of P."""

    cdef Mat P, R
    cdef Inverse inverse
    cdef double boost
    cdef _Work work

    def __init__(self, Mat P not None, Inverse inverse not None, Mat R not None, boost=1.0):
        self.P, self.inverse, self.R, self.boost = P, inverse, R, boost
        self.work = _Work(R, 2, max(R.rows, P.columns))
        self.bind(P)

    cdef int run(self, Block b, Block x, bint transposed) except -1 nogil:
        self.work.reserve(b.width)
        cdef Block restricted = self.work.at(0, b.width), solution = self.work.at(1, b.width)
        # Across ranks, P and R may have other ghosts.
        restricted.size = self.P.columns if transposed else self.R.rows
        solution.size = self.R.rows if transposed else self.P.columns
        if transposed:
            _multiply(self.P, b, restricted, True)
        else:
            _multiply(self.R, b, restricted, False)
        apply_to_block(self.inverse, restricted, solution, transposed)
        if self.boost != 1:
            self.R.space.scale(flattened(solution), self.boost, flattened(solution))
        if transposed:
            return _multiply(self.R, solution, x, True)
        return _multiply(self.P, solution, x, False)


@cython.final
cdef class Level(_Stage):
    """Smooth, correct, and smooth again. Without a correction it only smooths."""

    cdef Smoother smoother
    cdef Inverse correction
    cdef Seam seam
    cdef int sweeps
    cdef _Work work

    def __init__(
        self, Mat A not None, Smoother smoother not None, Inverse correction, sweeps=1,
        Seam seam=None,
    ):
        self.smoother, self.correction, self.sweeps, self.seam = smoother, correction, sweeps, seam
        self.work = _Work(A, 3 if sweeps > 1 else 2, None if seam is None else seam.size)
        self.bind(A)

    cdef Block own(self, Block x) noexcept nogil:
        return x if self.seam is None else rows_of(x, self.seam.first, self.seam.rows)

    cdef int correct(self, Block swept, Block r, Block w, bint transposed) except -1 nogil:
        """The correction w for r, which lacks what the values `swept` do across ranks."""
        if self.seam is not None:
            self.seam.down(swept, r, transposed)
        if self.correction is None:
            _clear(w)
        else:
            apply_to_block(self.correction, r, w, transposed)
        return 0 if self.seam is None else self.seam.up(w, self.own(r), transposed)

    cdef int run(self, Block b, Block x, bint transposed) except -1 nogil:
        self.work.reserve(b.width)
        cdef Block wide_r = self.work.at(0, b.width), wide_w = self.work.at(1, b.width)
        cdef Block spare = self.work.at(2, b.width)
        cdef Block r = self.own(wide_r), w = self.own(wide_w), swept = x
        cdef int _sweep
        poll_signals()
        self.smoother.before(b, x, r, transposed)
        for _sweep in range(1, self.sweeps):
            poll_signals()
            if self.seam is not None:
                self.seam.subtract(swept, r, transposed)
            self.smoother.before(r, w, self.own(spare), transposed)
            self.space.axpy(flattened(x), 1, flattened(w))
            wide_r, spare = spare, wide_r
            r, swept = self.own(wide_r), w
        self.correct(swept, wide_r, wide_w, transposed)
        for _sweep in range(1, self.sweeps):
            poll_signals()
            self.smoother.after(x, r, w, transposed)
            # The next sweep takes all of x as a correction to zero, whose residual is known.
            self.space.copy(flattened(w), flattened(x))
            self.space.zero(flattened(x))
            self.space.copy(flattened(r), flattened(b))
            if self.seam is not None:
                self.seam.subtract(w, r, transposed)
        return self.smoother.after(x, r, w, transposed)


@cython.final
cdef class Polynomial(_Stage):
    """One step of Richardson's iteration for each weight. Two weights of 1 make a W-cycle."""

    cdef Mat A
    cdef Inverse inverse
    cdef object array
    cdef Vec weights
    cdef _Work work

    def __init__(self, Mat A not None, Inverse inverse not None, weights):
        self.A, self.inverse, self.array = A, inverse, np.array(weights, float)
        self.weights, self.work = as_vec(self.array), _Work(A, 2)
        self.bind(A)

    cdef int run(self, Block b, Block x, bint transposed) except -1 nogil:
        self.work.reserve(b.width)
        cdef const double* weights = <const double*>self.weights.data
        cdef Block r = self.work.at(0, b.width), z = self.work.at(1, b.width)
        cdef Py_ssize_t step
        apply_to_block(self.inverse, b, x, transposed)
        if weights[0] != 1:
            self.space.scale(flattened(x), weights[0], flattened(x))
        for step in range(1, self.weights.size):
            _residual(self.A, b, x, r, transposed)
            apply_to_block(self.inverse, r, z, transposed)
            self.space.axpy(flattened(x), weights[step], flattened(z))
        return 0


@cython.final
cdef class Krylov(_Stage):
    """A few steps of flexible CG: the K-cycle.

    A general matrix gets the same Galerkin condition, since minimizing the residual stalls
    on the smooth errors that matter here.

    Notay and Vassilevski, Numer. Linear Algebra Appl. 15 (2008).
    """

    cdef Mat A
    cdef Inverse inverse
    cdef int steps
    cdef object array
    cdef Vec pivots
    cdef Vectors work

    def __init__(self, Mat A not None, Inverse inverse not None, steps):
        self.A, self.inverse, self.steps = A, inverse, steps
        self.array = np.empty(steps, complex)
        self.pivots, self.work = as_vec(self.array), A.space.vectors(2 * steps + 1)
        self.bind(A)

    cdef int run(self, Block b, Block x, bint transposed) except -1 nogil:
        if b.width > 1:
            return Inverse.c_apply_block(self, b, x, transposed)
        return self.iterate(flattened(b), flattened(x), transposed)

    cdef int iterate(self, Vec b, Vec x, bint transposed) except -1 nogil:
        cdef double complex* pivots = <double complex*>self.pivots.data
        cdef Vec p, q, earlier_p, earlier_q, r = b
        cdef double complex weight
        cdef int step, earlier
        self.space.zero(x)
        for step in range(self.steps):
            p, q = self.work.at(2 * step + 1), self.work.at(2 * step + 2)
            apply_to_block(self.inverse, single(r), single(p), transposed)
            _multiply(self.A, single(p), single(q), transposed)
            for earlier in range(step):
                earlier_p, earlier_q = self.work.at(2 * earlier + 1), self.work.at(2 * earlier + 2)
                weight = self.space.dot(earlier_p, q) / pivots[earlier]
                self.space.axpy(p, -weight, earlier_p)
                self.space.axpy(q, -weight, earlier_q)
            pivots[step] = self.space.dot(p, q)
            weight = self.space.dot(p, r) / pivots[step]
            if not is_finite(weight):
                break       # nothing is left of the residual
            self.space.axpy(x, weight, p)
            if step + 1 < self.steps:
                self.space.add(self.work.at(0), 1, r, -weight, q)
                r = self.work.at(0)
        return 0


cdef class Cycle(PC):
    """A preconditioner that applies the inverse `top`, which its set-up builds."""

    cdef public Inverse top

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(single(r), single(z), False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(single(r), single(z), True)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if self.top is None:
            with gil:
                raise InputError(f"The set-up of {self.title} failed. Set it up again.")
        if transposed and not self.is_complex:
            with gil:
                transposed = not self.symmetric
        return apply_to_block(self.top, R, Z, transposed)
