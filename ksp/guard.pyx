"""Measures that the scale of an equation cannot fool.

D scales each row of A to a 1-norm of 1, and f = ROUNDING (|A| |x| + |b|) is the residual that
rounding alone may leave.
"""

cimport cython
from libc.math cimport INFINITY, isfinite

from krylith.core.vector cimport as_array, as_vec, double_data

import numpy as np

cdef double ROUNDING = 2e-15


cdef void _divide(double* out, const double* v, const double* sizes, Vec like) noexcept nogil:
    cdef Py_ssize_t i
    if like.is_complex:
        for i in range(2 * like.size):
            out[i] = v[i] / sizes[i // 2]
    else:
        for i in range(like.size):
            out[i] = v[i] / sizes[i]


@cython.final
cdef class Guard:
    """The scaled rows of a matrix, and the rounding in its residuals. Every process must ask."""

    def __init__(self, Mat A not None, sizes):
        self.A, self.space = A, A.space
        self.sizes_norm = self.space.norm(as_vec(sizes))
        self.sizes = sizes if sizes.all() else np.where(sizes == 0, 1.0, sizes)

    cdef double scaled_norm(self, Vec v, Vec spare) noexcept:
        cdef const double* sizes = double_data(self.sizes)
        with nogil:
            _divide(<double*>spare.data, <const double*>v.data, sizes, v)
            return self.space.norm(spare)

    cdef void moved(self) noexcept:
        self.floor = None

    cdef object rounding(self, Vec x, Vec b):
        if self.floor is None:
            floor = self.A.absolute_product(ROUNDING * abs(as_array(x, False)))
            floor += ROUNDING * abs(as_array(b, False))
            # An overflow must not excuse a residual.
            self.floor = np.where(floor < INFINITY, floor, 0)
        return self.floor

    cdef int is_rounding(self, double norm, Vec x, Vec b, double b_norm) except -1:
        # A bound on |f| spares most restarts the product.
        if norm > ROUNDING * (self.sizes_norm * self.space.norm(x) + b_norm):
            return False
        return norm <= self.space.norm_of(self.rounding(x, b))

    cdef int is_scaled_rounding(self, double norm, Vec x, Vec b) except -1:
        return norm <= self.space.norm_of(self.rounding(x, b) / self.sizes)

    cdef int annihilates(self, object v, double share) except -1:
        cdef double length = self.space.norm_of(v)
        if length == 0 or not isfinite(length):
            return False
        v = v / length
        cdef double bound = self.space.norm_of(self.A.absolute_product(abs(v)) / self.sizes)
        return self.space.norm_of(self.A @ v / self.sizes) <= share * bound


def backward_error(Mat A not None, x, b):
    """The least relative change to the entries of A and b that makes x exact; None without them.

    In a row where |A| |x| + |b| is itself no more than rounding, the change to b is measured
    against the row's size times the largest unknown (Arioli, Demmel and Duff, SIAM J. Matrix
    Anal. Appl. 10, 1989).
    """
    sizes = A.absolute_product()
    if sizes is None:
        return None
    reducer, residual, x, b = A.space.reducer, abs(b - A @ x), abs(x), abs(b)
    products, reach = A.absolute_product(x), sizes * reducer.each(x.max(initial=0)).max()
    threshold = 1000 * A.space.total_size() * np.finfo(float).eps * (reach + b)
    bounds = products + np.where(products + b > threshold, b, reach + b)
    ratios = np.divide(residual, bounds, np.zeros(len(b)), where=residual != 0)
    return float(reducer.each(ratios.max(initial=0)).max())
