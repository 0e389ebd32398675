cimport cython

from krylith.core.space cimport Space
from krylith.core.vector cimport Vec
from krylith.mat.base cimport Mat


@cython.final
cdef class Guard:
    cdef Mat A
    cdef Space space
    cdef object sizes           # the 1-norm of each row
    cdef object floor           # f for the present x, once it has been needed
    cdef double sizes_norm

    # |D v|
    cdef double scaled_norm(self, Vec v, Vec spare) noexcept
    # Forget f, since x has changed.
    cdef void moved(self) noexcept
    cdef object rounding(self, Vec x, Vec b)
    # Whether a residual of this norm is within |f|.
    cdef int is_rounding(self, double norm, Vec x, Vec b, double b_norm) except -1
    # Whether a scaled residual of this norm is within |D f|.
    cdef int is_scaled_rounding(self, double norm, Vec x, Vec b) except -1
    # Whether A annihilates v, but for this share of |A| |v| in the scaled rows.
    cdef int annihilates(self, object v, double share) except -1
