"""Flexible GMRES."""

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.arnoldi cimport Arnoldi
from krylith.ksp.base cimport KSP

from krylith.core.option import Option


cdef class FGMRES(KSP):
    """Flexible GMRES, for any matrix and a preconditioner that may vary.

    Saad, SIAM J. Sci. Comput. 14 (1993).
    """

    restart = Option(30, "Iterations between restarts.", minimum=1)
    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    flexible = True
    weighs_rows = True
    never_rises = True
    cdef Arnoldi arnoldi
    cdef Vectors directions

    def setup(self, A):
        self.arnoldi = Arnoldi(self.space, self.test, self.restart)
        self.directions = self.space.vectors(self.arnoldi.capacity)

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        cdef Vec z
        if not self.arnoldi.start(r):
            return 0
        while not self.test.done(self.arnoldi.residual_norm) and not self.arnoldi.is_exhausted():
            z = self.directions.at(self.arnoldi.steps)
            self.pc.c_apply(self.arnoldi.newest(), z)
            self.A.c_multiply(z, self.arnoldi.vacant())
            if not self.arnoldi.extend():
                break
        self.arnoldi.add_solution(x, self.directions)
        return 0

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        self.space.zero(out)
        self.arnoldi.add_solution(out, self.directions)
        return 0
