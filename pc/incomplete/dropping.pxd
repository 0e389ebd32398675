# Saad's dual rule: drop what is small, then keep only the largest of what remains.
from libc.math cimport sqrt

from krylith.core.indices cimport Index
from krylith.core.scalars cimport magnitude, scalar
from krylith.mat.kernels.sorting cimport largest_first, sort_indices


ctypedef struct DropRule:
    double drop
    Py_ssize_t keep
    const double* weights       # an entry's size is its magnitude times the weight of its index


# The size at or below which an entry of this line (a row or a column) of A is dropped.
cdef inline double tolerance_of(
    const DropRule* rule, const Index* indices, const scalar* values, Py_ssize_t count
) noexcept nogil:
    cdef double largest = 0, squares = 0, size
    cdef Py_ssize_t k
    for k in range(count):
        largest = max(largest, magnitude(values[k]) * rule.weights[indices[k]])
    if largest == 0:
        return 0
    for k in range(count):
        size = magnitude(values[k]) * rule.weights[indices[k]] / largest
        squares += size * size
    return rule.drop * largest * sqrt(squares)


# Rearrange the indices of a dense line: those kept come first, sorted. Returns their number.
cdef inline Py_ssize_t select_entries(
    const DropRule* rule,
    double tolerance,
    const scalar* line,
    Index* indices,
    Py_ssize_t count,
    double* sizes,
) noexcept nogil:
    cdef Py_ssize_t k, kept = 0
    cdef double size
    for k in range(count):
        size = magnitude(line[indices[k]]) * rule.weights[indices[k]]
        # NaN is kept, so that the caller sees it.
        if not size <= tolerance:
            indices[kept], indices[k], sizes[kept] = indices[k], indices[kept], size
            kept += 1
    if kept > rule.keep:
        largest_first(indices, sizes, kept, rule.keep)
        kept = rule.keep
    sort_indices(indices, kept)
    return kept
