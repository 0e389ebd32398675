from krylith.core.block cimport Block
from krylith.core.indices cimport Index
from krylith.core.vector cimport Vec


ctypedef fused stored:
    float
    double


# What a solve with a triangle T inverts: I + T, or its conjugate transpose.
cdef enum:
    PLAIN, ADJOINT


# A run of rows that is solved in one go. Positions count rows in the order of the sweep.
ctypedef struct Segment:
    Py_ssize_t number
    Py_ssize_t begin
    Py_ssize_t end
    Py_ssize_t strand_begin


# One factor of M = (I + L) D (I + U), laid out for its solve:
#   forward:   z = inverse(I + L) r
#   backward:  z = inverse(I + U) scale inverse(D) z
cdef class Sweep:
    cdef readonly Py_ssize_t size
    cdef readonly bint backward
    cdef readonly bint is_finite        # whether no stored entry has overflowed
    cdef readonly bint takes_blocks     # whether it has `run_block`
    cdef readonly object plan
    cdef const Index* bounds
    cdef const Index* strands
    cdef Py_ssize_t strand_count, lag
    cdef int rest
    cdef object shares
    cdef double* share

    # Solve one segment; z may be r. Going backward, it is, and the result is the sum of
    # |z|^2 scale / Re(D) before the solve, which for a Hermitian M is r . inverse(M) r.
    cdef double visit(self, Segment segment, Vec r, Vec z, double scale) noexcept nogil
    # Solve all of them, and sum their results.
    cdef double run(self, Vec r, Vec z, double scale) noexcept nogil
    # The same in place for each vector of a block, on one thread.
    cdef void run_block(self, Block Z, double scale) noexcept nogil


# For a contiguous array in either precision.
cdef bint all_finite(values) except -1


cdef inline Block as_one_column(Vec z) noexcept nogil:
    return Block(z.data, z.size, 1, z.is_complex, z.owner)


cdef inline Py_ssize_t row_at(Py_ssize_t position, Py_ssize_t size, bint backward) noexcept nogil:
    return size - 1 - position if backward else position
