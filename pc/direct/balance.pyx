"""Diagonals S for which the largest entry in each row of a symmetric S A S is about 1."""

from libc.math cimport INFINITY, sqrt

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, magnitude, scalar
from krylith.core.vector cimport double_data
from krylith.mat.csr cimport CSR

import numpy as np

# A scaled diagonal entry under the square of this no longer leads its row.
cdef double LEADING = 0.1


cdef inline double _largest(
    CSR A, const scalar* values, Index i, const double* scale, double limit
) noexcept nogil:
    """Of |A[i, j]| scale[j], where that scale is at most `limit`."""
    cdef double other, largest = 0
    cdef Index k
    for k in range(A.starts[i], A.starts[i + 1]):
        other = scale[A.column_indices[k]]
        largest = max(largest, magnitude(values[k]) * other if other <= limit else 0)
    return largest


cdef double _hollow_largest(CSR A, const scalar* values, Index i, const double* own) noexcept nogil:
    """Two unknowns without a diagonal share the scaling of their entry evenly."""
    cdef double size, other, largest = 0
    cdef Index k
    for k in range(A.starts[i], A.starts[i + 1]):
        size, other = magnitude(values[k]), own[A.column_indices[k]]
        largest = max(largest, size * other if other < INFINITY else sqrt(size))
    return largest


cdef Index _by_diagonal(CSR A, const scalar* values, double* own, double* scale) noexcept nogil:
    cdef Index i, k, overruled = 0
    cdef double largest
    cdef bint cut = False
    for i in range(A.rows):
        own[i] = 1 / sqrt(own[i])
    for i in range(A.rows):
        if own[i] < INFINITY:
            largest = _largest(A, values, i, own, own[i])
            overruled += largest * own[i] * LEADING > 1
            cut |= largest * own[i] > 2
        else:
            largest, cut = _hollow_largest(A, values, i, own), True
        scale[i] = 1 / largest if largest else 1
    # A neighbour that was scaled down leaves room.
    for i in range(A.rows if cut else 0):
        if 2 * scale[i] < own[i]:
            largest = 1 / own[i]
            for k in range(A.starts[i], A.starts[i + 1]):
                largest = max(largest, magnitude(values[k]) * scale[A.column_indices[k]])
            scale[i] = 1 / largest if largest else 1
    return overruled


def scale_by_diagonal(CSR A not None, sizes):
    """The scale that makes the larger diagonal entries 1, and how many others it makes small.

    `sizes` are the magnitudes of the diagonal, and are overwritten. If no entry is made small,
    this undoes any symmetric scaling of A. After Bunch, Equilibration of symmetric matrices in
    the max-norm, J. ACM 18 (1971).
    """
    result = np.empty(A.rows)
    cdef double* scale = double_data(result)
    cdef double* own = double_data(sizes)
    cdef Index overruled
    with nogil:
        if A.is_complex:
            overruled = _by_diagonal(A, <const cdouble*>A.values, own, scale)
        else:
            overruled = _by_diagonal(A, <const double*>A.values, own, scale)
    return result, overruled


cdef void _by_sweeps(CSR A, const scalar* values, double* scale, double* next) noexcept nogil:
    cdef double size
    cdef bint even
    cdef Index i, _sweep
    for _sweep in range(12):
        even = True
        for i in range(A.rows):
            size = _largest(A, values, i, scale, INFINITY) * scale[i]
            next[i] = scale[i] / sqrt(size) if size else scale[i]
            even &= size == 0 or 0.25 < size < 4
        for i in range(A.rows):
            scale[i] = next[i]
        if even:
            return


def scale_by_sweeps(CSR A not None, start):
    """A scale that is near `start`.

    Knight, Ruiz and Uçar, A symmetry preserving algorithm for matrix scaling, SIMAX 35 (2014).
    """
    result, room = start.copy(), np.empty(A.rows)
    cdef double* scale = double_data(result)
    cdef double* next = double_data(room)
    with nogil:
        if A.is_complex:
            _by_sweeps(A, <const cdouble*>A.values, scale, next)
        else:
            _by_sweeps(A, <const double*>A.values, scale, next)
    return result
