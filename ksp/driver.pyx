"""The outermost solve, and what it takes to be called converged.

1. The plain test: |r| <= max(rtol |b|, atol).
2. The guard, in rows scaled to size 1 by D: |D r| <= max(g |D b|, |D f|). Where it fails, the
   solve goes on in weighted rows.
3. Rounding: once |r| <= |f|, no solver can do much better. The default tolerance then yields,
   if one more correction hardly moves x.

guard.pyx defines D and f. A solve that fails returns its best x, and looks for the cause.
"""

cimport cython
from libc.math cimport INFINITY, isfinite, log

from krylith.core.vector cimport as_array, as_vec
from krylith.ksp.convergence cimport (
    CONVERGED_ATOL,
    CONVERGED_ROUNDING,
    DIVERGED_BREAKDOWN,
    DIVERGED_ITS,
    ITERATING,
    NO_NORM,
)
from krylith.ksp.cycles cimport BEST, CORRECTION, DEFECT, KEPT, OTHER_SPARE, RESIDUAL, SPARE
from krylith.pc.solver_base cimport SolverBase

import numpy as np

from krylith.ksp.outlook import steps_left
from krylith.ksp.weighted import WeightedInverse, WeightedMatrix

# The default tolerance yields to rounding only below this |r| / |b|, and this |dx| / |x|.
cdef double LARGEST_RESIDUAL = 1e-4, LARGEST_CORRECTION = 1e-3
# A v is taken for zero below these shares of |A| |v|: to end a solve, and to explain its end.
cdef double SURELY_NULL = 1e-13, LIKELY_NULL = 1e-9
# The steps of refinement that a single application may be followed by.
cdef long REFINEMENTS = 10
# So many restarts that together gain less than a thousandth end the solve.
cdef long SLOW_CYCLES = 10
# The steps before a referee is first asked.
cdef long FIRST_RULING = 3
# Once a residual has risen by this factor, its recurrence may have lost touch with the iterate.
cdef double PEAK = 1e4


cdef bint _has_peaked(Driver self) noexcept nogil:
    """Since the iterate that is kept, if there is one."""
    cdef long step
    if self.kept_at >= 0:
        for step in range(self.kept_at, self.iterations):
            if (<const double*>self.history.data)[step] > PEAK * self.kept_norm:
                return True
    return False


cdef double _true_merit(Driver self) except? -1:
    r = self.current_residual()
    return self.merit(as_vec(r), self.space.norm_of(r))


@cython.final
cdef class Driver(Cycles):
    """Runs a method's cycles until x is right, or cannot be made so."""

    def __init__(self, method, watcher):
        Cycles.__init__(self, method, watcher)
        self.step_limit = method.step_limit or 0
        self.limit_to(method.max_it)
        self.min_it = method.min_it
        self.weighs_rows, self.never_rises = method.weighs_rows, method.never_rises
        self.descends = method.needs_symmetry
        self.guarded = "norm_type" not in method.given and self.norm_type != NO_NORM
        self.yields = not {"rtol", "atol"} & method.given
        if method.preconditioner.is_exact and "min_it" not in method.given:
            self.min_it = 1     # that step is the whole solve, however good the guess

    def take_over(self, Driver predecessor, long iterations, referee):
        """Have the coming solve go on toward another's goal, within a limit, under a referee.

        Now and then, `referee(steps, steps_left)` says whether it may continue.
        """
        self.predecessor, self.referee = predecessor, referee
        self.limit_to(iterations)

    def limit_to(self, long iterations):
        self.limit = iterations
        self.max_it = min(iterations, self.step_limit) if self.step_limit else iterations

    cdef int solve(self, Vec b, Vec x, bint from_zero) except -1:
        self.keeps_history = True
        try:
            self.prepare(b, x, from_zero)
            while not self.is_over():
                if self.never_rises and self.cycle_moved() and not self.claimed:
                    self.speed_up()
                self.previous_norm, self.previous_measured = self.norm, self.measured
                if self.weights is None:
                    self.cycle()
                else:
                    self.weighted_cycle()
                self.take_correction()
            if self.reason != DIVERGED_BREAKDOWN and self.cause == "dropped":
                self.cause = ""
            if self.keeps and self.reason >= DIVERGED_ITS and self.reason != CONVERGED_ROUNDING:
                self.fall_back()
        finally:
            self.solving = self.keeps = False
            self.weights = None
            self.limit_to(self.limit)
            if self.guard is not None:
                self.guard.moved()
        return 0

    cdef int prepare(self, Vec b, Vec x, bint from_zero) except -1:
        cdef Driver earlier = self.predecessor if self.from_initial_residual else None
        goal = None if earlier is None else (earlier.target, earlier.scaled_reference)
        with nogil:
            self.start(b, x, from_zero)
        self.phase_start, self.next_ruling = 0, FIRST_RULING
        self.measured = self.slow_norm = self.last_norm
        self.previous_norm = self.best = self.kept_norm = INFINITY
        self.cause, self.confirmed, self.confirmations, self.slow_cycles = "", False, 0, 0
        self.keeps, self.scaled_reference = self.guarded and self.target > 0, 0
        if self.keeps and self.guard is None:
            sizes = self.A.row_sizes()
            self.guard = None if sizes is None else Guard(self.A, sizes)
        if self.keeps and self.guard is not None and self.converged_reason != CONVERGED_ATOL:
            self.scaled_reference = self.guard.scaled_norm(
                self.residual if self.from_initial_residual else self.b, self.work.at(SPARE)
            )
        if goal is not None:
            self.target, self.scaled_reference = goal
        return 0

    cdef int is_over(self) except -1:
        cdef bint plain = self.norm <= self.target, holds = True
        cdef double scaled, slack = min(100 * self.rtol, self.rtol ** 0.75)
        if not self.keeps or self.guard is None or not 0 < self.norm < INFINITY or (
            self.residual.data == NULL
        ):
            return self.judge(self.measured, self.weights is None and self.measured <= self.target)
        if not (plain or self.guard.is_rounding(self.norm, self.x, self.b, self.b_norm)):
            return self.judge(self.measured, False)
        if self.step_limit:
            self.max_it = min(self.limit, self.step_limit + REFINEMENTS)
        if 0 < self.scaled_reference < INFINITY:
            scaled = self.guard.scaled_norm(self.residual, self.work.at(SPARE))
            if self.weights is not None and not (
                self.claimed or self.reason or self.iterations >= self.max_it
            ):
                slack = self.rtol
            holds = scaled <= slack * self.scaled_reference
            holds = holds or self.guard.is_scaled_rounding(scaled, self.x, self.b)
        if not holds:
            if self.weights is None:
                self.begin_weighing(plain)
            return self.judge(self.measured, False)
        if self.weights is not None:
            self.weights, self.measured = None, self.norm
            self.best = self.previous_norm = INFINITY
        return self.judge(self.norm, True) if plain else self.is_over_at_rounding()

    cdef int is_over_at_rounding(self) except -1:
        cdef bint may_yield = self.yields and self.norm <= LARGEST_RESIDUAL * self.b_norm
        if may_yield and self.confirmed:
            self.converged_reason = CONVERGED_ROUNDING
            return self.judge(self.norm, True)
        if may_yield and self.confirmations < 2 and self.iterations < self.max_it:
            self.reason, self.claimed, self.stalled = ITERATING, False, False
            self.judge(self.norm, False)
            self.confirm()
            return self.is_over()
        if may_yield and not self.confirmations:
            return self.judge(self.norm, False)
        if may_yield or not self.norm <= 0.5 * self.previous_norm:
            self.give_up("ill-conditioned" if self.yields else "rounding")
        return self.judge(self.norm, False)

    cdef int begin_weighing(self, bint plain) except -1:
        """Choose weights under which a residual within the target passes both tests."""
        cdef double least = 1
        if not plain:
            least = self.target / self.space.norm_of(self.guard.rounding(self.x, self.b))
        ratio = self.target / self.rtol / self.scaled_reference
        self.weights = np.clip(ratio / self.guard.sizes, least, 1e300)
        self.measured = self.slow_norm = self.merit(self.residual, self.norm)
        self.ceiling = max(self.ceiling, self.divtol * self.measured)
        self.best = self.best_norm = INFINITY
        self.phase_start = self.iterations + 1
        self.next_ruling = self.phase_start + 2 * FIRST_RULING
        self.reason, self.claimed, self.stalled, self.misses = ITERATING, False, False, 0
        return 0

    cdef double merit(self, Vec r, double norm) except? -1:
        """The norm by which iterates are compared at present, given the 2-norm."""
        if self.weights is None:
            return self.named_norm(r, norm)
        return self.space.norm_of(self.weights * as_array(r, False))

    cdef int speed_up(self) except -1:
        """Tell the preconditioner, and then the method, how far the goal is at the last rate."""
        cdef double gain = log(self.previous_measured / self.measured), left = INFINITY
        if gain > 0 and self.target > 0:
            left = (self.iterations - self.cycle_start) * log(self.measured / self.target)
            left /= gain
        method = self.method()
        if self.target > 0 and (
            method.preconditioner.strengthen(left) or method.lengthen(left)
        ):
            self.slow_cycles = 0
        return 0

    cdef int cycle(self) except -1:
        self.kept_norm, self.kept_at = self.measured, -1
        self.next_look = self.iterations + 50
        with nogil:
            return self.run_cycle(self.residual, self.norm, self.norm)

    cdef int weighted_cycle(self) except -1:
        cdef SolverBase method = <SolverBase>self.owner
        # Rows that are solved to rounding would, if they are heavy, drown the others.
        r = as_array(self.residual, False)
        r = np.where(abs(r) > self.guard.rounding(self.x, self.b), r, 0)
        if self.space.norm_of(r) == 0:
            r = as_array(self.residual, False).copy()
        cdef double measured = self.merit(as_vec(r), 0)
        self.kept_norm, self.kept_at, self.next_look = measured, -1, self.iterations + 50
        A, pc = method.A, method.pc
        if self.weighs_rows:
            r *= self.weights
            method.pc = WeightedInverse(pc, A, self.weights)
            method.A = WeightedMatrix(A, self.weights)
        cdef Vec start = as_vec(r)
        try:
            with nogil:
                return self.run_cycle(start, self.space.norm(start), measured)
        finally:
            method.A, method.pc = A, pc

    cdef int confirm(self) except -1:
        """Solve A dx = r to the target, and see whether dx is small.

        The cycles restart from r - A dx, which unlike the true residual has no floor.
        """
        cdef Vec defect = self.work.at(DEFECT), step = self.work.at(CORRECTION)
        cdef Vec product = self.work.at(RESIDUAL), before = self.work.at(BEST)
        cdef double moved = 0, allowed = LARGEST_CORRECTION * self.space.norm(self.x)
        cdef double norm = self.norm, length
        cdef long max_it = self.max_it
        self.confirmations += 1
        self.max_it = min(max_it, 2 * self.iterations + 50)
        self.keeps, self.best = False, self.norm
        with nogil:
            self.space.copy(before, self.x)
            self.space.copy(defect, self.residual)
            while moved <= allowed and not self.confirmed:
                self.run_cycle(defect, norm, norm)
                length = self.unit * self.space.norm(step)
                if not isfinite(length):
                    break
                moved += length
                self.space.axpy(self.x, self.unit, step)
                self.A.c_multiply(step, product)
                norm = self.space.add_norm(defect, 1, defect, -self.unit, product)
                self.confirmed = moved <= allowed and (self.claimed or norm <= self.target)
                if self.claimed or self.reason or self.iterations >= self.max_it:
                    break
                self.report()
            self.A.c_residual(self.b, self.x, product)
            self.residual, self.norm = product, self.space.norm(product)
        self.guard.moved()
        self.max_it, self.keeps, self.measured = max_it, True, self.norm
        self.previous_norm = self.best
        return 0

    cdef int after_step(self, double norm) except -1 nogil:
        if self.referee is not None and self.iterations >= self.next_ruling:
            with gil:
                self.consult_referee()
        # A method that diverges in the end may have come close on the way.
        if not self.keeps or self.never_rises:
            return 0
        cdef double bar = (0.5 if self.iterations >= self.kept_at + 4 else 0.03) * self.kept_norm
        if norm < bar and _has_peaked(self):
            with gil:
                norm = _true_merit(self)
        if norm < bar:
            self.cycle_iterate(self.owner, self.work.at(CORRECTION), self.work.at(KEPT))
            self.kept_norm, self.kept_at = norm, self.iterations
            self.next_look = self.iterations + 50 + self.iterations // 4
        elif self.iterations >= self.next_look and self.guard is not None:
            self.next_look = self.iterations + 50 + self.iterations // 4
            with gil:
                self.cycle_iterate(self.owner, self.work.at(CORRECTION), self.work.at(SPARE))
                drift = self.work[SPARE] - (self.work[KEPT] if self.kept_at >= 0 else 0)
                if self.guard.annihilates(drift, SURELY_NULL):
                    self.give_up("singular")
        return 0

    cdef int consult_referee(self) except -1:
        self.next_ruling = self.iterations + 3 + self.iterations // 4
        left = steps_left(self.history.array[self.phase_start : self.iterations + 1], self.target)
        if not self.confirmations and not self.referee(self.iterations, left):
            self.give_up("dropped")
        return 0

    cdef int take_correction(self) except -1:
        cdef Vec kept = self.work.at(KEPT), r = self.work.at(OTHER_SPARE)
        cdef double norm, measured = INFINITY, merit
        with nogil:
            norm = self.try_correction()
        if isfinite(norm):
            measured = self.merit(self.work.at(RESIDUAL), norm)
        if self.keeps and self.measured < min(self.best, measured):
            self.space.copy(self.work.at(BEST), self.x)
            self.best = self.measured
        if self.kept_at >= 0 and self.kept_norm < 0.5 * min(self.best, measured):
            self.space.add(kept, self.unit, kept, 1, self.x)
            self.A.c_residual(self.b, kept, r)
            merit = self.merit(r, self.space.norm(r))
            if merit < self.best:
                self.space.copy(self.work.at(BEST), kept)
                self.best = merit
        if not isfinite(norm):
            self.residual.data = NULL       # x stays, but its residual was overwritten
            return 0
        self.accept(norm)
        if self.guard is not None:
            self.guard.moved()
        self.measured, self.slow_cycles = measured, self.slow_cycles + 1
        if not 0.999 * self.slow_norm < measured <= self.slow_norm or self.claimed:
            self.slow_norm, self.slow_cycles = measured, 0
        elif self.keeps and self.slow_cycles >= SLOW_CYCLES and not self.reason:
            self.give_up("stagnation")
        return 0

    cdef int give_up(self, str cause) except -1:
        self.reason, self.stalled, self.cause = DIVERGED_BREAKDOWN, True, cause
        return 0

    cdef int fall_back(self) except -1:
        """After a failure, go back to the best x."""
        cdef Vec r = self.work.at(RESIDUAL)
        last = as_array(self.x, False).copy()
        # An iteration that was merely cut short keeps its last iterate, unless that is far worse.
        # CG's is the best in the energy norm, whatever its residual.
        cdef bint cut_short = self.reason == DIVERGED_ITS
        cdef double factor = 1 if not cut_short else 1e4 if self.descends else 10
        if not self.measured <= factor * self.best and self.best < INFINITY:
            self.space.copy(self.x, self.work.at(BEST))
            self.residual.data = NULL
        if self.residual.data == NULL:
            self.A.c_residual(self.b, self.x, r)
            self.residual, self.norm = r, self.space.norm(r)
        if self.cause == "dropped":
            return 0
        if self.weights is not None and self.norm <= self.target:
            self.cause = "scaled rows"
        elif self.guard is not None and self.cause != "rounding":
            self.diagnose(last)
        return 0

    cdef int diagnose(self, object last) except -1:
        """Look for a null vector where the iteration drifted, in x, in r and among constants."""
        x, r = as_array(self.x, False), as_array(self.residual, False)
        cdef double part
        for v in (last - x, x, r.copy(), np.ones_like(x)):
            if self.guard.annihilates(v, LIKELY_NULL):
                part = abs(self.space.dot(as_vec(v), self.residual)) / self.space.norm_of(v)
                if self.A.is_hermitian and part > self.target and self.guard.annihilates(
                    v, SURELY_NULL
                ):
                    # No x takes that part of the residual away.
                    self.cause = "inconsistent" if self.norm <= 100 * part else "singular"
                    break
                if not self.A.is_hermitian and self.reason != DIVERGED_ITS:
                    self.cause = self.cause if self.cause == "ill-conditioned" else "singular"
        return 0
