"""The convergence test as a method sees it. `Tally` and `Driver` fill it in."""

from krylith.core.scalars cimport is_finite

NORM_TYPES = ("unpreconditioned", "preconditioned", "natural", "none")


cdef class ConvergenceTest:
    """Counts a method's steps, and tells it when to return."""

    cdef int done(self, double residual_norm) except -1 nogil:
        return self.done_in_named_norm(residual_norm)

    cdef int done_with(self, Vec r, double residual_norm) except -1 nogil:
        return self.done_in_named_norm(residual_norm)

    cdef int done_in_named_norm(self, double norm) except -1 nogil:
        return self.reason or self.would_pass(norm)

    cdef bint would_pass(self, double residual_norm) noexcept nogil:
        return residual_norm <= self.target

    cdef int stop(self, Reason reason) noexcept nogil:
        self.reason = reason
        return 0

    cdef bint is_positive(self, double value, Reason otherwise) noexcept nogil:
        if self.is_usable(value) and value < 0:
            self.reason = otherwise
        return self.reason == ITERATING

    cdef bint is_usable(self, double complex value) noexcept nogil:
        if not is_finite(value):
            self.reason = DIVERGED_NANORINF
        elif value == 0:
            self.reason = DIVERGED_BREAKDOWN
        return self.reason == ITERATING

    cdef bint needs_norm(self) noexcept nogil:
        return True
