"""Sorting and selection for the short lines of a sparse matrix.

A mispredicted branch costs more than a dozen comparisons, so no loop here branches on one.
"""

from libc.limits cimport INT_MAX

from krylith.core.simd cimport vectorized

cdef enum:
    LONGEST_RANKED = 64


cdef inline void _rank(Index* indices, Py_ssize_t count, Py_ssize_t width) noexcept nogil:
    """Put each index after as many as are smaller. A constant `width` keeps all in registers."""
    cdef Index[LONGEST_RANKED] keys, ranks
    cdef Py_ssize_t i, j
    for j in range(width):
        keys[j], ranks[j] = INT_MAX, 0
    for j in range(count):
        keys[j] = indices[j]
    for i in range(count):
        for j in range(width):
            ranks[j] += indices[i] < keys[j]
    for i in range(count):
        indices[ranks[i]] = keys[i]


cdef void _rank_any(Index* indices, Py_ssize_t count) noexcept nogil:
    if count <= 16:
        _rank(indices, count, 16)
    elif count <= 32:
        _rank(indices, count, 32)
    else:
        _rank(indices, count, LONGEST_RANKED)


cdef inline void _order(Index* indices, int i, int j) noexcept nogil:
    indices[i], indices[j] = min(indices[i], indices[j]), max(indices[i], indices[j])


cdef void sort_indices(Index* indices, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, below
    cdef Index key, pivot, first, second
    while count > LONGEST_RANKED:
        first, second = indices[count // 4], indices[count // 2]
        pivot = max(min(first, second), min(max(first, second), indices[3 * count // 4]))
        below = 0
        for i in range(count):
            key = indices[i]
            indices[i], indices[below] = indices[below], key
            below += key < pivot
        if 2 * below < count:
            sort_indices(indices, below)
            indices, count = indices + below, count - below
        else:
            sort_indices(indices + below, count - below)
            count = below
    if count > 3:
        vectorized(_rank_any, indices, count)
    elif count > 1:
        _order(indices, 0, 1)
        if count == 3:
            _order(indices, 1, 2)
            _order(indices, 0, 1)


cdef inline double _exchange(
    Index* indices, double* sizes, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    """Returns the size that was at i."""
    cdef double size = sizes[i]
    indices[i], indices[j] = indices[j], indices[i]
    sizes[i], sizes[j] = sizes[j], size
    return size


cdef void largest_first(
    Index* indices, double* sizes, Py_ssize_t count, Py_ssize_t wanted
) noexcept nogil:
    cdef Py_ssize_t i, above, ties
    cdef double size, pivot
    while 0 < wanted < count:
        pivot, above = sizes[count // 2], 0
        for i in range(count):
            size = _exchange(indices, sizes, i, above)
            above += size > pivot
        if wanted <= above:
            count = above
            continue
        ties = above
        for i in range(above, count):
            size = _exchange(indices, sizes, i, ties)
            ties += not size < pivot
        indices, sizes, count, wanted = indices + ties, sizes + ties, count - ties, wanted - ties
