"""Block triangular LU factors stored by rows, and the solves with them."""

from libc.string cimport memcpy

from krylith.core.block cimport Block, as_block
from krylith.core.scalars cimport cdouble
from krylith.core.vector cimport Vec, int_data, long_data, scalar_data

import numpy as np

from krylith.core.arrays import INDEX, OFFSET
from krylith.pc.direct.determinant import permutation_sign, signed_log_product

cdef enum:
    STRIP = 8


cdef inline scalar _reduced(
    scalar total, Triangle triangle, Py_ssize_t step, const scalar* x
) noexcept nogil:
    cdef const scalar* values = <const scalar*>triangle.values
    cdef Offset at
    for at in range(triangle.starts[step], triangle.starts[step + 1]):
        total = total - values[at] * x[triangle.labels[at]]
    return total


cdef void _solve(Storage f, const scalar* b, scalar* x) noexcept nogil:
    cdef const scalar* reciprocals = <const scalar*>f.reciprocals
    cdef Py_ssize_t block, i, first, last
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            x[f.columns[i]] = reciprocals[i] * _reduced(b[f.rows[i]], f.lower, i, x)
        for i in range(last - 2, first - 1, -1):
            x[f.columns[i]] = _reduced(x[f.columns[i]], f.upper, i, x)


cdef inline void _reduce_strip(
    Triangle triangle, Py_ssize_t step, const scalar* source, scalar factor, scalar* target,
    const scalar* X, Py_ssize_t stride, int width,
) noexcept nogil:
    """target = factor (source - row X). With a constant width, the totals stay in registers."""
    cdef const scalar* values = <const scalar*>triangle.values
    cdef const scalar* x
    cdef scalar totals[STRIP]
    cdef Offset at
    cdef int k
    for k in range(width):
        totals[k] = source[k]
    for at in range(triangle.starts[step], triangle.starts[step + 1]):
        x = X + triangle.labels[at] * stride
        for k in range(width):
            totals[k] = totals[k] - values[at] * x[k]
    for k in range(width):
        target[k] = factor * totals[k]


cdef inline void _reduce_row(
    Triangle triangle, Py_ssize_t step, const scalar* source, scalar factor, scalar* target,
    const scalar* X, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t k = 0
    while k + STRIP <= width:
        _reduce_strip(triangle, step, source + k, factor, target + k, X + k, width, STRIP)
        k += STRIP
    while k + 2 <= width:
        _reduce_strip(triangle, step, source + k, factor, target + k, X + k, width, 2)
        k += 2
    if k < width:
        _reduce_strip(triangle, step, source + k, factor, target + k, X + k, width, 1)


cdef void _solve_block(Storage f, const scalar* B, scalar* X, Py_ssize_t width) noexcept nogil:
    cdef const scalar* reciprocals = <const scalar*>f.reciprocals
    cdef scalar* x
    cdef scalar one = 1
    cdef Py_ssize_t block, i, first, last
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            x = X + f.columns[i] * width
            _reduce_row(f.lower, i, B + f.rows[i] * width, reciprocals[i], x, X, width)
        for i in range(last - 2, first - 1, -1):
            x = X + f.columns[i] * width
            _reduce_row(f.upper, i, x, one, x, X, width)


cdef inline void _scatter_row(
    Triangle triangle, Py_ssize_t step, const scalar* source, scalar* W, Py_ssize_t width
) noexcept nogil:
    cdef const scalar* values = <const scalar*>triangle.values
    cdef scalar* w
    cdef scalar value = source[0]
    cdef Py_ssize_t k
    cdef Offset at
    if width == 1:
        for at in range(triangle.starts[step], triangle.starts[step + 1]):
            W[triangle.labels[at]] -= values[at] * value
        return
    for at in range(triangle.starts[step], triangle.starts[step + 1]):
        w, value = W + triangle.labels[at] * width, values[at]
        for k in range(width):
            w[k] -= value * source[k]


cdef void _solve_transposed(Storage f, scalar* W, scalar* X, Py_ssize_t width) noexcept nogil:
    """W holds the right-hand sides, and is used up."""
    cdef const scalar* reciprocals = <const scalar*>f.reciprocals
    cdef scalar* x
    cdef Py_ssize_t block, i, k, first, last
    for block in range(f.block_count - 1, -1, -1):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last - 1):
            _scatter_row(f.upper, i, W + f.columns[i] * width, W, width)
        for i in range(last - 1, first - 1, -1):
            x = X + f.rows[i] * width
            for k in range(width):
                x[k] = reciprocals[i] * W[f.columns[i] * width + k]
            _scatter_row(f.lower, i, x, W, width)


cdef void* _workspace(RowStorage factors, Py_ssize_t width) except? NULL with gil:
    if factors.work is None or factors.work.shape[1] < width:
        factors.work = np.empty((factors.size, width), factors.reciprocals.dtype)
    return as_block(factors.work).data


cdef class RowStorage(Inverse):
    """Room for factors with about `entries` entries in each triangle; see rows.pxd."""

    def __init__(self, rows, columns, block_starts, dtype, Offset entries):
        cdef Py_ssize_t n = len(rows)
        self.size, self.is_complex = n, dtype.kind == "c"
        self.rows, self.columns, self.block_starts = rows, columns.copy(), block_starts
        self.reciprocals, self.starts = np.empty(n, dtype), np.empty(2 * n + 2, OFFSET)
        self.lower_labels, self.lower_values = Buffer(INDEX, entries), Buffer(dtype, entries)
        self.upper_labels, self.upper_values = Buffer(INDEX, entries), Buffer(dtype, entries)
        cdef Storage* f = &self.storage
        f.block_count, f.block_starts = len(block_starts) - 1, int_data(block_starts)
        f.rows, f.columns = int_data(rows), int_data(self.columns)
        f.reciprocals = scalar_data(self.reciprocals, self.is_complex)
        f.lower.starts = long_data(self.starts)
        f.upper.starts = f.lower.starts + n + 1
        f.lower.starts[0] = f.upper.starts[0] = 0
        self.reserve(0, 0, 0)

    cdef int reserve(self, Py_ssize_t step, Offset lower, Offset upper) except -1 nogil:
        cdef Storage* f = &self.storage
        self.lower_labels.reserve(f.lower.starts[step] + lower, f.lower.starts[step])
        self.lower_values.reserve(f.lower.starts[step] + lower, f.lower.starts[step])
        self.upper_labels.reserve(f.upper.starts[step] + upper, f.upper.starts[step])
        self.upper_values.reserve(f.upper.starts[step] + upper, f.upper.starts[step])
        f.lower.labels, f.lower.values = <Index*>self.lower_labels.data, self.lower_values.data
        f.upper.labels, f.upper.values = <Index*>self.upper_labels.data, self.upper_values.data
        return 0

    @property
    def nnz(self):
        cdef Storage* f = &self.storage
        return self.size + f.lower.starts[self.size] + f.upper.starts[self.size]

    def slogdet(self):
        sign, logarithm = signed_log_product(self.reciprocals)
        sign *= permutation_sign(self.rows) * permutation_sign(self.columns)
        return sign.conjugate(), -logarithm

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        if self.is_complex:
            _solve(self.storage, <const cdouble*>r.data, <cdouble*>z.data)
        else:
            _solve(self.storage, <const double*>r.data, <double*>z.data)
        return 0

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        cdef Block R = Block(r.data, r.size, 1, r.is_complex, r.owner)
        return self.c_apply_block(R, Block(z.data, z.size, 1, z.is_complex, z.owner), True)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef void* work
        if not R.size * R.width:
            return 0
        if transposed:
            work = _workspace(self, R.width)
            memcpy(work, R.data, R.size * R.width * sizeof(double) * (1 + self.is_complex))
            if self.is_complex:
                _solve_transposed(self.storage, <cdouble*>work, <cdouble*>Z.data, R.width)
            else:
                _solve_transposed(self.storage, <double*>work, <double*>Z.data, R.width)
        elif R.width == 1:
            self.c_apply(
                Vec(R.data, R.size, R.is_complex, R.owner),
                Vec(Z.data, Z.size, Z.is_complex, Z.owner),
            )
        elif self.is_complex:
            _solve_block(self.storage, <const cdouble*>R.data, <cdouble*>Z.data, R.width)
        else:
            _solve_block(self.storage, <const double*>R.data, <double*>Z.data, R.width)
        return 0
