from cpython.object cimport PyObject

from krylith.core.space cimport Space
from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.tally cimport Tally
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse

# A method's c_iterate or c_cycle_iterate.
ctypedef int (*Hook)(PyObject* method, Vec first, Vec second) except -1 nogil

# The vectors of the workspace. Those that a solve never touches cost nothing.
cdef enum:
    RESIDUAL
    CORRECTION
    SPARE
    OTHER_SPARE
    KEPT            # a cycle's best correction so far
    BEST            # the best x so far
    DEFECT
    WORKSPACE


cdef class Cycles(Tally):
    cdef PyObject* owner
    cdef Hook iterate, cycle_iterate
    cdef Mat A
    cdef Inverse pc
    cdef Space space
    cdef Vectors work
    # `residual` is that of x, with the 2-norm `norm`. A cycle's correction counts `unit` times.
    cdef Vec b, x, residual
    cdef double norm, b_norm, unit
    cdef bint solving, in_cycle, from_initial_residual

    cdef int start(self, Vec b, Vec x, bint from_zero) except -1 nogil
    cdef double named_norm(self, Vec r, double norm) except? -1 nogil
    # Have the method find a correction for r. The test is to take r's norm for `measured`.
    cdef int run_cycle(self, Vec r, double norm, double measured) except -1 nogil
    # Put the corrected x in CORRECTION and its residual in RESIDUAL; returns that one's norm.
    cdef double try_correction(self) except? -1 nogil
    cdef void accept(self, double norm) noexcept nogil
    # The whole of an inner solve, from zero.
    cdef int solve_inner(self, Vec b, Vec x) except -1 nogil
