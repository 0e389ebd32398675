"""Inverses that are written for blocks of vectors."""

from krylith.core.vector cimport Vec
from krylith.pc.base cimport Inverse


cdef class BlockInverse(Inverse):
    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(single(r), single(z), False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self.c_apply_block(single(r), single(z), True)
