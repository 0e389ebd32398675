"""The generalized minimal residual method."""

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.arnoldi cimport Arnoldi
from krylith.ksp.base cimport KSP
from krylith.ksp.convergence cimport PRECONDITIONED

from krylith.core.option import Option


cdef class GMRES(KSP):
    """Restarted GMRES, for any matrix and a fixed preconditioner.

    Saad and Schultz, SIAM J. Sci. Stat. Comput. 7 (1986).
    """

    restart = Option(30, "Iterations between restarts.", minimum=1)
    side = Option("right", "Where the preconditioner stands.", choices=("right", "left"))
    weighs_rows = True
    never_rises = True
    cdef Arnoldi arnoldi
    cdef Vectors work
    cdef bint on_left
    cdef double to_unpreconditioned

    def setup(self, A):
        self.arnoldi = Arnoldi(self.space, self.test, self.restart)
        self.work = self.space.vectors(1)
        if self.norm_type == "preconditioned" and "side" not in self.given:
            self.side = "left"      # where that norm is the one minimized, and costs nothing
        self.on_left = self.side == "left"

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        cdef Vec z = self.work.at(0)
        if self.on_left:
            self.pc.c_apply(r, z)
        if not self.arnoldi.start(z if self.on_left else r):
            return 0
        if self.on_left:
            self.to_unpreconditioned = self.space.norm(r) / self.arnoldi.residual_norm

        while not self.done_so_far() and not self.arnoldi.is_exhausted():
            if self.on_left:
                self.A.c_multiply(self.arnoldi.newest(), z)
                self.pc.c_apply(z, self.arnoldi.vacant())
            else:
                self.pc.c_apply(self.arnoldi.newest(), z)
                self.A.c_multiply(z, self.arnoldi.vacant())
            if not self.arnoldi.extend():
                break
        return self.c_cycle_iterate(x, x)

    cdef int done_so_far(self) except -1 nogil:
        if not self.on_left:
            return self.test.done(self.arnoldi.residual_norm)
        if self.test.norm_type == PRECONDITIONED:
            return self.test.done_in_named_norm(self.arnoldi.residual_norm)
        # The residual is taken to fall as the preconditioned one does, until the true one is seen.
        return self.test.done(self.to_unpreconditioned * self.arnoldi.residual_norm)

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        cdef Vec combination = out if self.on_left else self.work.at(0)
        self.space.zero(combination)
        self.arnoldi.add_solution(combination, self.arnoldi.basis)
        if not self.on_left:
            self.pc.c_apply(combination, out)
        return 0
