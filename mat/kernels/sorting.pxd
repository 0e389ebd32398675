from krylith.core.indices cimport Index


# Sort distinct indices, in place.
cdef void sort_indices(Index* indices, Py_ssize_t count) noexcept nogil

# Bring the `wanted` largest of `count` sizes to the front with their indices, in any order.
cdef void largest_first(
    Index* indices, double* sizes, Py_ssize_t count, Py_ssize_t wanted
) noexcept nogil
