"""The base class of methods, and the driver that restarts them from the true residual."""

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

import numpy as np

from krylith.core.errors import ConvergenceError, InputError, OptionWarning, UnsupportedError
from krylith.core.option import Option
from krylith.core.warn import warn
from krylith.ksp import monitors, reasons
from krylith.ksp.convergence import NORM_TYPES
from krylith.ksp.outcome import Outcome


cdef inline double power_of_two_near(double norm) noexcept nogil:
    cdef int exponent
    frexp(norm, &exponent)
    return ldexp(1, max(-1000, min(exponent, 1000)))


cdef class KSP(SolverBase):
    """An iterative method.

    It implements `iterate`; in Cython, `c_iterate`. The base scales the residual,
    checks the true one, restarts, counts, and runs the monitors.

    Examples
    --------
    >>> class Plain(krylith.KSP):
    ...     def iterate(self, r, x):
    ...         z = r.copy()
    ...         while not self.done(self.norm(r)):
    ...             self.pc.apply(r, z)
    ...             x += z
    ...             r -= self.A @ z
    """

    rtol = Option(1e-8, "Stop when |b - A x| <= max(rtol |b|, atol).", minimum=0)
    atol = Option(0.0, "The absolute tolerance in that test.", minimum=0)
    max_it = Option(10000, "The most iterations.", minimum=0)
    divtol = Option(1e10, "Give up when the residual has grown by this factor.", minimum=1)
    norm_type = Option(
        "unpreconditioned",
        "The norm in the test; none takes max_it steps and tests only then.",
        choices=NORM_TYPES,
    )
    monitor = Option(
        False, "Print each residual norm; or a function of (iteration, norm).", objects=True
    )
    monitor_short = Option(False, "Print each residual norm in few digits, for comparing runs.")
    monitor_true_residual = Option(False, "Print the true residual norm at each iteration.")
    callback = Option(None, "A function called with the iterate after each iteration.")
    converged_reason = Option(False, "Print why each solve ended.")
    error_if_not_converged = Option(False, "Raise ConvergenceError in place of the warning.")
    print_view = Option(False, "Print the tree of components after each solve (-ksp_view).")

    #: Whether a fixed number of its steps is a linear map of b.
    linear = False

    def bind(self, A):
        limit = self.max_it if self.step_limit is None else min(self.max_it, self.step_limit)
        self.test = ConvergenceTest(self, limit, monitors.watcher_for(self))
        self.reports = self.converged_reason or self.error_if_not_converged
        self.scratch = A.space.vectors(4)
        untested = self.norm_type == "none" or not (self.rtol or self.atol)
        self.steps_fixed = self.step_limit == 1 or untested
        self.fixed = self.pc.fixed and self.linear and self.steps_fixed
        SolverBase.bind(self, A)
        self._warn_of_pairing()

    @property
    def symmetric(self):
        # Asked only of an inner solver, so that an outermost one does not pay to inspect A.
        return self.pc.symmetric and (self.step_limit == 1 or self.A.is_hermitian is not False)

    def _warn_of_pairing(self):
        if self.flexible:
            return
        title = self.preconditioner.title
        if not self.pc.fixed:
            cure = "fcg" if self.needs_symmetry else "fgmres"
            doubt = f"assumes a fixed preconditioner, and {title} varies. Use {cure}."
        elif self.needs_symmetry and not self.pc.symmetric:
            doubt = f"assumes a symmetric preconditioner, and {title} is not. Use fgmres."
        else:
            return
        warn(f"{self.title} {doubt}", OptionWarning)

    def iterate(self, r, x):
        """One cycle: take x, which is zero, toward the solution of A x = r, in place.

        The norm of r is near 1, and r may be overwritten. Call `done` before the first
        step and after each. Returning earlier restarts from the true residual.
        """
        raise UnsupportedError(f"{self.title} must define iterate(self, r, x).")

    def done(self, double residual_norm):
        """Count a step, and say whether to return."""
        return bool(self.test.done(residual_norm))

    def stop(self, reason):
        """Name why the method cannot go on, such as "DIVERGED_BREAKDOWN"; then return."""
        if reason not in reasons.ADVICE:
            raise InputError(f"A method stops for one of {', '.join(reasons.ADVICE)}: {reason!r}.")
        self.test.stop(reasons.NAMES.index(reason))

    def dot(self, x, y):
        """The inner product, conjugating x, over all processes."""
        x, y = self._own_vector(x), self._own_vector(y)
        cdef double complex product = self.space.dot(as_vec(x), as_vec(y))
        return product if self.is_complex else product.real

    def norm(self, x):
        """The 2-norm over all processes."""
        return self.space.norm_of(self._own_vector(x))

    def _own_vector(self, x):
        if np.shape(x) != (self.size,):
            raise InputError(f"The vector has shape {np.shape(x)}, not ({self.size},).")
        return np.require(x, self.dtype, "CA")

    @property
    def reason(self):
        """Why the last solve ended."""
        name = reasons.NAMES[self.test.reason]
        if name.endswith(("RTOL", "ATOL")) and self.test.norm_type in (PRECONDITIONED, NATURAL):
            return f"{name}_{self.norm_type.upper()}"
        return name

    def _explain(self):
        failed = self.reason.startswith("DIVERGED")
        if failed and self.needs_symmetry and self.space.reducer.ranks == 1:
            if self.A.is_hermitian is False:
                return reasons.NOT_SYMMETRIC
        if self.test.stalled:
            return reasons.STALLED
        if self.step_limit == 1 and self.reason == "DIVERGED_ITS":
            return reasons.ONE_STEP
        return reasons.ADVICE.get(self.reason, "")

    def solve(self, b, x, bint from_zero):
        """Solve in place as the outermost solver, with contiguous vectors of our scalar type."""
        cdef Vec rhs, solution = as_vec(x)
        if not (b.shape == x.shape == (self.size,) and b.dtype == x.dtype == self.dtype):
            raise InputError(f"b and x must be {self.dtype} vectors of length {self.size}.")
        solvable, excess = self._solvable_part(b)
        rhs, self.inconsistent = as_vec(solvable), bool(excess)
        self.test.keeps_history = True
        try:
            with nogil:
                self.drive(rhs, solution, from_zero, True)
        finally:
            self.solving = False
        message = self._explain()
        if excess:
            self.residual_norm = self.norm(b - self.A @ x)
            if self.reason.startswith("CONVERGED"):
                self.test.stop(DIVERGED_BREAKDOWN)
            message = f"{reasons.INCONSISTENT.format(excess)} {message}".strip()
        if self.converged_reason:
            monitors.print_reason(self)
        reason, test = self.reason, self.test
        converged = reason.startswith("CONVERGED")
        # A residual that overflowed is infinite, whatever infinity minus infinity gave.
        norm = self.residual_norm if isfinite(self.residual_norm) else INFINITY
        return Outcome(converged, reason, test.iterations, test.residuals(), norm, message)

    def _solvable_part(self, b):
        """b less its part in a declared null space, and that part's norm, if it fails the test."""
        tests_b_whole = self.test.norm_type not in (PRECONDITIONED, NATURAL)
        if self.pc is not self.preconditioner and tests_b_whole and self.A.is_hermitian:
            rest = self.pc.solvable_part(b)
            excess = self.norm(b - rest)
            if excess > max(self.rtol * self.norm(b), self.atol):
                return rest, excess
        return b, 0

    def solve_columns(self, B, X, from_zero):
        """`solve` for each column of two Fortran-ordered arrays."""
        return [self.solve(b, x, from_zero) for b, x in zip(B.T, X.T, strict=True)]

    def right_hand_side(self):
        """The b of the running solve."""
        self._require_solving()
        return as_array(self.rhs, False)

    def current_iterate(self):
        """The x of the running solve, as a new array."""
        self._require_solving()
        x = as_array(self.solution, False).copy()
        if self.in_cycle:
            self.c_cycle_iterate(self.scratch.at(1), self.scratch.at(2))
            x += self.scale * self.scratch[2]
        return x

    def _require_solving(self):
        if not self.solving:
            raise InputError("No solve is running.")

    def named_norm_of_iterate(self):
        r = self.right_hand_side() - self.A @ self.current_iterate()
        return self.named_norm(as_vec(r), self.norm(r))

    cdef double named_norm(self, Vec r, double norm) except? -1 nogil:
        """The norm that the test uses, of a vector whose 2-norm is given."""
        if self.test.norm_type not in (PRECONDITIONED, NATURAL) or norm == 0 or not isfinite(norm):
            return norm
        cdef Vec scaled = self.scratch.at(2), z = self.scratch.at(3)
        cdef double scale = power_of_two_near(norm)
        self.space.scale(scaled, 1 / scale, r)
        self.pc.c_apply(scaled, z)
        if self.test.norm_type == PRECONDITIONED:
            return scale * self.space.norm(z)
        return scale * sqrt(magnitude(self.space.dot(scaled, z)))

    cdef int drive(self, Vec b, Vec x, bint from_zero, bint outermost) except -1 nogil:
        # Each cycle solves for a correction from a residual scaled by a power of two. That
        # changes no digit, and frees every method from the scale of b.
        cdef Vec r = self.scratch.at(0), correction = self.scratch.at(1), residual = b
        cdef double norm = self.space.norm(b)
        cdef double measured = self.named_norm(b, norm)
        self.rhs, self.solution, self.solving, self.in_cycle = b, x, True, False
        self.test.begin(measured)
        if measured == 0 and norm > 0:
            # A preconditioner that annihilates b gives no norm to test by.
            self.test.target = -1
            self.test.stop(DIVERGED_BREAKDOWN)
        if from_zero or norm == 0:
            self.space.zero(x)
        else:
            self.A.c_residual(b, x, r)
            residual, norm = r, self.space.norm(r)
            measured = self.named_norm(r, norm)

        while not self.test.judge(measured):
            self.scale = power_of_two_near(norm)
            self.space.scale(r, 1 / self.scale, residual)
            self.space.zero(correction)
            self.test.open_cycle(self.scale)
            self.in_cycle = True
            self.c_iterate(r, correction)
            if not self.test.cycle_moved() and self.test.reason == ITERATING:
                self.test.stop(DIVERGED_BREAKDOWN)
            self.in_cycle = False
            if not outermost and self.test.accept_recurrence():
                self.space.axpy(x, self.scale, correction)
                break
            # x changes only once the new iterate has proved finite.
            if not isfinite(self.space.add_norm(correction, self.scale, correction, 1, x)):
                self.test.stop(DIVERGED_NANORINF)
                continue
            self.A.c_residual(b, correction, r)
            residual, self.residual_norm = r, self.space.norm(r)
            if not isfinite(self.residual_norm):
                self.test.stop(DIVERGED_NANORINF)
                continue
            self.space.copy(x, correction)
            norm = self.residual_norm
            measured = self.named_norm(r, norm)
        self.residual_norm, self.solving = norm, False
        return 0

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        with gil:
            with np.errstate(all="ignore"):
                self.iterate(as_array(r, True), as_array(x, True))
        return 0

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        self.space.copy(out, x)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        self.drive(r, z, True, False)
        if self.reports:
            with gil:
                if self.converged_reason:
                    monitors.print_reason(self)
                if self.error_if_not_converged and self.reason.startswith("DIVERGED"):
                    raise ConvergenceError(f"{self.title}: {self.reason}. {self._explain()}")
        return 0
