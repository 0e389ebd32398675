"""The transpose-free quasi-minimal residual method."""

from libc.float cimport DBL_EPSILON
from libc.math cimport hypot

from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.base cimport KSP

from krylith.core.option import Option


cdef class TFQMR(KSP):
    """Transpose-free QMR, for any matrix and a fixed preconditioner; its residual falls smoothly.

    An iteration takes two products and two applications of the preconditioner. The
    residual is carried along, so that the test sees its norm in place of Freund's bound.

    Freund, SIAM J. Sci. Comput. 14 (1993).
    """

    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    weighs_rows = True
    applications_per_step = 2
    cdef Vectors work

    def setup(self, A):
        self.work = self.space.vectors(8)

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        # w is the residual of the squared method, and r that of x, which smooths it.
        cdef Vec shadow = self.work.at(0), w = self.work.at(1), u = self.work.at(2)
        cdef Vec v = self.work.at(3), d = self.work.at(4), z = self.work.at(5)
        cdef Vec product = self.work.at(6), old_product = self.work.at(7)
        cdef double complex rho = 1, previous, sigma, alpha = 0, beta, carried = 0
        cdef double tau = self.space.norm(r), residual_norm = tau, w_norm = tau, cosine, sine
        cdef int half, index
        self.space.copy(shadow, r)
        self.space.copy(w, r)
        for index in range(2, 7):
            self.space.zero(self.work.at(index))

        # A breakdown restarts, as does a w so large that its rounding errors drown r.
        while not self.test.done_with(r, residual_norm) and DBL_EPSILON * w_norm < residual_norm:
            rho, previous = self.space.dot(shadow, w), rho
            if rho == 0:
                break
            beta = rho / previous
            for half in range(2):
                if half == 0:
                    self.space.aypx(u, beta, w)
                else:
                    self.space.axpy(u, -alpha, v)
                product, old_product = old_product, product
                self.pc.c_apply(u, z)
                self.A.c_multiply(z, product)
                if half == 0:
                    self.space.add_three(v, 1, product, beta, old_product, beta * beta, v)
                    sigma = self.space.dot(shadow, v)
                    if sigma == 0 or not self.test.is_usable(sigma):
                        return 0
                    alpha = rho / sigma
                w_norm = self.space.add_norm(w, 1, w, -alpha, product)
                if not self.test.is_usable(hypot(tau, w_norm)):
                    return 0
                cosine, sine = tau / hypot(tau, w_norm), w_norm / hypot(tau, w_norm)
                self.space.add(d, alpha, z, carried, d)
                self.space.axpy(x, cosine * cosine, d)
                residual_norm = self.space.add_norm(r, sine * sine, r, cosine * cosine, w)
                tau, carried = tau * sine, sine * sine
                if self.test.would_pass(residual_norm):
                    self.test.done_with(r, residual_norm)
                    return 0
        return 0
