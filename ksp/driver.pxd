cimport cython

from krylith.core.vector cimport Vec
from krylith.ksp.cycles cimport Cycles
from krylith.ksp.guard cimport Guard


@cython.final
cdef class Driver(Cycles):
    # Why an outermost solve failed, where its reason does not say: a key of reasons.CAUSES.
    cdef readonly str cause
    # Whether the end of an inner solve is to be printed or checked.
    cdef readonly bint reports
    cdef Guard guard
    cdef object weights, referee
    cdef Driver predecessor
    cdef long next_ruling, phase_start
    cdef long limit, step_limit, kept_at, next_look, slow_cycles
    cdef int confirmations
    cdef bint guarded, yields, confirmed, weighs_rows, never_rises, keeps, descends
    cdef double measured, previous_measured, previous_norm
    cdef double scaled_reference, kept_norm, best, slow_norm

    cdef int solve(self, Vec b, Vec x, bint from_zero) except -1
    cdef int prepare(self, Vec b, Vec x, bint from_zero) except -1
    cdef int is_over(self) except -1
    cdef int is_over_at_rounding(self) except -1
    cdef int begin_weighing(self, bint plain) except -1
    cdef double merit(self, Vec r, double norm) except? -1
    cdef int speed_up(self) except -1
    cdef int cycle(self) except -1
    cdef int weighted_cycle(self) except -1
    cdef int confirm(self) except -1
    cdef int consult_referee(self) except -1
    cdef int take_correction(self) except -1
    cdef int give_up(self, str cause) except -1
    cdef int fall_back(self) except -1
    cdef int diagnose(self, object last) except -1
