"""The iteration behind Richardson's and Chebyshev's methods, which needs no inner product."""

from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport Vec, Vectors
from krylith.ksp.base cimport KSP


cdef class Polynomial(KSP):
    """x' = w (x + omega z) + (1 - w) previous, where z is the preconditioned residual.

    The weights w are Chebyshev's for eigenvalues between (1 - spread) / omega and
    (1 + spread) / omega. With no spread they are 1, and the iteration is Richardson's.

    Golub and Varga, Numer. Math. 3 (1961).
    """

    linear = True
    cdef Vectors work
    cdef Vec x, previous
    cdef double damping, spread, weight
    cdef bint is_smoother

    def prepare(self, omega, spread):
        """A subclass calls this from its `setup`."""
        self.damping, self.spread = omega, spread
        self.work = self.space.vectors(3)
        self.is_smoother = self.steps_fixed and not (self.test.watched or self.test.reports)

    cdef int advance(self, long step, Vec r, bint transposed) except -1 nogil:
        """Take a step from x, whose residual is r. Before step 0, x stands for zero."""
        cdef Vec z = self.x if step == 0 else self.work.at(0)
        cdef double w
        if transposed:
            self.pc.c_apply_transpose(r, z)
        else:
            self.pc.c_apply(r, z)
        if step == 0:
            self.weight = 2
            if self.damping != 1:
                self.space.scale(self.x, self.damping, z)
        elif self.spread == 0:
            self.space.axpy(self.x, self.damping, z)
        else:
            w = self.weight = 1 / (1 - self.spread * self.spread * self.weight / 4)
            if step == 1:
                self.space.add(self.previous, w, self.x, w * self.damping, z)
            else:
                self.space.add_three(
                    self.previous, w, self.x, w * self.damping, z, 1 - w, self.previous
                )
            self.x, self.previous = self.previous, self.x
        return 0

    cdef int c_iterate(self, Vec b, Vec x) except -1 nogil:
        cdef Vec r = b
        cdef double residual_norm = 1
        cdef long step = 0
        self.x, self.previous = x, self.work.at(1)

        while not self.test.done_with(r, residual_norm):
            self.advance(step, r, False)
            r = self.work.at(2)
            self.A.c_residual(b, self.x, r)
            residual_norm = self.space.norm(r)
            step += 1
        return self.c_cycle_iterate(x, x)

    cdef int c_cycle_iterate(self, Vec x, Vec out) except -1 nogil:
        if out.data != self.x.data:
            self.space.copy(out, self.x)
        return 0

    cdef int smooth(self, Vec b, Vec x, bint transposed) except -1 nogil:
        """max_it steps from zero, with no norm and no last residual."""
        cdef Vec r = self.work.at(2)
        cdef long step, steps = self.test.max_it
        if steps == 0:
            self.space.zero(x)
            return 0
        # The two iterates trade places at each step, and the last must fall on x.
        self.x, self.previous = x, self.work.at(1)
        if self.spread != 0 and steps % 2 == 0:
            self.x, self.previous = self.previous, self.x
        self.advance(0, b, transposed)
        for step in range(1, steps):
            poll_signals()
            if transposed:
                self.A.c_multiply_transpose(self.x, r)
                self.space.aypx(r, -1, b)
            else:
                self.A.c_residual(b, self.x, r)
            self.advance(step, r, transposed)
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.smooth(r, z, False) if self.is_smoother else KSP.c_apply(self, r, z)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.smooth(r, z, True) if self.is_smoother else KSP.c_apply_transpose(self, r, z)
