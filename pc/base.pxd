from krylith.core.block cimport Block
from krylith.core.component cimport Component
from krylith.core.space cimport Space
from krylith.core.vector cimport Vec


# An approximate inverse of a matrix: a preconditioner, or a whole solver that serves as one.
# A compiled one overrides c_apply. The vectors have the matrix's scalar type and size, z is
# uninitialized and does not overlap r, and r must not be written.
cdef class Inverse(Component):
    cdef readonly Py_ssize_t size
    cdef readonly bint is_complex
    cdef readonly Space space

    # z = inverse(M) r
    cdef int c_apply(self, Vec r, Vec z) except -1 nogil
    # z = transpose(inverse(M)) r, without conjugation
    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil
    # z = inverse(M) r, and this process's share of r . z
    cdef int c_apply_dot(self, Vec r, Vec z, double complex* local) except -1 nogil
    # Z = inverse(M) R or its transpose, for blocks of any one width
    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil

    # Room for later releases, so that compiled plugins need no new build.
    cdef void* _inverse_fields[4]
    cdef void _inverse_slot_0(self) noexcept
    cdef void _inverse_slot_1(self) noexcept
    cdef void _inverse_slot_2(self) noexcept
    cdef void _inverse_slot_3(self) noexcept


cdef class PC(Inverse):
    pass
