"""The base class of methods."""

from cpython.object cimport PyObject
from libc.math cimport INFINITY, isfinite

from krylith.core.vector cimport as_array, as_vec
from krylith.ksp.convergence cimport DIVERGED_BREAKDOWN, NATURAL, PRECONDITIONED
from krylith.ksp.driver cimport Driver
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse

import numpy as np

from krylith.core.errors import ConvergenceError, InputError, OptionWarning, UnsupportedError
from krylith.core.option import Option
from krylith.core.warn import warn
from krylith.ksp import monitors, reasons
from krylith.ksp.convergence import NORM_TYPES
from krylith.ksp.guesses import Guesses
from krylith.ksp.outcome import Outcome
from krylith.mat.standin import StandIn
from krylith.pc.standin import InverseStandIn


cdef int _iterate(PyObject* method, Vec r, Vec x) except -1 nogil:
    return (<KSP>method).c_iterate(r, x)


cdef int _cycle_iterate(PyObject* method, Vec x, Vec out) except -1 nogil:
    return (<KSP>method).c_cycle_iterate(x, out)


cdef class KSP(SolverBase):
    """The base class of iterative methods.

    A subclass implements `iterate`; in Cython, `c_iterate`. The base scales the residual, checks
    the true one, restarts, counts, and runs the monitors. It also gives every method ``P=``,
    ``trans=`` and several right-hand sides.

    Attributes
    ----------
    A : Mat
        The matrix of the system.
    pc : PC
        The preconditioner, for ``pc.apply(r, z)``. It projects out a declared null space.
    size : int
        The length of the vectors, on this process.
    is_complex : bool
        Whether they are complex.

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
    min_it = Option(0, "The fewest iterations, even if x0 passes the test.", minimum=0)
    converged_use_initial_residual_norm = Option(
        False, "Take rtol as a share of the residual of x0, not of b."
    )
    guess_type = Option(
        "none",
        "fischer: begin from the best combination of the earlier solutions.",
        choices=("none", "fischer"),
    )
    guess_size = Option(10, "The earlier solutions that such a guess keeps.", minimum=1)
    divtol = Option(1e10, "Give up when the residual has grown by this factor.", minimum=1)
    norm_type = Option(
        "unpreconditioned",
        "Test in this norm alone, with no guard; none tests only after max_it steps.",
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
    view_eigenvalues = Option(False, "Print estimates of the preconditioned eigenvalues.")
    print_view = Option(False, "Print the tree of components after each solve (-ksp_view).")

    #: Whether a fixed number of its steps is a linear map of b.
    linear = False
    #: Whether it may be run on W A x = W b for a diagonal W, which is how the guard's rows are
    #: best served. Symmetry, or anything kept from one cycle to the next, forbids that.
    weighs_rows = False
    #: Whether the residual never grows within a cycle, so that no iterate need be kept.
    never_rises = False
    #: Whether it carries what it has learnt from one solve to the next.
    recycles = False
    #: How often an iteration applies the preconditioner.
    applications_per_step = 1
    _guesses = None
    _twins = None
    _is_twin = False

    def bind(self, A, system_matrix=None):
        cdef Driver driver = Driver(self, monitors.watcher_for(self))
        driver.iterate, driver.cycle_iterate, self.test = _iterate, _cycle_iterate, driver
        driver.reports = self.converged_reason or self.error_if_not_converged
        untested = self.norm_type == "none" or not (self.rtol or self.atol)
        self.steps_fixed = self.step_limit == 1 or untested
        self.fixed = self.pc.fixed and self.linear and self.steps_fixed
        SolverBase.bind(self, A)
        if not self._is_twin:
            self._warn_of_pairing()

    @property
    def symmetric(self):
        # Asked only of an inner solver, so that an outermost one does not pay to inspect A.
        return self.pc.symmetric and (self.step_limit == 1 or self.takes_for_hermitian(self.A))

    def copy_for(self, A, preconditioner, earlier_copy=None):
        """The same method on stand-ins for our matrix and preconditioner."""
        copy = earlier_copy or self.options.instantiate("ksp", self.name)
        copy._is_twin = True
        copy.attach(A, preconditioner)
        return copy

    def exchange_format(self, Mat A not None):
        """Take the same matrix in another format, even in the middle of a solve."""
        self.children[1] = self.A = A
        (<Driver>self.test).A = A

    def twin(self, bint transposed=False, bint on_complex=False):
        """This solver for the transposed system, or for complex vectors, with no new set-up."""
        on_complex = on_complex and not self.is_complex
        if not (transposed or on_complex):
            return self
        if self._twins is None:
            self._twins = {}
        twin, made_for = self._twins.get((transposed, on_complex), (None, None))
        if made_for is not self.test:
            A = StandIn(self.A, on_complex, transposed)
            twin = self.copy_for(A, InverseStandIn(self.preconditioner, A, transposed), twin)
            self._twins[transposed, on_complex] = twin, self.test
        return twin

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

    def lengthen(self, steps_left):
        """Optional: make the cycles longer from now on, and return whether it did.

        It is called between the cycles of a slow solve, with the iterations still expected.
        """
        return False

    def done(self, double residual_norm):
        """Count a step that left this residual norm, and say whether `iterate` must return."""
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

    def _cause(self):
        cdef Driver driver = self.test
        if self.needs_symmetry and self.space.reducer.ranks == 1 and self.A.is_hermitian is False:
            if driver.cause not in reasons.FINAL:
                return "not symmetric"
        if driver.cause or driver.stalled:
            return driver.cause or "stalled"
        return "one step" if self.step_limit == 1 and self.reason == "DIVERGED_ITS" else ""

    def solve(self, b, x, bint from_zero):
        """Solve in place as the outermost solver, with contiguous vectors of our scalar type."""
        cdef Driver driver = self.test
        if not (b.shape == x.shape == (self.size,) and b.dtype == x.dtype == self.dtype):
            raise InputError(f"b and x must be {self.dtype} vectors of length {self.size}.")
        solvable, excess = self._solvable_part(b)
        if self.guess_type == "fischer":
            self._guesses = self._guesses or Guesses(self.guess_size)
            from_zero = not self._guesses.improve(self, solvable, x, from_zero) and from_zero
        driver.solve(as_vec(solvable), as_vec(x), from_zero)
        if self._guesses and self.reason.startswith("CONVERGED"):
            self._guesses.remember(self, x)
        cause = message = ""
        if not self.reason.startswith("CONVERGED"):
            cause = self._cause()
            message = reasons.advice(self, cause)
        if excess:
            driver.norm, cause = self.norm(b - self.A @ x), "inconsistent"
            if not message:
                driver.stop(DIVERGED_BREAKDOWN)
            message = f"{reasons.INCONSISTENT.format(excess)} {message}".strip()
        if self.converged_reason:
            monitors.print_reason(self)
        # A residual that overflowed is infinite, whatever infinity minus infinity gave.
        norm = driver.norm if isfinite(driver.norm) else INFINITY
        history = driver.residuals()
        return Outcome(not message, self.reason, driver.iterations, history, norm, message, cause)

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
        return self.test.right_hand_side()

    def current_iterate(self):
        """The x of the running solve, as a new array."""
        return self.test.current_iterate()

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        with gil:
            with np.errstate(all="ignore"):
                self.iterate(as_array(r, True), as_array(x, True))
        return 0

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        self.space.copy(out, x)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        (<Driver>self.test).solve_inner(r, z)
        if (<Driver>self.test).reports:
            with gil:
                if self.converged_reason:
                    monitors.print_reason(self)
                if self.error_if_not_converged and self.reason.startswith("DIVERGED"):
                    message = reasons.advice(self, self._cause())
                    raise ConvergenceError(f"{self.title}: {self.reason}. {message}")
        return 0

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        cdef PyObject* twin
        with gil:
            transposed = self.twin(True)
            twin = <PyObject*>transposed    # _twins keeps it alive
        return (<Inverse>twin).c_apply(r, z)

    cdef void _method_slot_0(self) noexcept:
        pass

    cdef void _method_slot_1(self) noexcept:
        pass

    cdef void _method_slot_2(self) noexcept:
        pass
