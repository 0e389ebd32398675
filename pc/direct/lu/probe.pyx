"""A quick look at the condition of a scaled matrix, which spares most the test of singularity."""

from libc.math cimport INFINITY, fabs, isnan

from krylith.core.vector cimport Vec, as_vec, double_data
from krylith.pc.base cimport Inverse

import numpy as np


def magnification(Inverse factors not None, dtype, row_scale, column_scale):
    """The largest unknown of the scaled system, under a random load of size 1."""
    cdef Py_ssize_t i, n = len(row_scale)
    load, response = np.empty(n, dtype), np.empty(n, dtype)
    cdef Vec b = as_vec(load), x = as_vec(response)
    cdef const double* rows = double_data(row_scale)
    cdef const double* columns = double_data(column_scale)
    cdef unsigned long long state = 1
    cdef double size, largest = 0
    with nogil:
        for i in range(n << b.is_complex):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL     # Knuth's generator
            (<double*>b.data)[i] = <int>(state >> 32) / 2147483648.0 / rows[i >> b.is_complex]
        factors.c_apply(b, x)
        for i in range(n << b.is_complex):
            size = fabs((<double*>x.data)[i]) / columns[i >> b.is_complex]
            largest = INFINITY if isnan(size) else max(largest, size)
    return largest
