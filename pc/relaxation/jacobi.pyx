"""Jacobi preconditioning."""

from krylith.core.block cimport Block
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport Vec, as_vec
from krylith.pc.base cimport PC

import numpy as np

from krylith.core.errors import FactorizationError
from krylith.core.noise import random_vector
from krylith.core.option import Option


def _empty_rows(A):
    """By a product, which every format has, on any number of processes."""
    image = np.empty(A.rows, A.dtype)
    A.multiply(random_vector(A.space), image)
    return image == 0


cdef inline void _scale(
    scalar* z, const scalar* scale, const scalar* r, Py_ssize_t size, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef scalar factor
    for i in range(size):
        factor = scale[i]
        for k in range(width):
            z[i * width + k] = factor * r[i * width + k]


cdef void _scale_rows(scalar* z, const scalar* scale, Block R) noexcept nogil:
    # A constant width lets the compiler vectorize the two parts of a complex vector.
    if R.width == 2:
        _scale(z, scale, <const scalar*>R.data, R.size, 2)
    else:
        _scale(z, scale, <const scalar*>R.data, R.size, R.width)


cdef class Jacobi(PC):
    """The inverse of the diagonal, damped by omega. An empty row counts as a row of I."""

    omega = Option(1.0, "Damping factor.", above=0)
    zero_diagonal = Option(
        "error", "A zero on the diagonal is an error, or counts as one.", choices=("error", "one")
    )
    distributed = True
    cdef Vec scale

    def setup(self, A):
        diagonal = A.diagonal()
        if self.space.reducer.sum(not diagonal.all()):
            is_excused = True if self.zero_diagonal == "one" else _empty_rows(A)
            diagonal = np.where((diagonal == 0) & is_excused, 1, diagonal)
        with np.errstate(all="ignore"):
            reciprocals = self.omega / diagonal
        finite = np.isfinite(reciprocals)
        if not finite.all():
            raise FactorizationError(
                f"The diagonal is zero in row {np.argmin(finite)} (counting from 0). "
                "Use multilevel_ilu, which needs no diagonal, "
                f"or -{self.prefix}pc_zero_diagonal one."
            )
        self.reciprocals = reciprocals
        self.scale = as_vec(reciprocals)
        self.nnz = diagonal.size
        self.symmetric = not A.is_complex or not self.space.reducer.sum(diagonal.imag.any())

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        self.space.multiply(z, self.scale, r)
        return 0

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply(r, z)

    cdef int c_apply_dot(self, Vec r, Vec z, double complex* local) except -1 nogil:
        local[0] = self.space.multiply_local_dot(z, self.scale, r)
        return 0

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if self.is_complex:
            _scale_rows(<cdouble*>Z.data, <const cdouble*>self.scale.data, R)
        else:
            _scale_rows(<double*>Z.data, <const double*>self.scale.data, R)
        return 0
