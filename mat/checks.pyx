"""Passes that check the arrays of a compressed matrix."""

from libc.string cimport memcmp

from krylith.core.indices cimport Index
from krylith.core.vector cimport Vec, as_vec, int_data


def inspect_indices(indptr, indices, Py_ssize_t width):
    """Whether all indices lie in range(width), and whether each row's strictly increase.

    `indptr` must not decrease, and must end at the length of `indices`.
    """
    cdef const Index* starts = int_data(indptr)
    cdef const Index* index = int_data(indices)
    cdef Py_ssize_t i, k, rows = len(indptr) - 1, count = len(indices)
    cdef unsigned int limit = width, outside = 0, descents = 0
    with nogil:
        # One flat loop vectorizes; the descents between rows are then taken off.
        for k in range(1, count):
            outside |= <unsigned int>index[k] >= limit
            descents += index[k] <= index[k - 1]
        for i in range(1, rows):
            k = starts[i]
            if starts[i - 1] < k < count:
                descents -= index[k] <= index[k - 1]
        if count:
            outside |= <unsigned int>index[0] >= limit
    return not outside, not descents


def ascends_from_zero(indptr, Py_ssize_t most):
    """Whether these row starts begin with 0, never decrease, and end within `most`."""
    cdef const Index* starts = int_data(indptr)
    cdef Py_ssize_t i, count = len(indptr)
    cdef int descents = 0
    for i in range(1, count):
        descents |= starts[i] < starts[i - 1]
    return not descents and starts[0] == 0 and starts[count - 1] <= most


def same_indices(given, known):
    """Whether the caller's array is plainly the same as ours."""
    if given.dtype != known.dtype or given.shape != known.shape or not given.flags.c_contiguous:
        return False
    return not known.size or memcmp(int_data(given), int_data(known), known.nbytes) == 0


def all_finite(data):
    cdef Vec vector = as_vec(data)
    cdef const unsigned long long* bits = <const unsigned long long*>vector.data
    cdef unsigned long long carries = 0
    cdef Py_ssize_t k
    with nogil:
        # Only an exponent of all ones, that of NaN and infinity, carries into the sign bit.
        for k in range(vector.size * (1 + vector.is_complex)):
            carries |= (bits[k] & 0x7FF0000000000000ULL) + 0x0010000000000000ULL
    return not carries >> 63
