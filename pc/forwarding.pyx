"""The base of preconditioners that hand their work to another inverse."""

from krylith.core.block cimport Block
from krylith.core.vector cimport Vec
from krylith.pc.base cimport PC, Inverse

from krylith.pc.solver_base import SolverBase

#: What a direct solver knows of its matrix, and a wrapper around one therefore knows too.
FACTS = ("logdet", "det_sign", "inertia", "null_rows")


cdef class Forwarding(PC):
    """The base of a wrapper: its `setup` builds an inner solver, and calls `stand_for`.

    Attributes
    ----------
    action : inner solver or PC
        What all applications are passed to, the transposed and block forms included.
    """

    cdef public Inverse action
    _whole = None

    def stand_for(self, Inverse inverse not None):
        """Take as `action` a solver for our own matrix, with its traits, `logdet` and `inertia`."""
        self.action, self.nnz, self.widest_block = inverse, inverse.nnz, inverse.widest_block
        self.symmetric, self.fixed = inverse.symmetric, inverse.fixed
        self._whole = inverse.preconditioner if isinstance(inverse, SolverBase) else inverse
        self.indefinite, self.is_exact = self._whole.indefinite, self._whole.is_exact

    def __getattr__(self, name):
        if name not in FACTS or self._whole is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        self.catch_up()
        return getattr(self._whole, name)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        if self.action is None:
            return PC.c_apply(self, r, z)
        return self.action.c_apply(r, z)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        if self.action is None:
            return PC.c_apply_transpose(self, r, z)
        return self.action.c_apply_transpose(r, z)

    cdef int c_apply_dot(self, Vec r, Vec z, double complex* local) except -1 nogil:
        if self.action is None:
            return PC.c_apply_dot(self, r, z, local)
        return self.action.c_apply_dot(r, z, local)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if self.action is None:
            return PC.c_apply_block(self, R, Z, transposed)
        return self.action.c_apply_block(R, Z, transposed)
