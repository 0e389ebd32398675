"""A preconditioner for a stand-in of its matrix."""

from krylith.core.block cimport Block, parts_of
from krylith.core.vector cimport Vec
from krylith.mat.base cimport Mat
from krylith.pc.base cimport Inverse


cdef class InverseStandIn(Inverse):
    """The transpose of an inverse, or a real one on complex vectors, as A is of its matrix."""

    distributed = True

    def __init__(self, Inverse original not None, Mat A not None, bint transposed=False):
        self.original, self.transposed = original, transposed
        self.by_parts = A.is_complex and not original.is_complex
        self.group, self.name, self.options = original.group, original.name, original.options
        self.symmetric, self.fixed, self.nnz = original.symmetric, original.fixed, original.nnz
        self.is_exact, self.widest_block = original.is_exact, original.widest_block
        self.bind(A)

    @property
    def is_stale(self):
        return self.original.is_stale

    def strengthen(self, steps_left):
        return self.original.strengthen(steps_left)

    cdef int forward(self, Vec r, Vec z, bint transposed) except -1 nogil:
        if self.by_parts:
            return self.original.c_apply_block(parts_of(r), parts_of(z), transposed)
        if transposed:
            return self.original.c_apply_transpose(r, z)
        return self.original.c_apply(r, z)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.forward(r, z, self.transposed)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.forward(r, z, not self.transposed)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        if self.by_parts:
            R.is_complex = Z.is_complex = False
            R.width = Z.width = 2 * R.width
        return self.original.c_apply_block(R, Z, transposed != self.transposed)
