"""One solve with a random load, whose growth shows how near a matrix is to a singular one."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from krylith.core.vector cimport Vec, as_vec, double_data
from krylith.pc.base cimport Inverse

import numpy as np


cdef double _load(double* load, const double* sizes, Py_ssize_t n, int parts) noexcept nogil:
    """Entries like the sizes of their rows, over the root of the largest, which is returned."""
    cdef unsigned long long state = 1
    cdef double largest = 0
    cdef Py_ssize_t i
    for i in range(n):
        largest = max(largest, sizes[i])
    largest = largest or 1
    cdef double root = sqrt(largest), unit = 1 / root
    for i in range(n * parts):
        # Knuth's linear congruential generator
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        load[i] = (sizes[i >> (parts - 1)] or largest) * unit * (<long long>state * 2.0 ** -64)
    return root


def probe(Inverse factors not None, row_sizes):
    """The solution, and its largest entry beside the one that a diagonal matrix would give."""
    b, x = np.empty(factors.size, factors.dtype), np.empty(factors.size, factors.dtype)
    cdef Vec load = as_vec(b), solution = as_vec(x)
    cdef const double* sizes = double_data(row_sizes)
    cdef const double* parts = <const double*>solution.data
    cdef double root, largest = 0
    cdef Py_ssize_t i
    with nogil:
        root = _load(<double*>load.data, sizes, load.size, 1 + load.is_complex)
        factors.c_apply(load, solution)
        for i in range(load.size * (1 + load.is_complex)):
            largest = max(largest, fabs(parts[i])) if isfinite(parts[i]) else INFINITY
    return x, largest * root
