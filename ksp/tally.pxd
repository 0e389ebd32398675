from krylith.core.buffer cimport Buffer
from krylith.ksp.convergence cimport ConvergenceTest, Reason


cdef class Tally(ConvergenceTest):
    cdef readonly bint watched
    cdef double rtol, atol, divtol, scale, margin, ceiling, last_norm, cycle_norm, best_norm
    cdef long min_it, cycle_start, reported, misses
    cdef bint opening, claimed, keeps_history
    cdef Reason converged_reason
    cdef Buffer history
    cdef object method, watcher

    cdef void begin(self, double reference_norm) noexcept nogil
    # Take in a true norm, and whether its iterate passes; returns whether the solve is over.
    cdef int judge(self, double norm, bint passes) except -1 nogil
    # The method is about to work on a residual whose norms are ours divided by `scale`.
    cdef void open_cycle(self, double scale) noexcept nogil
    cdef bint cycle_moved(self) noexcept nogil
    # Called after each step that does not end the cycle, with its norm. It may `stop`.
    cdef int after_step(self, double norm) except -1 nogil
    # Whether an inner solve is over, going by what its method last reported.
    cdef int accept_recurrence(self) except -1 nogil
    cdef int record(self, double norm) except -1 nogil
    cdef int report(self) except -1 nogil
