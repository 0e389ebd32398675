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


cdef class Interleaved(BlockInverse):
    """One inverse for each of `count` interleaved components, which it gets as a block."""

    cdef Inverse scalar
    cdef Py_ssize_t count

    def __init__(self, Inverse scalar not None, Py_ssize_t count):
        self.scalar, self.count = scalar, count
        self.size, self.is_complex = count * scalar.size, scalar.is_complex
        self.space = Space(self.size, self.is_complex)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        R.size = Z.size = self.scalar.size
        R.width = Z.width = self.count * R.width
        return self.scalar.c_apply_block(R, Z, transposed)
