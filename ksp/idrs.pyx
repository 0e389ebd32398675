"""Induced dimension reduction."""

from krylith.core.scalars cimport magnitude
from krylith.core.vector cimport Vec, Vectors, scalar_data
from krylith.ksp.base cimport KSP
from krylith.ksp.stepping cimport norm_from_square

import numpy as np

from krylith.core.memory import require_memory
from krylith.core.noise import random_vector
from krylith.core.option import Option

# Where the cosine between r and A r is below this, the minimizing omega would be too small
# (Sleijpen and van der Vorst, Numer. Algorithms 10, 1995).
cdef double LEAST_COSINE = 0.7


cdef class IDRS(KSP):
    """IDR(s), for any matrix and a fixed preconditioner: near full GMRES in 3 s + 2 vectors.

    An iteration takes one product and one application of the preconditioner.

    Van Gijzen and Sonneveld, ACM Trans. Math. Software 38 (2011).
    """

    s = Option(4, "The dimension of the shadow space.", minimum=1, maximum=1024)
    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    weighs_rows = True
    cdef int count
    cdef Vectors P, G, U, work      # the shadow space, and directions with G = A U
    cdef object storage
    cdef double complex* M          # P . G, lower triangular, by columns
    cdef double complex* f          # P . r
    cdef double complex* c

    def setup(self, A):
        s = self.count = max(1, min(self.s, self.space.total_size()))
        require_memory(3.0 * s * self.dtype.itemsize * self.size, f"IDR({s})", "Lower -ksp_s.")
        self.P, self.G, self.U = self.space.vectors(s), self.space.vectors(s), self.space.vectors(s)
        self.work = self.space.vectors(2)
        for k in range(s):
            self.P[k][:] = random_vector(self.space, k)
        self.storage = np.empty((s + 2) * s, np.complex128)
        self.f = <double complex*>scalar_data(self.storage, True)
        self.c = self.f + self.count
        self.M = self.c + self.count

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        cdef Vec z = self.work.at(0), t = self.work.at(1)
        cdef int i, k = 0, s = self.count
        cdef double complex omega = 0, beta
        cdef double residual_norm = 1

        while not self.test.done_with(r, residual_norm):
            if k == s:
                self.pc.c_apply(r, z)
                self.A.c_multiply(z, t)
                omega = self.damping(r, residual_norm)
                if omega == 0:
                    break
                residual_norm = self.space.step(x, r, omega, z, t)
                k = 0
                continue
            if k == 0:
                self.space.dots(self.f, self.P, 0, s, r)
            if omega == 0:
                self.pc.c_apply(r, self.U.at(k))    # the first sweep has no directions to combine
            else:
                self.new_direction(k, r, omega)
            self.A.c_multiply(self.U.at(k), self.G.at(k))
            self.biorthogonalize(k)
            if self.M[k * s + k] == 0 or not self.test.is_usable(self.M[k * s + k]):
                break
            beta = self.f[k] / self.M[k * s + k]
            residual_norm = self.space.step(x, r, beta, self.U.at(k), self.G.at(k))
            for i in range(k + 1, s):
                self.f[i] = self.f[i] - beta * self.M[k * s + i]
            k += 1
        return 0

    cdef void eliminate(self, double complex* values, int first, int last) noexcept nogil:
        """Solve with these columns of M in place, leaving the remainder in the later values."""
        cdef int i, j, s = self.count
        for j in range(first, last):
            values[j] = values[j] / self.M[j * s + j]
            for i in range(j + 1, s):
                values[i] = values[i] - self.M[j * s + i] * values[j]

    cdef int new_direction(self, int k, Vec r, double complex omega) except -1 nogil:
        """U[k] = U c + omega z, where z preconditions v = r - G c, orthogonal to P."""
        cdef Vec v = self.work.at(0), z = self.work.at(1), u = self.U.at(k)
        cdef int i, later = self.count - k - 1
        for i in range(k, self.count):
            self.c[i] = -self.f[i]
        self.eliminate(self.c, k, self.count)
        self.space.add(v, 1, r, self.c[k], self.G.at(k))
        if later:
            self.space.combine(v, self.c + k + 1, self.G, k + 1, later)
        self.pc.c_apply(v, z)
        for i in range(k, self.count):
            self.c[i] = -self.c[i]
        self.space.add(u, omega, z, self.c[k], u)
        if later:
            self.space.combine(u, self.c + k + 1, self.U, k + 1, later)
        return 0

    cdef void biorthogonalize(self, int k) noexcept nogil:
        """Make G[k] orthogonal to the earlier vectors of P, and fill in column k of M."""
        cdef double complex* column = self.M + k * self.count
        cdef int i
        self.space.dots(column, self.P, 0, self.count, self.G.at(k))
        if k:
            self.eliminate(column, 0, k)
            for i in range(k):
                self.c[i] = -column[i]
            self.space.combine(self.G.at(k), self.c, self.G, 0, k)
            self.space.combine(self.U.at(k), self.c, self.U, 0, k)

    cdef double complex damping(self, Vec r, double residual_norm) noexcept nogil:
        """The omega that makes r - omega t small, or 0 after a breakdown."""
        cdef Vec t = self.work.at(1)
        cdef double complex[2] sums     # t . r and t . t
        self.space.paired_dots(sums, self.work, 1, 1, r, t)
        cdef double length = norm_from_square(self.space, t, sums[1].real)
        if length == 0 or not self.test.is_usable(length):
            return 0
        cdef double along = magnitude(sums[0])
        cdef double complex phase = sums[0] / along if along else 1
        return phase * max(along / length, LEAST_COSINE * residual_norm) / length
