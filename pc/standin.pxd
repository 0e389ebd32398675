from krylith.core.vector cimport Vec
from krylith.pc.base cimport Inverse


cdef class InverseStandIn(Inverse):
    cdef readonly Inverse original
    cdef bint transposed, by_parts

    cdef int forward(self, Vec r, Vec z, bint transposed) except -1 nogil
