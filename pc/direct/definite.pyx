"""Cholesky's factorization of the fully summed columns of a front, by recursive halving."""

from libc.math cimport fabs, sqrt

from krylith.core.scalars cimport real_part
from krylith.pc.direct.dense cimport LOWER, WHOLE, scale_columns, subtract_product
from krylith.pc.direct.front cimport halved


cdef int _factor_few(Front* front, scalar* corner, int n, double* pivots) except -1 nogil:
    cdef int j, stride = front.height, m = front.height - front.done
    cdef scalar* reciprocal
    cdef scalar* column
    cdef double pivot
    for j in range(n):
        column = corner + j + <Py_ssize_t>j * stride
        if j:
            subtract_product(
                m - j, 1, j, corner + j, stride, corner + j, stride, column, stride, c"C", WHOLE
            )
        pivot, reciprocal = real_part(column[0]), <scalar*>front.reciprocals + front.done
        pivots[j] = 0 if fabs(pivot) <= pivots[j] else pivot
        if not pivots[j] >= 0:
            return False
        reciprocal[0] = 1 / sqrt(pivot) if pivots[j] else 0
        scale_columns(m - j - 1, 1, column + 1, stride, reciprocal, column + 1, stride)
        front.done += 1
    return True


cdef int _factor(Front* front, scalar* corner, int n, double* pivots) except -1 nogil:
    """The next n columns. Returns whether all passed."""
    cdef int half = halved(n), stride = front.height
    if n <= 8:
        return _factor_few(front, corner, n, pivots)
    if not _factor(front, corner, half, pivots):
        return False
    cdef scalar* left = corner + half
    corner = left + <Py_ssize_t>half * stride
    subtract_product(
        stride - front.done, n - half, half, left, stride, left, stride, corner, stride, c"C", LOWER
    )
    return _factor(front, corner, n - half, pivots + half)


cdef int factor_definite(Front* front, scalar* panel, double* pivots) except -1 nogil:
    front.done = 0
    _factor(front, panel, front.width, pivots)
    return 0
