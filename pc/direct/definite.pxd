from krylith.core.scalars cimport scalar
from krylith.pc.direct.front cimport Front


# Overwrite the panel with its columns of Cholesky's factor, up to a negative pivot. pivots[j] is
# the size up to which pivot j counts as null; it receives the pivot, or 0 with a zero column.
cdef int factor_definite(Front* front, scalar* panel, double* pivots) except -1 nogil
