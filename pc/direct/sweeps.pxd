from krylith.core.scalars cimport scalar
from krylith.pc.direct.panels cimport Panels


# X = inverse(L) X, for k interleaved vectors. `under` is room for as many rows as L is tall.
cdef int forward(Panels L, scalar* X, Py_ssize_t k, scalar* under) except -1 nogil

# X = inverse(transpose(L)) X
cdef int backward(Panels L, scalar* X, Py_ssize_t k, scalar* under) except -1 nogil
