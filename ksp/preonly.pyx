"""One application of the preconditioner."""

from krylith.core.block cimport Block
from krylith.core.vector cimport Vec, as_vec
from krylith.ksp.base cimport KSP
from krylith.ksp.cycles cimport Cycles


cdef class PreOnly(KSP):
    """Apply the preconditioner once: for direct solvers, and the default inside others."""

    flexible = True
    linear = True
    step_limit = 1
    never_rises = True
    cdef Vec prepared
    cdef bint is_prepared

    def solve_columns(self, B, X, from_zero):
        if not from_zero or B.shape[1] < 2:
            return KSP.solve_columns(self, B, X, from_zero)
        # All columns share one pass over the factors, and are then checked one by one.
        outcomes = []
        try:
            for b, x, z in zip(B.T, X.T, self.pc.apply_block(B).T, strict=True):
                z = self._own_vector(z)
                self.prepared, self.is_prepared = as_vec(z), True
                outcomes.append(self.solve(b, x, True))
        finally:
            self.is_prepared = False
        return outcomes

    @property
    def widest_block(self):
        return self.pc.widest_block

    cdef int c_iterate(self, Vec r, Vec x) except -1 nogil:
        self.test.done(1)
        if self.is_prepared and self.test.iterations == 0:
            self.space.scale(x, 1 / (<Cycles>self.test).unit, self.prepared)
            self.is_prepared = False
        else:
            self.pc.c_apply(r, x)
        self.test.done_in_named_norm(0)     # the driver measures the true residual
        return 0

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.pc.c_apply(r, z)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.pc.c_apply_transpose(r, z)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        return self.pc.c_apply_block(R, Z, transposed)
