"""Restarts from the true residual.

Each cycle solves for a correction from a residual scaled by a power of two. That changes no
digit, and frees every method from the scale of b.
"""

from libc.math cimport INFINITY, frexp, isfinite, ldexp, sqrt

from krylith.core.scalars cimport magnitude
from krylith.core.vector cimport as_array, as_vec
from krylith.ksp.convergence cimport (
    DIVERGED_BREAKDOWN,
    DIVERGED_NANORINF,
    ITERATING,
    NATURAL,
    PRECONDITIONED,
)

from krylith.core.errors import InputError


cdef inline double power_of_two_near(double norm) noexcept nogil:
    cdef int exponent
    frexp(norm, &exponent)
    return ldexp(1, max(-1000, min(exponent, 1000)))


cdef class Cycles(Tally):
    """The steps from which inner and outermost solves are made."""

    def __init__(self, method, watcher):
        Tally.__init__(self, method, watcher)
        self.owner, self.A, self.pc = <PyObject*>method, method.A, method.pc
        self.space = self.A.space
        # After an update, the pages of the last workspace are mapped already.
        fits = method.test and (method.size, method.is_complex) == (self.A.rows, self.A.is_complex)
        self.work = (<Cycles>method.test).work if fits else self.space.vectors(WORKSPACE)
        self.from_initial_residual = method.converged_use_initial_residual_norm

    def right_hand_side(self):
        self._require_solving()
        return as_array(self.b, False)

    def current_iterate(self):
        self._require_solving()
        x = as_array(self.x, False).copy()
        if self.in_cycle:
            self.cycle_iterate(self.owner, self.work.at(CORRECTION), self.work.at(SPARE))
            x += self.unit * self.work[SPARE]
        return x

    def current_residual(self):
        return self.right_hand_side() - self.A @ self.current_iterate()

    def _require_solving(self):
        if not self.solving:
            raise InputError("No solve is running.")

    cdef int done(self, double residual_norm) except -1 nogil:
        if self.norm_type in (PRECONDITIONED, NATURAL) and not self.opening:
            self.iterations += 1
            with gil:
                r = self.current_residual()
                residual_norm = self.named_norm(as_vec(r), self.space.norm_of(r)) / self.scale
            self.iterations -= 1
        return self.done_in_named_norm(residual_norm)

    cdef int done_with(self, Vec r, double residual_norm) except -1 nogil:
        if not self.opening:
            residual_norm = self.named_norm(r, residual_norm)
        return self.done_in_named_norm(residual_norm)

    cdef double named_norm(self, Vec r, double norm) except? -1 nogil:
        """The norm that the test uses, of a vector whose 2-norm is given."""
        if self.norm_type not in (PRECONDITIONED, NATURAL) or norm == 0 or not isfinite(norm):
            return norm
        cdef Vec scaled = self.work.at(SPARE), z = self.work.at(OTHER_SPARE)
        cdef double scale = power_of_two_near(norm)
        self.space.scale(scaled, 1 / scale, r)
        self.pc.c_apply(scaled, z)
        if self.norm_type == PRECONDITIONED:
            return scale * self.space.norm(z)
        return scale * sqrt(magnitude(self.space.dot(scaled, z)))

    cdef int start(self, Vec b, Vec x, bint from_zero) except -1 nogil:
        self.b, self.x, self.residual, self.solving, self.in_cycle = b, x, b, True, False
        self.norm = self.b_norm = self.space.norm(b)
        if from_zero or (self.b_norm == 0 and not self.from_initial_residual):
            self.space.zero(x)
        else:
            self.residual = self.work.at(RESIDUAL)
            self.A.c_residual(b, x, self.residual)
            self.norm = self.space.norm(self.residual)
        cdef Vec reference = self.residual if self.from_initial_residual else b
        cdef double norm = self.norm if self.from_initial_residual else self.b_norm
        cdef double measured = self.named_norm(reference, norm)
        self.begin(measured)
        self.last_norm = measured
        if reference.data != self.residual.data:
            self.last_norm = self.named_norm(self.residual, self.norm)
        if measured == 0 and norm > 0:
            # A preconditioner that annihilates b gives no norm to test by.
            self.target = -1
            self.stop(DIVERGED_BREAKDOWN)
        return 0

    cdef int run_cycle(self, Vec r, double norm, double measured) except -1 nogil:
        cdef Vec scaled = self.work.at(RESIDUAL), correction = self.work.at(CORRECTION)
        self.unit = power_of_two_near(norm)
        self.space.scale(scaled, 1 / self.unit, r)
        self.space.zero(correction)
        self.open_cycle(self.unit * (measured / norm))
        self.in_cycle = True
        self.iterate(self.owner, scaled, correction)
        self.in_cycle = False
        if not self.cycle_moved() and self.reason == ITERATING:
            self.stop(DIVERGED_BREAKDOWN)
        return 0

    cdef double try_correction(self) except? -1 nogil:
        cdef Vec corrected = self.work.at(CORRECTION), r = self.work.at(RESIDUAL)
        cdef double norm = INFINITY
        if isfinite(self.space.add_norm(corrected, self.unit, corrected, 1, self.x)):
            self.A.c_residual(self.b, corrected, r)
            norm = self.space.norm(r)
        if not isfinite(norm):
            self.stop(DIVERGED_NANORINF)
        return norm

    cdef void accept(self, double norm) noexcept nogil:
        self.space.copy(self.x, self.work.at(CORRECTION))
        self.residual, self.norm = self.work.at(RESIDUAL), norm

    cdef int solve_inner(self, Vec b, Vec x) except -1 nogil:
        self.start(b, x, True)
        cdef double norm, measured = self.last_norm
        while not self.judge(measured, measured <= self.target):
            self.run_cycle(self.residual, self.norm, self.norm)
            if self.accept_recurrence():
                self.space.axpy(x, self.unit, self.work.at(CORRECTION))
                break
            norm = self.try_correction()
            if isfinite(norm):      # x changes only once the new iterate has proved finite
                self.accept(norm)
                measured = self.named_norm(self.residual, norm)
        self.solving = False
        return 0
