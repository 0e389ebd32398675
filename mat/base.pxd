from krylith.core.block cimport Block
from krylith.core.component cimport Component
from krylith.core.space cimport Space
from krylith.core.vector cimport Vec


# A compiled format overrides c_multiply, and the others where it can do better than the
# default. The vectors have the matrix's scalar type and the right sizes, outputs are
# uninitialized and overlap no input, and inputs must not be written.
cdef class Mat(Component):
    cdef readonly Py_ssize_t rows, columns      # this process's share
    cdef readonly bint is_complex
    cdef readonly Space space                   # of vectors with `rows` entries

    # y = A x
    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil
    # y = transpose(A) x, without conjugation
    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil
    # y = A x, and this process's share of x . y
    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil
    # r = b - A x
    cdef int c_residual(self, Vec b, Vec x, Vec r) except -1 nogil
    # Y = A X or transpose(A) X, for blocks of any one width
    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil

    # Room for later releases, so that compiled plugins need no new build.
    cdef void* _mat_fields[4]
    cdef void _mat_slot_0(self) noexcept
    cdef void _mat_slot_1(self) noexcept
    cdef void _mat_slot_2(self) noexcept
