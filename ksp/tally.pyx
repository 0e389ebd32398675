"""The bookkeeping of a solve: counts, limits, history, monitors and signals.

A solve is a sequence of cycles. In each, the method reports its own cheap residual norm
through `done`; between them, the driver has `judge` look at the true one. Only `judge`
declares an outermost solve converged.
"""

from libc.math cimport INFINITY, isfinite

from krylith.core.signals cimport poll_signals
from krylith.ksp.convergence cimport (
    CONVERGED_ATOL,
    CONVERGED_ITS,
    CONVERGED_RTOL,
    DIVERGED_BREAKDOWN,
    DIVERGED_DTOL,
    DIVERGED_ITS,
    DIVERGED_NANORINF,
    ITERATING,
    NO_NORM,
    UNPRECONDITIONED,
)

import weakref

import numpy as np

from krylith.ksp.convergence import NORM_TYPES

# A recurrence that has fallen this far within a cycle has lost touch with the true residual.
cdef double RECURRENCE_FLOOR = 1e-20
# So many claims of convergence in a row, all refuted and none with progress, end the solve.
cdef long MAX_MISSES = 10


cdef class Tally(ConvergenceTest):
    """The state of the test for one method."""

    def __init__(self, method, watcher):
        self.rtol, self.atol, self.divtol = method.rtol, method.atol, method.divtol
        self.norm_type = NORM_TYPES.index(method.norm_type)
        self.method = weakref.ref(method)
        self.watcher, self.watched = watcher, watcher is not None
        self.history = Buffer(np.float64, 64)

    @property
    def latest_norm(self):
        return self.last_norm

    def residuals(self):
        """The norms from iteration 0 on."""
        return self.history.array[: self.iterations + 1].copy()

    cdef void begin(self, double reference_norm) noexcept nogil:
        cdef double relative = self.rtol * reference_norm
        self.target = max(relative, self.atol)
        self.converged_reason = CONVERGED_RTOL if relative > self.atol else CONVERGED_ATOL
        self.reason = ITERATING if isfinite(reference_norm) else DIVERGED_NANORINF
        self.iterations, self.cycle_start, self.reported, self.misses = 0, 0, -1, 0
        self.margin, self.best_norm, self.cycle_norm = 1, INFINITY, 0
        self.ceiling = self.divtol * reference_norm
        self.claimed = self.stalled = False

    cdef int judge(self, double norm, bint passes) except -1 nogil:
        cdef bint owes_steps = self.norm_type == NO_NORM or self.iterations < self.min_it
        if self.reported < self.iterations or self.reason:
            self.record(norm)       # else the history keeps what the monitors saw at a restart
        self.report()
        if self.iterations == 0:
            self.ceiling = max(self.ceiling, self.divtol * norm)
        if not isfinite(norm) or not isfinite(self.target):
            self.reason = DIVERGED_NANORINF
        elif passes and (
            not owes_steps or self.iterations >= self.max_it or self.reason or norm == 0
        ):
            self.reason = self.converged_reason
        elif self.reason == DIVERGED_BREAKDOWN and self.cycle_moved() and norm < self.cycle_norm:
            self.reason = DIVERGED_BREAKDOWN if self.stalled else ITERATING
        elif self.reason == DIVERGED_DTOL and norm <= self.ceiling:
            self.reason = ITERATING
        if self.reason:
            return True
        if self.claimed and not passes:
            # The recurrence had drifted: aim lower next time.
            self.margin = max(0.5 * self.margin, 1e-3)
            self.misses = 0 if norm < 0.9 * self.best_norm else self.misses + 1
            self.best_norm = min(self.best_norm, norm)
        if self.iterations >= self.max_it:
            self.reason = DIVERGED_ITS
        elif norm > self.ceiling:
            self.reason = DIVERGED_DTOL
        elif self.misses >= MAX_MISSES and self.target > 0:
            self.reason, self.stalled = DIVERGED_BREAKDOWN, True
        self.cycle_norm = norm
        return self.reason != ITERATING

    cdef void open_cycle(self, double scale) noexcept nogil:
        self.scale, self.cycle_start = scale, self.iterations
        self.opening, self.claimed = True, False

    cdef bint cycle_moved(self) noexcept nogil:
        return self.iterations > self.cycle_start

    cdef int accept_recurrence(self) except -1 nogil:
        if self.reason == ITERATING:
            if self.claimed and self.iterations >= min(self.min_it, self.max_it):
                self.reason = self.converged_reason
            elif self.iterations >= self.max_it:
                self.reason = CONVERGED_ITS if self.norm_type == NO_NORM else DIVERGED_ITS
            else:
                return False
        self.report()
        return True

    cdef int done_in_named_norm(self, double norm) except -1 nogil:
        if self.opening:
            self.opening = False
            return False
        if self.reason or self.claimed or self.iterations >= self.max_it:
            return True
        poll_signals()
        self.iterations += 1
        norm *= self.scale
        self.record(norm)
        if not isfinite(norm):
            self.reason = DIVERGED_NANORINF
        elif self.norm_type != NO_NORM:
            self.claimed = norm <= RECURRENCE_FLOOR * self.cycle_norm or (
                norm <= self.margin * self.target and self.iterations >= self.min_it
            )
            if norm > self.ceiling:
                self.reason = DIVERGED_DTOL
        if not (self.reason or self.claimed or self.iterations >= self.max_it):
            self.after_step(norm)
        if self.reason or self.claimed or self.iterations >= self.max_it:
            return True     # the driver reports this iteration, with its true norm
        self.report()
        return False

    cdef int after_step(self, double norm) except -1 nogil:
        return 0

    cdef bint would_pass(self, double residual_norm) noexcept nogil:
        return residual_norm == 0 or (
            self.norm_type == UNPRECONDITIONED
            and residual_norm * self.scale <= self.margin * self.target
            and self.iterations + 1 >= self.min_it
        )

    cdef bint needs_norm(self) noexcept nogil:
        return self.norm_type == UNPRECONDITIONED or self.watched or self.keeps_history

    cdef int record(self, double norm) except -1 nogil:
        self.last_norm = norm
        if self.keeps_history:
            self.history.reserve(self.iterations + 1, self.iterations)
            (<double*>self.history.data)[self.iterations] = norm
        return 0

    cdef int report(self) except -1 nogil:
        if self.reported < self.iterations:
            self.reported = self.iterations
            if self.watched:
                with gil:
                    self.watcher(self.method(), self.iterations, self.last_norm)
        return 0
