"""Flexible GMRES."""

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.arnoldi cimport Arnoldi
from krylith.ksp.base cimport KSP

from krylith.core.option import Option

# The restart doubles where so many more cycles are in sight, up to this length, and while the
# basis holds at most this many scalars for each one in the matrix and the preconditioner.
cdef int STALLED = 4, LONGEST = 240, SHARE = 2


cdef class FGMRES(KSP):
    """Flexible GMRES, for any matrix and a preconditioner that may vary.

    Saad, SIAM J. Sci. Comput. 14 (1993).
    """

    restart = Option(30, "Iterations between restarts; unless given, more if it stalls.", minimum=1)
    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    flexible = True
    weighs_rows = True
    never_rises = True
    cdef Arnoldi arnoldi
    cdef Vectors directions

    def setup(self, A):
        self.make_room(self.restart)

    cdef int make_room(self, restart) except -1:
        arnoldi = Arnoldi(self.space, self.test, restart)
        self.arnoldi, self.directions = arnoldi, self.space.vectors(arnoldi.capacity)
        return 0

    def lengthen(self, steps_left):
        # A restart forgets the few small eigenvalues that a good preconditioner has left.
        cdef int steps = self.arnoldi.capacity
        if "restart" in self.given or self.space.reducer.ranks > 1 or steps_left < STALLED * steps:
            return False
        if 2 * steps > LONGEST or steps * self.size > SHARE * (self.A.nnz + self.pc.nnz):
            return False
        self.make_room(2 * steps)
        return self.arnoldi.capacity > steps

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
