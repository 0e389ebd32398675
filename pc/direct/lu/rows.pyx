"""Block triangular LU factors stored by rows, and the solves with them."""

from libc.string cimport memcpy

from krylith.core.block cimport Block, as_block, flattened
from krylith.core.scalars cimport cdouble
from krylith.core.vector cimport Vec, int_data, long_data

import numpy as np

from krylith.core.arrays import OFFSET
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


cdef void _solve(Storage f, const scalar* b, scalar* z) noexcept nogil:
    cdef const scalar* reciprocals = <const scalar*>f.reciprocals
    cdef scalar* x = <scalar*>f.x
    cdef Py_ssize_t block, i, first, last, n = f.block_starts[f.block_count]
    # In loops of their own, the scattered accesses overlap.
    for i in range(n):
        x[i] = b[f.rows[i]]
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            x[i] = reciprocals[i] * _reduced(x[i], f.lower, i, x)
        for i in range(last - 2, first - 1, -1):
            x[i] = _reduced(x[i], f.upper, i, x)
    for i in range(n):
        z[i] = x[f.steps[i]]


cdef inline void _reduce_strip(
    Triangle triangle, Py_ssize_t step, scalar factor, scalar* X, Py_ssize_t stride, int width
) noexcept nogil:
    """X[step] = factor (X[step] - row X). With a constant width, the totals stay in registers."""
    cdef const scalar* values = <const scalar*>triangle.values
    cdef const scalar* x
    cdef scalar totals[STRIP]
    cdef Offset at
    cdef int k
    for k in range(width):
        totals[k] = X[step * stride + k]
    for at in range(triangle.starts[step], triangle.starts[step + 1]):
        x = X + triangle.labels[at] * stride
        for k in range(width):
            totals[k] = totals[k] - values[at] * x[k]
    for k in range(width):
        X[step * stride + k] = factor * totals[k]


cdef inline void _reduce_row(
    Triangle triangle, Py_ssize_t step, scalar factor, scalar* X, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t k = 0
    while k + STRIP <= width:
        _reduce_strip(triangle, step, factor, X + k, width, STRIP)
        k += STRIP
    while k + 2 <= width:
        _reduce_strip(triangle, step, factor, X + k, width, 2)
        k += 2
    if k < width:
        _reduce_strip(triangle, step, factor, X + k, width, 1)


cdef void _solve_block(Storage f, scalar* X, Py_ssize_t width) noexcept nogil:
    cdef const scalar* reciprocals = <const scalar*>f.reciprocals
    cdef scalar one = 1
    cdef Py_ssize_t block, i, first, last
    for block in range(f.block_count):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last):
            _reduce_row(f.lower, i, reciprocals[i], X, width)
        for i in range(last - 2, first - 1, -1):
            _reduce_row(f.upper, i, one, X, width)


cdef inline void _scatter_row(
    Triangle triangle, Py_ssize_t step, scalar* X, Py_ssize_t width
) noexcept nogil:
    cdef const scalar* values = <const scalar*>triangle.values
    cdef scalar* x
    cdef scalar value = X[step * width]
    cdef Py_ssize_t k
    cdef Offset at
    if width == 1:
        for at in range(triangle.starts[step], triangle.starts[step + 1]):
            X[triangle.labels[at]] -= values[at] * value
        return
    for at in range(triangle.starts[step], triangle.starts[step + 1]):
        x, value = X + triangle.labels[at] * width, values[at]
        for k in range(width):
            x[k] -= value * X[step * width + k]


cdef void _solve_transposed(Storage f, scalar* X, Py_ssize_t width) noexcept nogil:
    cdef const scalar* reciprocals = <const scalar*>f.reciprocals
    cdef Py_ssize_t block, i, k, first, last
    for block in range(f.block_count - 1, -1, -1):
        first, last = f.block_starts[block], f.block_starts[block + 1]
        for i in range(first, last - 1):
            _scatter_row(f.upper, i, X, width)
        for i in range(last - 1, first - 1, -1):
            for k in range(i * width, (i + 1) * width):
                X[k] *= reciprocals[i]
            _scatter_row(f.lower, i, X, width)


cdef void _solve_any(Storage f, Block R, Block Z, scalar* X, bint transposed) noexcept nogil:
    cdef const Index* sources = f.columns if transposed else f.rows
    cdef const Index* targets = f.rows if transposed else f.columns
    cdef Py_ssize_t i, k, width = R.width
    for i in range(R.size):
        for k in range(width):
            X[i * width + k] = (<const scalar*>R.data)[sources[i] * width + k]
    if transposed:
        _solve_transposed(f, X, width)
    else:
        _solve_block(f, X, width)
    for i in range(R.size):
        for k in range(width):
            (<scalar*>Z.data)[targets[i] * width + k] = X[i * width + k]


cdef void* _workspace(RowStorage factors, Py_ssize_t width) except? NULL with gil:
    if factors.block_work is None or factors.block_work.shape[1] < width:
        factors.block_work = np.empty((factors.size, width), factors.dtype)
    return as_block(factors.block_work).data


cdef Offset* _place(Triangle* triangle, Offset* words, Offset entries, int parts) noexcept:
    """Lay the values and the labels out from `words` on, and return the first word after them."""
    triangle.capacity, triangle.values = entries, words
    triangle.labels = <Index*>(words + parts * entries)
    return words + _words(entries, parts)


cdef inline Offset _words(Offset entries, int parts) noexcept:
    return parts * entries + 2 * ((entries + 3) // 4)


cdef object _grown(Triangle* triangle, Offset used, Offset needed, int parts):
    cdef Triangle old = triangle[0]
    cdef Offset capacity = max(needed, 2 * old.capacity)
    memory = np.empty(_words(capacity, parts), OFFSET)
    _place(triangle, long_data(memory), capacity, parts)
    memcpy(triangle.values, old.values, used * parts * sizeof(double))
    memcpy(triangle.labels, old.labels, used * sizeof(Index))
    return memory


cdef class RowStorage(Inverse):
    """Room for factors with about `entries` entries in each triangle; see rows.pxd.

    It is one allocation, since the first touch of many small ones would cost a third as much
    as the elimination.
    """

    def __init__(self, rows, columns, block_starts, dtype, Offset entries):
        self.size, self.is_complex = len(rows), dtype.kind == "c"
        self.rows, self.columns, self.block_starts = rows, columns.copy(), block_starts
        cdef Py_ssize_t n = self.size, parts = 1 + self.is_complex
        self.memory = np.empty((3 * parts + 4) * n + 2 + 2 * _words(entries, parts), OFFSET)
        cdef Storage* f = &self.storage
        cdef Offset* words = long_data(self.memory)
        f.block_count, f.block_starts = len(block_starts) - 1, int_data(block_starts)
        f.rows, f.columns = int_data(rows), int_data(self.columns)
        f.reciprocals, f.x = words, words + parts * n
        words = _place(&f.lower, words + 3 * parts * n, entries, parts)
        words = _place(&f.upper, words, entries, parts)
        f.lower.starts, f.upper.starts = words, words + n + 1
        f.weights, f.steps = <double*>(words + 2 * n + 2), <Index*>(words + 3 * n + 2)
        f.has_twin = <char*>(f.steps + n)
        f.lower.starts[0] = f.upper.starts[0] = 0

    cdef int reserve(self, Py_ssize_t step, Offset lower, Offset upper) except -1 nogil:
        cdef Storage* f = &self.storage
        cdef Offset below = f.lower.starts[step], above = f.upper.starts[step]
        with gil:
            if below + lower > f.lower.capacity:
                self.grown_lower = _grown(&f.lower, below, below + lower, 1 + self.is_complex)
            if above + upper > f.upper.capacity:
                self.grown_upper = _grown(&f.upper, above, above + upper, 1 + self.is_complex)
        return 0

    @property
    def nnz(self):
        cdef Storage* f = &self.storage
        return self.size + f.lower.starts[self.size] + f.upper.starts[self.size]

    def slogdet(self):
        sign, logarithm = signed_log_product(np.frombuffer(self.memory, self.dtype, self.size))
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
        if R.width == 1 and not transposed:
            return self.c_apply(flattened(R), flattened(Z))
        cdef void* work = _workspace(self, R.width) if R.width > 1 else self.storage.x
        if self.is_complex:
            _solve_any(self.storage, R, Z, <cdouble*>work, transposed)
        else:
            _solve_any(self.storage, R, Z, <double*>work, transposed)
        return 0
