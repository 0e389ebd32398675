"""The factorization inside the skyline, and its solves."""

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, conjugate, is_finite, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport Vec, int_data, long_data, scalar_data
from krylith.pc.base cimport Inverse

import numpy as np


# Line i ends before the diagonal, at values[starts[i + 1]], and so its position j is at
# values[starts[i + 1] - i + j].
ctypedef struct Profile:
    const Offset* starts
    const Index* first
    void* values


cdef Profile _profile(object strips, bint is_complex) except *:
    starts, first, values = strips
    return Profile(long_data(starts), int_data(first), scalar_data(values, is_complex))


cdef inline scalar _dot(
    const scalar* x, const scalar* y, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    cdef scalar a = 0, b = 0, c = 0, d = 0
    while first + 4 <= end:
        a, b = a + x[first] * y[first], b + x[first + 1] * y[first + 1]
        c, d = c + x[first + 2] * y[first + 2], d + x[first + 3] * y[first + 3]
        first += 4
    while first < end:
        a += x[first] * y[first]
        first += 1
    return (a + b) + (c + d)


cdef void _reduce(scalar* line, Py_ssize_t first, Py_ssize_t i, Profile done) noexcept nogil:
    """Solve in place with the unit triangle whose rows are the lines of `done`."""
    cdef Py_ssize_t j
    for j in range(first, i):
        line[j] = line[j] - _dot(
            line, <scalar*>done.values + done.starts[j + 1] - j, max(first, done.first[j]), j
        )


cdef class SkylineSolve(Inverse):
    """L D U in place of the rows of L and the columns of U; `upper` may be `lower`.

    Where it is, and `hermitian` holds, it comes as the columns of the upper triangle.
    """

    cdef Profile lower, upper
    cdef bint hermitian
    cdef const Index* original
    cdef void* inverse_diagonal
    cdef void* work

    def __init__(self, lower, upper, diagonal, order, bint hermitian):
        cdef bint is_complex = diagonal.dtype.kind == "c"
        self.strips, self.reciprocals, self.order = (lower, upper), diagonal, order
        self.lower, self.upper = _profile(lower, is_complex), _profile(upper, is_complex)
        self.hermitian, self.is_complex, self.original = hermitian, is_complex, int_data(order)
        self._work = np.empty_like(diagonal)
        self.inverse_diagonal = scalar_data(diagonal, is_complex)
        self.work = scalar_data(self._work, is_complex)

    def factor(self):
        """Returns the rows done before a zero pivot. The diagonal becomes the inverse of D."""
        cdef Py_ssize_t done, n = len(self.order)
        with nogil:
            if self.is_complex:
                done = _factor(self, <cdouble*>self.inverse_diagonal, n)
            else:
                done = _factor(self, <double*>self.inverse_diagonal, n)
        return done

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        if self.is_complex:
            return _solve(self, <const cdouble*>r.data, <cdouble*>z.data, False)
        return _solve(self, <const double*>r.data, <double*>z.data, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        if self.is_complex:
            return _solve(self, <const cdouble*>r.data, <cdouble*>z.data, True)
        return _solve(self, <const double*>r.data, <double*>z.data, True)


cdef Py_ssize_t _factor(SkylineSolve F, scalar* diagonal, Py_ssize_t n) except -1 nogil:
    """The bordering method: step i adds row i of L and column i of U."""
    cdef Py_ssize_t i, j
    cdef scalar* row
    cdef scalar* column
    cdef scalar pivot, entry
    for i in range(n):
        poll_signals()
        row = <scalar*>F.lower.values + F.lower.starts[i + 1] - i
        column = <scalar*>F.upper.values + F.upper.starts[i + 1] - i
        pivot = diagonal[i]
        _reduce(column, F.upper.first[i], i, F.lower)
        if F.lower.values == F.upper.values:
            for j in range(F.lower.first[i], i):
                entry = column[j]
                row[j] = (conjugate(entry) if F.hermitian else entry) * diagonal[j]
                pivot -= row[j] * entry
        else:
            _reduce(row, F.lower.first[i], i, F.upper)
            for j in range(F.lower.first[i], i):
                row[j] = row[j] * diagonal[j]
            pivot -= _dot(row, column, max(F.lower.first[i], F.upper.first[i]), i)
            for j in range(F.upper.first[i], i):
                column[j] = column[j] * diagonal[j]
        if F.hermitian:
            pivot = real_part(pivot)
        if pivot == 0 or not is_finite(pivot):
            return i
        diagonal[i] = 1 / pivot
    return n


cdef int _solve(SkylineSolve F, const scalar* r, scalar* z, bint transposed) noexcept nogil:
    cdef Profile forward = F.upper if transposed else F.lower
    cdef Profile backward = F.lower if transposed else F.upper
    cdef scalar* x = <scalar*>F.work
    cdef const scalar* line
    cdef Py_ssize_t i, j
    cdef scalar value
    for i in range(F.size):
        value = r[F.original[i]]
        x[i] = conjugate(value) if F.hermitian and transposed else value
    _reduce(x, 0, F.size, forward)
    for i in range(F.size):
        value = x[i] * (<scalar*>F.inverse_diagonal)[i]
        x[i] = conjugate(value) if F.hermitian else value
    for i in range(F.size - 1, -1, -1):
        line, value = <scalar*>backward.values + backward.starts[i + 1] - i, x[i]
        for j in range(backward.first[i], i):
            x[j] = x[j] - line[j] * value
        z[F.original[i]] = conjugate(value) if F.hermitian and not transposed else value
    return 0
