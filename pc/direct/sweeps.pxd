from krylith.core.scalars cimport scalar
from krylith.pc.direct.panels cimport Panels, Segment


# The segment's share of X = inverse(L) X, for k interleaved vectors. `under` is room for as many
# rows as L is tall.
cdef int forward_segment(
    Panels L, Segment segment, scalar* X, Py_ssize_t k, scalar* under
) except -1 nogil

# Its share of X = inverse(transpose(L)) X.
cdef int backward_segment(
    Panels L, Segment segment, scalar* X, Py_ssize_t k, scalar* under
) except -1 nogil
