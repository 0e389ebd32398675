from krylith.core.vector cimport Vec
from krylith.mat.base cimport Mat


cdef class StandIn(Mat):
    cdef readonly Mat original
    cdef readonly bint transposed
    # Whether a complex vector goes to the original as a block of its two parts.
    cdef bint by_parts

    cdef int product(self, Vec x, Vec y, bint transposed) except -1 nogil
