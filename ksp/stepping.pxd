# Small steps that several methods share.
from libc.math cimport fabs, sqrt

from krylith.core.space cimport Space
from krylith.core.vector cimport Vec
from krylith.ksp.convergence cimport ConvergenceTest, Reason


cdef inline bint keeps_sign(
    ConvergenceTest test, double value, double previous, Reason otherwise
) noexcept nogil:
    # Whether a divisor has the sign of its predecessor, if it has one; if not, stop.
    return test.is_positive(value / previous if previous else fabs(value), otherwise)


cdef inline double norm_from_square(Space space, Vec x, double square) noexcept nogil:
    # |x| from x . x, which may have left the floating-point range.
    return sqrt(square) if 1e-280 < square < 1e300 else space.norm(x)
