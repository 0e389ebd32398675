"""The stabilized biconjugate gradient method."""

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.base cimport KSP
from krylith.ksp.stepping cimport norm_from_square

from krylith.core.option import Option


cdef class BiCGStab(KSP):
    """BiCGStab, for any matrix and a fixed preconditioner, in little memory.

    An iteration takes two products and two applications of the preconditioner. After a
    breakdown it restarts, with the residual as its new shadow vector.

    Van der Vorst, SIAM J. Sci. Stat. Comput. 13 (1992).
    """

    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    weighs_rows = True
    applications_per_step = 2
    cdef Vectors work

    def setup(self, A):
        self.work = self.space.vectors(6)

    cdef int c_iterate(self, Vec shadow, Vec x) except -1 nogil:
        cdef Vec s = self.work.at(0), t = self.work.at(1), v = self.work.at(2)
        cdef Vec y = self.work.at(3), z = self.work.at(4), next_p = self.work.at(5)
        cdef Vec r = shadow, p = shadow     # both move to the workspace when they first change
        cdef double complex[4] sums         # s . t, t . t, s . shadow and t . shadow
        cdef double complex rho = self.space.dot(shadow, r), previous = 0, sigma
        cdef double complex alpha = 0, omega = 0, beta
        cdef double residual_norm = 1, length

        while not self.test.done_with(r, residual_norm):
            if previous != 0:
                if rho == 0 or omega == 0:
                    break
                beta = (rho / previous) * (alpha / omega)
                self.space.add_three(next_p, 1, r, beta, p, -beta * omega, v)
                p = next_p
            self.pc.c_apply(p, y)
            self.A.c_multiply(y, v)
            sigma = self.space.dot(shadow, v)
            if sigma == 0 or not self.test.is_usable(sigma):
                break
            alpha = rho / sigma
            residual_norm = self.space.add_norm(s, 1, r, -alpha, v)
            r, previous, omega = s, rho, 0
            if self.test.would_pass(residual_norm):
                self.space.axpy(x, alpha, y)
                continue

            self.pc.c_apply(s, z)
            self.A.c_multiply(z, t)
            self.space.paired_dots(sums, self.work, 0, 2, t, shadow)
            length = norm_from_square(self.space, t, sums[1].real)
            if length != 0:
                if not self.test.is_usable(length):
                    break
                omega = sums[0].conjugate() / length / length
            self.space.add_three(x, 1, x, alpha, y, omega, z)
            residual_norm = self.space.add_norm(r, 1, s, -omega, t)
            rho = sums[2].conjugate() - omega * sums[3].conjugate()
        return 0
