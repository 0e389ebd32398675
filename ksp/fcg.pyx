"""Flexible conjugate gradients."""

from krylith.core.vector cimport Vec, Vectors, scalar_data
from krylith.ksp.base cimport KSP
from krylith.ksp.convergence cimport DIVERGED_INDEFINITE_MAT
from krylith.ksp.stepping cimport keeps_sign

import numpy as np

from krylith.core.memory import require_memory
from krylith.core.option import Option


cdef class FCG(KSP):
    """Flexible conjugate gradients, for a Hermitian definite matrix and any preconditioner.

    Notay, SIAM J. Sci. Comput. 22 (2000).
    """

    directions = Option(1, "Earlier directions to which each new one is made conjugate.", minimum=0)
    needs_symmetry = True
    flexible = True
    cdef Vectors P, Q       # a ring of directions, and A times each
    cdef object storage
    cdef double complex* weights
    cdef double complex* curvatures

    def setup(self, A):
        slots = 1 + min(self.directions, self.test.max_it, self.space.total_size())
        require_memory(
            2.0 * slots * self.dtype.itemsize * self.size,
            f"{slots} directions",
            "Lower -ksp_directions.",
        )
        self.P, self.Q = self.space.vectors(slots), self.space.vectors(slots)
        self.storage = np.empty(2 * slots, np.complex128)
        self.weights = <double complex*>scalar_data(self.storage, True)
        self.curvatures = self.weights + self.P.count

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        cdef Vec p, q
        cdef double complex[2] sums     # r . z, which equals r . p, and p . A p
        cdef double curvature = 0, previous, residual_norm = 1
        cdef int slot = 0, filled = 1

        while not self.test.done_with(r, residual_norm):
            p, q = self.P.at(slot), self.Q.at(slot)
            self.pc.c_apply_dot(r, p, &sums[0])
            if filled > 1:
                self.make_conjugate(slot, filled)
            self.A.c_multiply_dot(p, q, &sums[1])
            self.space.totals(sums, 2)
            curvature, previous = sums[1].real, curvature
            if not self.test.is_usable(sums[0]):
                break
            if not keeps_sign(self.test, curvature, previous, DIVERGED_INDEFINITE_MAT):
                break
            residual_norm = self.space.step(x, r, sums[0].conjugate() / curvature, p, q)
            self.curvatures[slot] = curvature
            slot = (slot + 1) % self.P.count
            filled = max(filled, slot + 1)
        return 0

    cdef void make_conjugate(self, int slot, int filled) noexcept nogil:
        """Take from the direction in this slot its parts along the others."""
        cdef Vec p = self.P.at(slot)
        cdef int i, after = slot + 1
        for i in range(filled):
            self.weights[i] = 0
            if i != slot:
                self.weights[i] = -self.space.local_dot(self.Q.at(i), p) / self.curvatures[i]
        self.space.totals(self.weights, filled)
        if slot > 0:
            self.space.combine(p, self.weights, self.P, 0, slot)
        if after < filled:
            self.space.combine(p, self.weights + after, self.P, after, filled - after)
