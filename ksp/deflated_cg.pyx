"""Conjugate gradients that recycle a subspace."""

from libc.math cimport fabs, sqrt

from krylith.core.vector cimport Vec, Vectors, double_data, scalar_data
from krylith.ksp.base cimport KSP
from krylith.ksp.convergence cimport DIVERGED_INDEFINITE_MAT, DIVERGED_INDEFINITE_PC
from krylith.ksp.stepping cimport keeps_sign

import numpy as np

from krylith.core.option import Option
from krylith.ksp.ritz_window import RitzSpace

# The most steps between two projections, and the share of a step's gain in energy that one of
# them may find before they must come more often.
cdef long LONGEST_INTERVAL = 20
cdef double DRIFT = 0.1


cdef class DeflatedCG(KSP):
    """CG that learns the slow modes as it solves, and keeps them out of later solves.

    The residual stays orthogonal to those vectors W, and the directions conjugate to them. That
    reads W twice in each step. Good vectors are nearly invariant, so unless the method is
    learning, it only projects the residual now and then.

    Saad, Yeung, Erhel and Guyomarc'h, SIAM J. Sci. Comput. 21 (2000).
    """

    recycle = Option(16, "Vectors kept from one solve for the next.", minimum=0)
    needs_symmetry = True
    recycles = True
    cdef Vectors work, W, AW, window
    cdef readonly object recycled
    cdef object storage
    cdef int kept, stride, filled
    cdef bint learns, conjugates
    cdef long interval
    cdef double complex* inverse        # these three are RitzSpace's, by rows
    cdef double complex* coupling
    cdef double* coefficients
    cdef double complex* products
    cdef double complex* weights
    cdef double complex* owed           # the weights of W that x is yet to get

    def setup(self, A):
        self.work = self.space.vectors(2)
        if self.recycled is None:
            self.recycled = RitzSpace(self.space, min(self.recycle, self.space.total_size() // 2))
        recycled = self.recycled
        recycled.expire()
        self.W, self.AW, self.window = recycled.vectors, recycled.images, recycled.window
        self.stride = len(recycled.inverse)
        self.inverse = <double complex*>scalar_data(recycled.inverse.reshape(-1), True)
        self.coupling = <double complex*>scalar_data(recycled.coupling.reshape(-1), True)
        self.coefficients = double_data(recycled.coefficients.reshape(-1))
        self.storage = np.empty(3 * self.stride, np.complex128)
        self.products = <double complex*>scalar_data(self.storage, True)
        self.weights = self.products + self.stride
        self.owed = self.weights + self.stride

    def describe(self):
        return [f"{self.recycled.count} vectors recycled"]

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        with gil:
            self.kept, self.learns = self.recycled.ready(self.A)
            self.storage.fill(0)
        cdef long first = self.test.iterations
        self.filled, self.interval, self.conjugates = 0, 2, self.learns
        if self.test.done_with(r, self.space.norm(r)):
            return 0
        if self.kept and self.test.done_with(r, self.project(r)):
            return self.c_cycle_iterate(x, x)
        self.descend(r, x)
        self.c_cycle_iterate(x, x)
        cdef double reduction = self.space.norm(r)
        with gil:
            self.recycled.finish(self.filled, self.test.iterations - first, reduction)
        return 0

    cdef int descend(self, Vec r, Vec x) except -1 nogil:
        cdef Vec p = self.work.at(0), q = self.work.at(1), z
        cdef double complex local
        cdef double rho = 0, curvature = 0, alpha = 0, beta, previous, norm
        cdef long steps = 0
        self.space.zero(p)
        while True:
            self.make_room()
            z = self.window.at(self.filled) if self.learns else q
            self.pc.c_apply_dot(r, z, &local)
            rho, previous = self.space.total(local).real, rho
            if not keeps_sign(self.test, rho, previous, DIVERGED_INDEFINITE_PC):
                return 0
            beta = rho / previous if previous else 0
            self.space.aypx(p, beta, z)
            if self.kept and (self.conjugates or steps == 0):
                self.solve_small(self.AW, p, -1)
                self.space.combine(p, self.weights, self.W, 0, self.kept)
            self.A.c_multiply_dot(p, q, &local)
            curvature, previous = self.space.total(local).real, curvature
            if not keeps_sign(self.test, curvature, previous, DIVERGED_INDEFINITE_MAT):
                return 0
            alpha, previous = rho / curvature, alpha
            if self.learns:
                self.record(rho, fabs(alpha), fabs(previous), beta)
            norm, steps = self.space.step(x, r, alpha, p, q), steps + 1
            if self.kept and steps >= (LONGEST_INTERVAL if self.conjugates else self.interval):
                norm, steps = self.project(r), 0
                if not self.conjugates and not self.keeps_up(fabs(alpha * rho)):
                    self.conjugates, rho = True, 0
            if self.test.done_with(r, norm):
                return 0

    cdef bint keeps_up(self, double step_gain) noexcept nogil:
        """Adapt the interval to what the last projection gained. False if none is short enough."""
        cdef int i
        cdef double gain = 0
        for i in range(self.kept):
            gain += (self.products[i].conjugate() * self.weights[i]).real
        if fabs(gain) > DRIFT * step_gain:
            self.interval //= 2
        else:
            self.interval = min(self.interval + 1, LONGEST_INTERVAL)
        return self.interval > 0

    cdef void solve_small(self, Vectors basis, Vec v, double sign) noexcept nogil:
        """products = basis^H v, and weights = sign inverse(W^H A W) products."""
        cdef int i, j
        cdef double complex total
        self.space.dots(self.products, basis, 0, self.kept, v)
        for i in range(self.kept):
            total = 0
            for j in range(self.kept):
                total += self.inverse[i * self.stride + j] * self.products[j]
            self.weights[i] = sign * total

    cdef double project(self, Vec r) noexcept nogil:
        """Make r orthogonal to W by a correction within W, and return its norm."""
        cdef int i
        self.solve_small(self.W, r, 1)
        for i in range(self.kept):
            self.owed[i] = self.owed[i] + self.weights[i]
            self.weights[i] = -self.weights[i]
        return self.space.combine_norm(r, self.weights, self.AW, 0, self.kept)

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        if out.data != x.data:
            self.space.copy(out, x)
        if self.kept:
            self.space.combine(out, self.owed, self.W, 0, self.kept)
        return 0

    cdef int make_room(self) except -1 nogil:
        if self.filled == self.window.count:
            with gil:
                self.filled = self.recycled.compress()
        return 0

    cdef void record(self, double rho, double alpha, double previous, double beta) noexcept nogil:
        cdef int i
        cdef double* entry = self.coefficients + 3 * self.filled
        entry[0] = 1 / sqrt(fabs(rho))
        entry[1] = 1 / alpha + (beta / previous if beta else 0)
        entry[2] = -sqrt(beta) / previous if beta else 0
        for i in range(self.kept):
            self.coupling[self.filled * self.stride + i] = self.products[i]
        self.filled += 1
