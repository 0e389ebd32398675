"""GMRES that recycles a subspace."""

from krylith.core.scalars cimport magnitude
from krylith.core.vector cimport Vec, Vectors, scalar_data
from krylith.ksp.arnoldi cimport Arnoldi
from krylith.ksp.base cimport KSP

import numpy as np

from krylith.core.option import Option
from krylith.ksp.harmonic import HarmonicSpace
from krylith.ksp.subspace import rows_of

# A vector is projected again if less than the first share of it is left, and below the second
# it lies in the subspace.
cdef double CANCELLED = 1e-3, CONTAINED = 1e-12


cdef class GCRODR(KSP):
    """GMRES that carries slow modes over restarts, solves and updates; any preconditioner.

    Each cycle minimizes the residual over the recycled vectors U and a Krylov space whose image
    is orthogonal to C = A U.

    Parks, de Sturler, Mackey, Johnson and Maiti, SIAM J. Sci. Comput. 28 (2006). The flexible
    form is that of Carvalho and others, A flexible generalized conjugate residual method with
    inner orthogonalization and deflated restarting.
    """

    restart = Option(30, "The size of a cycle's space, those of -ksp_recycle included.", minimum=1)
    recycle = Option(10, "Vectors kept from one cycle and solve for the next.", minimum=0)
    side = Option("right", "Where the preconditioner stands.", choices=("right",))
    flexible = True
    recycles = True
    never_rises = True
    cdef Arnoldi arnoldi
    cdef Vectors directions, U, C
    cdef readonly object recycled
    cdef object storage
    cdef int kept, room, most_steps
    cdef bint projected
    cdef double complex* coupling       # a row of `room` for C . r, then one for each C . A z
    cdef double complex* weights

    def setup(self, A):
        self.arnoldi = Arnoldi(self.space, self.test, self.restart)
        self.directions = self.space.vectors(self.arnoldi.capacity)
        self.most_steps = min(self.restart, self.space.total_size())
        self.room = max(min(self.recycle, self.most_steps - 1, self.space.total_size() // 2), 0)
        if self.recycled is None:
            self.recycled = HarmonicSpace(self.space, self.room)
        self.recycled.expire()
        self.U, self.C = self.recycled.vectors, self.recycled.images
        self.storage = np.zeros((self.arnoldi.capacity + 2, self.room + 1), np.complex128)
        self.coupling = <double complex*>scalar_data(self.storage.reshape(-1), True)
        self.weights = self.row(self.arnoldi.capacity + 1)

    def describe(self):
        return [f"{self.recycled.count} vectors recycled"]

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        cdef double norm = self.space.norm(r)
        with gil:
            self.kept = self.recycled.ready(self.A)
        self.arnoldi.steps, self.projected = 0, False
        if self.test.done(norm):
            return 0
        norm, self.projected = self.project(r, self.row(0)) if self.kept else norm, True
        if self.kept and self.test.would_pass(norm):
            self.test.done(norm)
            return self.c_cycle_iterate(x, x)
        cdef bint sound = self.arnoldi.start(r) and self.build_basis()
        self.c_cycle_iterate(x, x)
        with gil:
            if not sound:
                self.recycled.count = 0
            elif self.room:
                self.learn()
        return 0

    cdef int build_basis(self) except -1 nogil:
        """Arnoldi's process on (I - C C^H) A inverse(M). False if that breaks down."""
        cdef Vec z
        while True:
            z = self.directions.at(self.arnoldi.steps)
            self.pc.c_apply(self.arnoldi.newest(), z)
            self.A.c_multiply(z, self.arnoldi.vacant())
            if self.kept and not self.project(
                self.arnoldi.vacant(), self.row(self.arnoldi.steps + 1)
            ):
                self.test.done(self.arnoldi.residual_norm)
                return False
            if not self.arnoldi.extend():
                return False
            if self.test.done(self.arnoldi.residual_norm) or self.arnoldi.is_exhausted():
                return True
            if self.kept + self.arnoldi.steps == self.most_steps:
                return True

    cdef double complex* row(self, Py_ssize_t index) noexcept nogil:
        return self.coupling + index * (self.room + 1)

    cdef double project(self, Vec w, double complex* parts) noexcept nogil:
        """Take the parts along C out of w. Returns the norm of the rest, or 0 for rounding."""
        cdef int i, sweep
        cdef double rest = 0, taken = 0
        for sweep in range(2):
            self.space.dots(self.weights, self.C, 0, self.kept, w)
            for i in range(self.kept):
                parts[i] = parts[i] + self.weights[i] if sweep else self.weights[i]
                taken += magnitude(self.weights[i])
                self.weights[i] = -self.weights[i]
            rest = self.space.combine_norm(w, self.weights, self.C, 0, self.kept)
            if rest > CANCELLED * taken:
                break
        return 0 if taken and rest <= CONTAINED * taken else rest

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        cdef int i, j
        self.space.zero(out)
        self.arnoldi.add_solution(out, self.directions)
        if self.kept and self.projected:
            for i in range(self.kept):
                self.weights[i] = self.row(0)[i]
                for j in range(self.arnoldi.steps):
                    self.weights[i] = self.weights[i] - self.row(j + 1)[i] * self.arnoldi.weights[j]
            self.space.combine(out, self.weights, self.U, 0, self.kept)
        return 0

    cdef int learn(self) except -1:
        cdef int steps = self.arnoldi.steps
        V, H = rows_of(self.arnoldi.basis)[:steps + 1], hessenberg(self.arnoldi)
        if self.arnoldi.is_exhausted():     # Then the last vector was not scaled.
            V[steps] *= 0 if self.arnoldi.invariant else 1 / H[steps, steps - 1].real
        B = self.storage[1:steps + 1, :self.kept].T
        self.recycled.learn(V, rows_of(self.directions)[:steps], B, H)
        return 0


cdef object hessenberg(Arnoldi arnoldi):
    """The matrix of which the process holds only the QR factorization."""
    cdef int i, j
    cdef double complex above, below
    cdef double complex* column = arnoldi.triangle
    H = np.zeros((arnoldi.steps + 1, arnoldi.steps), np.complex128)
    cdef double complex[:, ::1] entries = H
    for j in range(arnoldi.steps):
        below = 0
        for i in reversed(range(j + 1)):
            above = column[i]
            entries[i + 1, j] = arnoldi.sines[i] * above + arnoldi.cosines[i].conjugate() * below
            below = arnoldi.cosines[i] * above - arnoldi.sines[i] * below
        entries[0, j] = below
        column += j + 1
    return H
