from krylith.core.scalars cimport scalar
from krylith.pc.direct.front cimport Front


# Take as many 1 by 1 and 2 by 2 pivots as pass the threshold. `scaled` is the front's mate.
cdef int factor_indefinite(Front* front, scalar* panel, scalar* scaled) except -1 nogil
