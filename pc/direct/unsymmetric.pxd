from krylith.core.scalars cimport scalar
from krylith.pc.direct.front cimport Front


# Take as many pivots as pass the threshold. `beside` is the front's mate. U keeps its diagonal.
cdef int factor_unsymmetric(Front* front, scalar* panel, scalar* beside) except -1 nogil

# Put the transpose of U in the place of L, once that is stored.
cdef void transpose_upper(const Front* front, scalar* panel, const scalar* beside) noexcept nogil
