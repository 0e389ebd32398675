"""A solve with factors, followed by iterative refinement.

A row's backward error is |b - A x| over |A| |x| + |b|, as by Oettli and Prager, which no scaling
alters. In a row without load that sum may be mere rounding beside the row's size times the
largest unknown, which then stands in for it (Arioli, Demmel and Duff, SIMAX 10, 1989).
"""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from krylith.core.block cimport Block, Blocks, as_block, block_array, flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport Vec, scalar_data
from krylith.mat.base cimport Mat
from krylith.mat.csr cimport CSR
from krylith.pc.base cimport PC, Inverse
from krylith.pc.direct.dense cimport largest_part

import numpy as np

from krylith.core.errors import InputError
from krylith.mat.kernels.permutation import transpose
from krylith.mat.structure import with_values

# The backward error below which a step would gain nothing worth a solve.
cdef double SETTLED = 16 * DBL_EPSILON
# And below which one step is sure to settle it, so that its result needs no check.
cdef double NEARLY_SETTLED = 1e-10

# Of the backward errors of the rows, the largest says when to stop, and the sum shows progress.
ctypedef struct Errors:
    double worst, total


cdef inline double _size(scalar value) noexcept nogil:
    if scalar is double:
        return fabs(value)
    else:
        return fabs(value.real) + fabs(value.imag)


cdef inline void _add_residual(
    CSR A, const scalar* values, const scalar* b, const scalar* x, scalar* r, Py_ssize_t width,
    double floor, Errors* errors
) noexcept nogil:
    """One vector of blocks of this width."""
    cdef const Index* starts = A.starts
    cdef const Index* columns = A.column_indices
    cdef double bound, row_size, error, worst = errors.worst, total = 0
    cdef double[2] floors = [floor, floor * DBL_EPSILON]
    cdef scalar left, term
    cdef Py_ssize_t i, k
    for i in range(A.rows):
        left, bound, row_size = b[i * width], _size(b[i * width]) + DBL_MIN, 0
        for k in range(starts[i], starts[i + 1]):
            term = values[k] * x[columns[k] * width]
            left, bound, row_size = left - term, bound + _size(term), row_size + _size(values[k])
        bound += row_size * floors[b[i * width] != 0]
        r[i * width], error = left, _size(left) / bound
        worst, total = max(worst, error), total + error
    errors.worst, errors.total = worst, errors.total + total


cdef Errors _residual(CSR A, const scalar* values, Block B, Block X, Block R) noexcept nogil:
    cdef const scalar* b = <const scalar*>B.data
    cdef const scalar* x = <const scalar*>X.data
    cdef scalar* r = <scalar*>R.data
    cdef Errors errors = Errors(0, 0)
    cdef double largest
    cdef Py_ssize_t i, c
    if B.width == 1 and B.size < 1 << 30:
        _add_residual(A, values, b, x, r, 1, DBL_EPSILON * largest_part(x, B.size), &errors)
        return errors
    for c in range(B.width):
        largest = 0
        for i in range(B.size):
            largest = max(largest, _size(x[c + i * B.width]))
        _add_residual(A, values, b + c, x + c, r + c, B.width, DBL_EPSILON * largest, &errors)
    return errors


cdef object _product(Mat A, object X, bint transposed):
    Y = np.empty_like(X)
    A.c_multiply_block(as_block(X), as_block(Y), transposed)
    return Y


cdef int _unassembled_residual(
    Refined solver, Block B, Block X, Block R, bint transposed, Errors* errors
) except -1 with gil:
    if solver.sizes is None:
        solver.sizes = solver.matrix.magnitudes()
    b, x, r = block_array(B, False), block_array(X, True), block_array(R, True)
    with np.errstate(all="ignore"):
        np.subtract(b, _product(solver.matrix, x, transposed), r)
        x = abs(x)
        bound = _product(solver.sizes, x + DBL_EPSILON * x.max(axis=0), transposed) + abs(b)
        each = abs(r) / (bound + DBL_MIN)
    errors[0] = Errors(each.max(), each.sum())
    return 0


cdef int _transpose(Refined solver) except -1 with gil:
    solver.mirror = transpose(with_values(solver.entries, solver.copy))
    return 0


cdef int _refuse(Refined solver) except -1 with gil:
    raise InputError(f"{solver.title} has no factors: its set-up failed.")


cdef inline Block _single(Vec x) noexcept nogil:
    return Block(x.data, x.size, 1, x.is_complex, x.owner)


cdef class Refined(PC):
    """Applies `factors`, and corrects the result while its backward error is large and halves.

    Attributes
    ----------
    backward_error : float
        A bound on the backward error of the last result, if that was refined.

    References
    ----------
    Higham, Accuracy and Stability of Numerical Algorithms, 2nd ed., SIAM 2002.
    """

    cdef readonly Inverse factors
    cdef readonly int steps
    cdef readonly double backward_error
    cdef Mat matrix, sizes
    cdef CSR entries, mirror    # `matrix` if it is assembled, and its transpose once needed
    cdef object copy            # of its values, which the caller may change
    cdef void* values
    cdef Blocks work
    cdef Block residual, better

    def _use(self, Inverse factors, Mat matrix=None, int steps=0):
        """Solve with these factors, and refine at most `steps` times against the matrix."""
        self.factors, self.steps, self.backward_error = factors, steps, 0
        self.matrix = matrix if steps else None
        self.entries = self.matrix if isinstance(self.matrix, CSR) else None
        self.sizes = self.mirror = None
        if steps and self.work is None:
            self.work = Blocks(2, self.size, self.is_complex)
        if self.entries is None:
            return
        cdef Py_ssize_t count = self.entries.starts[self.size]
        if self.copy is None or len(self.copy) != count:
            self.copy = np.empty(count, self.dtype)
            self.values = scalar_data(self.copy, self.is_complex)
        memcpy(self.values, self.entries.values, count * sizeof(double) * (1 + self.is_complex))

    cdef int _solve(self, Block B, Block X, bint transposed) except -1 nogil:
        if B.width != 1:
            return self.factors.c_apply_block(B, X, transposed)
        if transposed:
            return self.factors.c_apply_transpose(flattened(B), flattened(X))
        return self.factors.c_apply(flattened(B), flattened(X))

    cdef int _judge(self, Block B, Block X, bint transposed, Errors* errors) except -1 nogil:
        cdef const void* values = self.values
        cdef void* A = <void*>self.entries
        if self.entries is None:
            _unassembled_residual(self, B, X, self.residual, transposed, errors)
        else:
            if transposed:
                if self.mirror is None:
                    _transpose(self)
                A, values = <void*>self.mirror, self.mirror.values
            if self.is_complex:
                errors[0] = _residual(<CSR>A, <const cdouble*>values, B, X, self.residual)
            else:
                errors[0] = _residual(<CSR>A, <const double*>values, B, X, self.residual)
        if not isfinite(errors.total):
            errors[0] = Errors(INFINITY, INFINITY)
        return 0

    cdef int _refine(self, Block B, Block X, bint transposed) except -1 nogil:
        cdef Py_ssize_t i, doubles = B.size * B.width * (1 + self.is_complex)
        cdef Errors errors, previous
        cdef int _step
        if B.width != self.residual.width:
            self.residual, self.better = self.work.at(0, B.width), self.work.at(1, B.width)
        cdef double* x = <double*>X.data
        cdef double* better = <double*>self.better.data
        self._judge(B, X, transposed, &errors)
        self.backward_error = errors.worst
        for _step in range(self.steps):
            if not SETTLED < errors.worst < INFINITY:
                break
            self._solve(self.residual, self.better, transposed)
            if errors.worst < NEARLY_SETTLED and _is_slight(better, x, doubles):
                for i in range(doubles):
                    x[i] += better[i]
                break
            for i in range(doubles):
                better[i] += x[i]
            previous = errors
            self._judge(B, self.better, transposed, &errors)
            if errors.total < previous.total:
                memcpy(x, better, doubles * sizeof(double))
                self.backward_error = errors.worst
            if not 2 * errors.total < previous.total:
                break
        return 0

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if self.factors is None:
            _refuse(self)
        self._solve(R, Z, transposed)
        return self._refine(R, Z, transposed) if self.steps and R.width else 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return Refined.c_apply_block(self, _single(r), _single(z), False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return Refined.c_apply_block(self, _single(r), _single(z), True)


cdef bint _is_slight(const double* step, const double* x, Py_ssize_t n) noexcept nogil:
    """Whether a step is so small that its own error cannot matter."""
    return n < 1 << 30 and largest_part(step, n) <= 1e-5 * largest_part(x, n)
