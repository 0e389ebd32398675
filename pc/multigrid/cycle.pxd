from krylith.core.block cimport Block


# The relaxation of one level. A vector is a block of width 1. With `transposed`, it works on the
# transpose of the matrix, so that the whole cycle is transposed. No two blocks of a call overlap.
cdef class Smoother:
    # Relax A x = b from zero, and leave r = b - A x.
    cdef int before(self, Block b, Block x, Block r, bint transposed) except -1 nogil
    # Given r = b - A x, add the correction w to x and relax. It may overwrite r and w.
    cdef int after(self, Block x, Block r, Block w, bint transposed) except -1 nogil


# Where a rank's rows meet the others'. The residual and the correction of a level then have a row
# for each column of the window, of which the rank's own are `rows` from `first` on. C stands for
# the entries between ranks that the smoother leaves out: in this base, none.
cdef class Seam:
    cdef Py_ssize_t first, rows, size

    # r -= C x, on the rank's own rows.
    cdef int subtract(self, Block x, Block r, bint transposed) except -1 nogil
    # Give the ghosts of the wide r what x takes from their residuals.
    cdef int down(self, Block x, Block r, bint transposed) except -1 nogil
    # r -= C (x + w) on the rank's own rows, for the x of `down` and a wide w.
    cdef int up(self, Block w, Block r, bint transposed) except -1 nogil


# The share by which a diagonal entry must grow, so that a sweep converges although entries of
# `outside` times its size are left to Jacobi.
cdef inline double safeguard(double outside) noexcept nogil:
    return max(0.0, (outside - 0.67) / 2)
