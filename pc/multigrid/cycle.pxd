from krylith.core.block cimport Block


# The relaxation of one level. A vector is a block of width 1. With `transposed`, it works on the
# transpose of the matrix, so that the whole cycle is transposed. No two blocks of a call overlap.
cdef class Smoother:
    # Relax A x = b from zero, and leave r = b - A x.
    cdef int before(self, Block b, Block x, Block r, bint transposed) except -1 nogil
    # Given r = b - A x, add the correction w to x and relax. It may overwrite r and w.
    cdef int after(self, Block x, Block r, Block w, bint transposed) except -1 nogil
