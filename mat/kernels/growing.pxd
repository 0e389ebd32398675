# Factors whose size is not known beforehand.
from krylith.core.buffer cimport Buffer


# A function of its own, because one with a Python variable takes the GIL on every call.
cdef inline int _require(Py_ssize_t count) except -1 with gil:
    from krylith.mat.kernels.limits import require_entries

    require_entries(count)
    return 0


# Make room for `count` more entries in two parallel buffers that hold `used`.
cdef inline int append_room(
    Buffer indices, Buffer values, Py_ssize_t used, Py_ssize_t count
) except -1 nogil:
    if used + count > min(indices.capacity, values.capacity, 2_147_483_645):
        _require(used + count)
        indices.reserve(used + count, used)
        values.reserve(used + count, used)
    return 0
