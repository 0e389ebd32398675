"""GMRES augmented with earlier corrections."""

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.arnoldi cimport Arnoldi
from krylith.ksp.base cimport KSP

from krylith.core.option import Option


cdef class LGMRES(KSP):
    """Restarted GMRES that also searches along its last corrections, and so stalls less.

    Baker, Jessup and Manteuffel, SIAM J. Matrix Anal. Appl. 26 (2005).
    """

    restart = Option(30, "Iterations between restarts, those of -ksp_augment included.", minimum=1)
    augment = Option(2, "Corrections kept from earlier cycles.", minimum=0)
    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    flexible = True
    weighs_rows = True
    never_rises = True
    cdef Arnoldi arnoldi
    cdef Vectors directions     # the Krylov directions, then a ring of corrections
    cdef int krylov_steps
    cdef long cycles

    def setup(self, A):
        self.arnoldi = Arnoldi(self.space, self.test, self.restart)
        self.directions = self.space.vectors(self.arnoldi.capacity)
        self.krylov_steps = max(1, min(self.restart - self.augment, self.arnoldi.capacity))

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        cdef Vec z
        cdef int ring = self.arnoldi.capacity - self.krylov_steps
        if self.test.iterations == 0:
            self.cycles = 0
        if not self.arnoldi.start(r):
            return 0
        while not self.test.done(self.arnoldi.residual_norm) and not self.arnoldi.is_exhausted():
            if self.arnoldi.steps == self.krylov_steps + self.cycles:
                break
            z = self.directions.at(self.arnoldi.steps)
            if self.arnoldi.steps < self.krylov_steps:
                self.pc.c_apply(self.arnoldi.newest(), z)
            self.A.c_multiply(z, self.arnoldi.vacant())
            if not self.arnoldi.extend():
                break
        self.arnoldi.add_solution(x, self.directions)
        if ring:
            self.space.copy(self.directions.at(self.krylov_steps + self.cycles % ring), x)
            self.cycles += 1
        return 0

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        self.space.zero(out)
        self.arnoldi.add_solution(out, self.directions)
        return 0
