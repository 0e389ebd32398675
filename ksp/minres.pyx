"""The minimal residual method."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, hypot, sqrt

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.base cimport KSP
from krylith.ksp.convergence cimport DIVERGED_BREAKDOWN, DIVERGED_INDEFINITE_PC, NATURAL


cdef class MINRES(KSP):
    """MINRES, for a Hermitian matrix, definite or not, and a positive definite preconditioner.

    It minimizes the natural norm of the residual. The residual itself is carried along,
    so that the test sees its 2-norm.

    Paige and Saunders, SIAM J. Numer. Anal. 12 (1975).
    """

    needs_symmetry = True
    takes_indefinite = True
    cdef Vectors work

    def setup(self, A):
        self.work = self.space.vectors(6)

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        # The Lanczos vectors u, and z = inverse(M) u, are left at the length beta. The process
        # runs on A / unit, which keeps beta squared within range.
        cdef Vec u = self.work.at(0), old_u = self.work.at(1), z = self.work.at(2)
        cdef Vec w = self.work.at(3), old_w = self.work.at(4), q = self.work.at(5)
        cdef double complex local
        cdef double square, unit = 0, residual_norm = 1, size = 0
        cdef double alpha, beta, old_beta = 1, next_beta, above = 0
        cdef double cosine = -1, sine = 0, gamma, gamma_bar, delta, delta_bar = 0
        cdef double epsilon, next_epsilon = 0
        cdef double natural_norm, phi

        self.pc.c_apply_dot(r, z, &local)
        square = self.space.total(local).real
        if not self.test.is_positive(square, DIVERGED_INDEFINITE_PC):
            return 0
        natural_norm = beta = sqrt(square)
        self.space.copy(u, r)
        self.space.zero(old_u)
        self.space.zero(w)
        self.space.zero(old_w)

        while not self.done_by(r, residual_norm, natural_norm) and beta > DBL_EPSILON * size:
            self.A.c_multiply_dot(z, q, &local)
            if unit == 0:
                unit = self.space.norm(q)
                if not self.test.is_usable(unit):
                    break
            alpha = self.space.total(local).real / unit / beta / beta
            self.space.add_three(
                old_u, 1 / unit / beta, q, -alpha / beta, u, -above / old_beta, old_u
            )
            u, old_u = old_u, u
            self.pc.c_apply_dot(u, q, &local)
            square = self.space.total(local).real
            size = max(size, hypot(alpha, above))
            if square < -DBL_EPSILON * size * size:
                return self.test.stop(DIVERGED_INDEFINITE_PC)
            next_beta = sqrt(fabs(square))

            # Rotations turn the tridiagonal matrix's new column into (epsilon, delta, gamma).
            epsilon, next_epsilon = next_epsilon, sine * next_beta
            delta = cosine * delta_bar + sine * alpha
            gamma_bar, delta_bar = sine * delta_bar - cosine * alpha, -cosine * next_beta
            gamma = hypot(gamma_bar, next_beta)
            if not self.test.is_usable(gamma):
                break
            if gamma <= 10 * DBL_EPSILON * size:
                return self.test.stop(DIVERGED_BREAKDOWN)
            cosine, sine = gamma_bar / gamma, next_beta / gamma
            phi, natural_norm = cosine * natural_norm, sine * natural_norm

            self.space.add_three(
                old_w, 1 / beta / gamma, z, -delta / gamma, w, -epsilon / gamma, old_w
            )
            w, old_w, z, q = old_w, w, q, z
            old_beta, beta, above = beta, next_beta, next_beta
            self.space.axpy(x, phi / unit, w)
            residual_norm = self.space.add_norm(r, sine * sine, r, -phi / gamma, u)
        return 0

    cdef int done_by(self, Vec r, double residual_norm, double natural_norm) except -1 nogil:
        if self.test.norm_type == NATURAL:
            return self.test.done_in_named_norm(natural_norm)
        return self.test.done_with(r, residual_norm)
