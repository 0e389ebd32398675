"""Inverses that are written for blocks of vectors."""

from krylith.core.block cimport Block
from krylith.core.space cimport Space
from krylith.core.vector cimport Vec
from krylith.pc.base cimport Inverse


cdef class BlockInverse(Inverse):
    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(single(r), single(z), False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(single(r), single(z), True)


cdef class OnParts(BlockInverse):
    """A real inverse on the real and the imaginary part of complex vectors."""

    cdef Inverse real

    def __init__(self, Inverse real not None):
        self.real, self.size, self.is_complex = real, real.size, True
        self.space = Space(self.size, True)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        R.width = Z.width = 2 * R.width
        R.is_complex = Z.is_complex = False
        return self.real.c_apply_block(R, Z, transposed)
