"""The sizes of a matrix's entries as whole powers of two, for a matching that is quick."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport double_data
from krylith.mat.csr cimport CSR

import numpy as np

cdef enum:
    BIAS = 1022
    WIDEST = 1000           # the largest exponent of a scale
    SWEEPS = 2


cdef inline double _size(scalar value) noexcept nogil:
    if scalar is double:
        return fabs(value)
    else:
        return fabs(value.real) + fabs(value.imag)


cdef inline int _exponent(double size) noexcept nogil:
    """The e with 2^(e - 1) <= size < 2^e; a subnormal size is rated too high."""
    cdef unsigned long long bits
    memcpy(&bits, &size, sizeof(bits))
    return <int>(bits >> 52) - BIAS


cdef inline double _power(int exponent) noexcept nogil:
    cdef unsigned long long bits = <unsigned long long>(exponent + BIAS + 1) << 52
    cdef double power
    memcpy(&power, &bits, sizeof(bits))
    return power


cdef bint _scale_rows(CSR A, const scalar* values, double share, double* scale) noexcept nogil:
    cdef Index i, k
    cdef double largest, diagonal
    for i in range(A.rows):
        largest = diagonal = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            largest = max(largest, _size(values[k]))
            diagonal += _size(values[k]) * (A.column_indices[k] == i)
        if not diagonal >= share * largest or not -WIDEST < _exponent(largest) < WIDEST:
            return False
        scale[i] = _power(-_exponent(largest))
    return True


def scales_by_diagonal(CSR A not None, double share):
    """Powers of two that bring each row's largest entry under 1 and to 1/2 at least; or None,
    as soon as a diagonal entry is below that `share` of the largest in its row."""
    scales = np.empty(A.rows)
    cdef double* scale = double_data(scales)
    cdef bint strong
    with nogil:
        if A.is_complex:
            strong = _scale_rows(A, <const cdouble*>A.values, share, scale)
        else:
            strong = _scale_rows(A, <const double*>A.values, share, scale)
    return scales if strong else None


cdef void _rate(const scalar* values, Index count, double* cost) noexcept nogil:
    cdef Index k
    for k in range(count):
        cost[k] = -_exponent(_size(values[k])) if _size(values[k]) else INFINITY


cdef void _balance(CSR A, double* cost, double* shift, double* least) noexcept nogil:
    """A sweep of Ruiz's equilibration. `shift` and `least` hold the rows, then the columns."""
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, k, n = A.rows
    cdef double own, reduced
    for i in range(n):
        least[n + i] = INFINITY
    for i in range(n):
        own = INFINITY
        for k in range(A.starts[i], A.starts[i + 1]):
            reduced = cost[k] - shift[i] - shift[n + columns[k]]
            own, least[n + columns[k]] = min(own, reduced), min(least[n + columns[k]], reduced)
        least[i] = own
    for i in range(2 * n):
        if least[i] < INFINITY:
            shift[i] += <int>least[i] // 2


def rounded_costs(CSR A not None):
    """(costs, shifts): minus the exponent of each entry, and for the rows and then the
    columns, the exponents of scales that roughly equilibrate the matrix."""
    costs, shifts, work = np.empty(A.nnz), np.zeros(2 * A.rows), np.empty(2 * A.rows)
    cdef double* cost = double_data(costs)
    cdef double* shift = double_data(shifts)
    cdef double* least = double_data(work)
    with nogil:
        if A.is_complex:
            _rate(<const cdouble*>A.values, A.starts[A.rows], cost)
        else:
            _rate(<const double*>A.values, A.starts[A.rows], cost)
        for _ in range(SWEEPS):
            _balance(A, cost, shift, least)
    return costs, shifts


def scales_from(row_exponents, column_exponents):
    """The two sets of powers of two, shifted against each other to lie around 1; or
    None if they are too wide for the range of a float."""
    cdef Py_ssize_t i, n = len(row_exponents)
    scales = np.empty(n), np.empty(n)
    cdef const double* rows = double_data(row_exponents)
    cdef const double* columns = double_data(column_exponents)
    cdef double* row_scale = double_data(scales[0])
    cdef double* column_scale = double_data(scales[1])
    cdef double centre, low = INFINITY, high = -INFINITY
    for i in range(n):
        low = min(low, rows[i], -columns[i])
        high = max(high, rows[i], -columns[i])
    if high - low > 2 * WIDEST:
        return None
    centre = <int>(low + high) // 2 if n else 0
    for i in range(n):
        row_scale[i] = _power(<int>(rows[i] - centre))
        column_scale[i] = _power(<int>(columns[i] + centre))
    return scales
