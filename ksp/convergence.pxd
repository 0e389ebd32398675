from krylith.core.vector cimport Vec

cdef enum Reason:
    ITERATING
    CONVERGED_RTOL
    CONVERGED_ATOL
    CONVERGED_ITS
    DIVERGED_ITS
    DIVERGED_DTOL
    DIVERGED_BREAKDOWN
    DIVERGED_INDEFINITE_MAT
    DIVERGED_INDEFINITE_PC
    DIVERGED_NANORINF
    CONVERGED_ROUNDING

cdef enum NormType:
    UNPRECONDITIONED
    PRECONDITIONED
    NATURAL
    NO_NORM


# What a method sees of the convergence test. Methods are added only at the end.
cdef class ConvergenceTest:
    cdef readonly long iterations
    cdef readonly long max_it
    cdef readonly Reason reason
    cdef readonly NormType norm_type
    cdef readonly bint stalled
    cdef readonly double target

    # `done` is called once before the first step of a cycle, and once after each step, with
    # the 2-norm of the residual or an estimate of it. It counts the step.
    cdef int done(self, double residual_norm) except -1 nogil
    # The same, from a method that holds its residual r, from which any other norm is taken.
    cdef int done_with(self, Vec r, double residual_norm) except -1 nogil
    # The same, from a method that knows the norm that `norm_type` names.
    cdef int done_in_named_norm(self, double norm) except -1 nogil
    # Whether half a step has done enough. It counts nothing.
    cdef bint would_pass(self, double residual_norm) noexcept nogil
    # End the cycle for this reason; returns 0.
    cdef int stop(self, Reason reason) noexcept nogil
    # Whether a divisor is positive; if not, stop for `otherwise`, or for a zero or a NaN.
    cdef bint is_positive(self, double value, Reason otherwise) noexcept nogil
    # Whether a divisor is finite and not zero; if not, stop.
    cdef bint is_usable(self, double complex value) noexcept nogil
    # Whether anything reads the norm that `done` is given.
    cdef bint needs_norm(self) noexcept nogil
