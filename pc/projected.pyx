"""A preconditioner that keeps out of the matrix's null space."""

from krylith.core.scalars cimport cdouble
from krylith.core.vector cimport Vec, Vectors, as_vec, scalar_data
from krylith.pc.base cimport Inverse

import numpy as np


cdef class Projected(Inverse):
    """Removes the null space from the result; for a Hermitian matrix, from the input too."""

    distributed = True
    cdef Inverse inverse
    cdef Vectors basis, work
    cdef cdouble* weights
    cdef bint both_sides

    def __init__(self, Inverse inverse not None, basis, A, bint hermitian):
        self.inverse = inverse
        self.basis, self.work = A.space.vectors(basis.shape[1]), A.space.vectors(1)
        self.basis.array[:, : A.rows] = basis.T
        self.coefficients = np.empty(basis.shape[1], np.complex128)
        self.weights = <cdouble*>scalar_data(self.coefficients, True)
        self.both_sides = hermitian
        self.symmetric = inverse.symmetric and self.both_sides
        self.fixed = inverse.fixed
        self.bind(A)

    def solvable_part(self, b):
        """A copy of b without the part that no x gives; that is known if A is Hermitian."""
        b = np.array(b, self.dtype).reshape(self.size)
        if self.both_sides:
            self.project(as_vec(b))
        return b

    cdef void project(self, Vec x) noexcept nogil:
        cdef int j, count = <int>self.basis.count
        self.space.dots(self.weights, self.basis, 0, count, x)
        for j in range(count):
            self.weights[j] = -self.weights[j]
        self.space.combine(x, self.weights, self.basis, 0, count)

    cdef void project_transposed(self, Vec x) noexcept nogil:
        _conjugate(x)
        self.project(x)
        _conjugate(x)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        if self.both_sides:
            self.space.copy(self.work.at(0), r)
            r = self.work.at(0)
            self.project(r)
        self.inverse.c_apply(r, z)
        self.project(z)
        return 0

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        self.space.copy(self.work.at(0), r)
        self.project_transposed(self.work.at(0))
        self.inverse.c_apply_transpose(self.work.at(0), z)
        if self.both_sides:
            self.project_transposed(z)
        return 0


cdef void _conjugate(Vec x) noexcept nogil:
    cdef double* parts = <double*>x.data
    cdef Py_ssize_t i
    if x.is_complex:
        for i in range(x.size):
            parts[2 * i + 1] = -parts[2 * i + 1]
