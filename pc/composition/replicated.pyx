"""Small solves that every process repeats."""

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.reducer cimport Reducer
from krylith.core.vector cimport Vec
from krylith.pc.base cimport Inverse
from krylith.pc.composition.blockwise cimport BlockInverse, apply_to_block, take_block


cdef class Replicated(BlockInverse):
    """An inverse of A, which all processes hold whole, on the sum of their right-hand sides."""

    cdef Inverse inverse
    cdef Reducer reducer
    cdef Blocks work

    def __init__(self, Inverse inverse not None, A, Reducer reducer not None):
        self.inverse, self.reducer, self.work = inverse, reducer, Blocks(1, A.rows, A.is_complex)
        self.bind(A)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef Block total
        take_block(self.work, R.width, &total)
        cdef Vec flat = flattened(total)
        cdef Py_ssize_t first = 0, count = flat.size * (1 + flat.is_complex)
        self.space.copy(flat, flattened(R))
        while first < count:
            self.reducer.c_sum(<double*>flat.data + first, <int>min(count - first, 1 << 30))
            first += 1 << 30
        return apply_to_block(self.inverse, total, Z, transposed)
