"""Single passes over a CSR matrix: its diagonal and its symmetry."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.string cimport memcmp

from krylith.core.indices cimport Index
from krylith.core.parts cimport aligned_start, share
from krylith.core.scalars cimport cdouble, conjugate, magnitude, scalar
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.symmetry import Symmetry

ctypedef struct Defects:
    double symmetric
    double hermitian
    Py_ssize_t mirrored
    Py_ssize_t alone
    # The defect above which the measuring stops.
    double limit
    const double* row_sizes
    Py_ssize_t worst[2]


cdef inline scalar _diagonal_entry(CSR A, const scalar* values, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t middle, low = A.starts[i], high = A.starts[i + 1]
    while high - low > 16:
        middle = (low + high) // 2
        if A.column_indices[middle] <= i:
            low = middle
        else:
            high = middle
    while low < high and A.column_indices[low] < i:
        low += 1
    return values[low] if low < high and A.column_indices[low] == i else 0


cdef void _diagonal(CSR A, scalar* out, int part, int parts) noexcept nogil:
    cdef Py_ssize_t i, n = min(A.rows, A.columns)
    for i in range(aligned_start(n, part, parts), aligned_start(n, part + 1, parts)):
        prefetch(<const scalar*>A.values + A.starts[i] + 256)
        prefetch(A.column_indices + A.starts[i] + 256)
        out[i] = _diagonal_entry(A, <const scalar*>A.values, i)


cdef void _diagonal_part(const void* given, int part, int parts, double* unused) noexcept nogil:
    cdef void** job = <void**>given
    if (<CSR>job[0]).is_complex:
        _diagonal(<CSR>job[0], <cdouble*>job[1], part, parts)
    else:
        _diagonal(<CSR>job[0], <double*>job[1], part, parts)


def diagonal(CSR A not None):
    out = np.empty(min(A.rows, A.columns), A.dtype)
    cdef void* job[2]
    job[0], job[1] = <void*>A, scalar_data(out, A.is_complex)
    with nogil:
        share(_diagonal_part, job, A.starts[A.rows] // 4, NULL, 0)
    return out


cdef inline void _compare(
    Py_ssize_t i, Py_ssize_t j, scalar entry, scalar mirror, Defects* defects
) noexcept nogil:
    # An empty row counts as tiny, and a sum that overflowed as huge.
    cdef double size = min(max(min(defects.row_sizes[i], defects.row_sizes[j]), 5e-324), DBL_MAX)
    cdef double gap = magnitude(entry - conjugate(mirror))
    if gap > defects.hermitian * size:
        defects.hermitian, defects.worst[0], defects.worst[1] = gap / size, i, j
    if scalar is double:
        defects.symmetric = defects.hermitian
    else:
        gap = magnitude(entry - mirror)
        if gap > defects.symmetric * size:
            defects.symmetric = gap / size


cdef void _symmetry(CSR A, const scalar* values, Index* cursor, Defects* defects) noexcept nogil:
    # cursor[j] walks along row j as the rows above it ask for their mirror images in turn.
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, j, k, at, end
    cdef scalar zero = 0
    for i in range(A.rows):
        if min(defects.hermitian, defects.symmetric) > defects.limit:
            return
        prefetch(values + A.starts[i] + 256)
        for k in range(cursor[i], A.starts[i + 1]):
            j = columns[k]
            if j == i:
                _compare(i, i, values[k], values[k], defects)
                continue
            if j > i:
                at, end = cursor[j], A.starts[j + 1]
                while at < end and columns[at] < i:
                    _compare(j, columns[at], values[at], zero, defects)
                    defects.alone += 1
                    at += 1
                cursor[j] = at
                if at < end and columns[at] == i:
                    _compare(i, j, values[k], values[at], defects)
                    defects.mirrored += 2
                    cursor[j] = at + 1
                    continue
            _compare(i, j, values[k], zero, defects)
            defects.alone += 1


cdef bint _equals_transpose(CSR A, const scalar* values, Index* cursor) noexcept nogil:
    # cursor[j] walks along the upper part of row j as the rows below it ask for their mirror
    # images. It may overrun that row, but never passes the entry that asks.
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, k, at, end
    for i in range(A.rows):
        k, end = A.starts[i], A.starts[i + 1]
        prefetch(values + k + 256)
        prefetch(values + k + 264)
        prefetch(columns + k + 256)
        while k < end and columns[k] < i:
            at = cursor[columns[k]]
            if columns[at] != i or values[at] != values[k]:
                return False
            cursor[columns[k]] = at + 1
            k += 1
        cursor[i] = k + (k < end and columns[k] == i)
    return memcmp(cursor, A.starts + 1, A.rows * sizeof(int)) == 0


def equals_transpose(CSR A not None):
    if A.rows != A.columns:
        return False
    cursors = np.empty(A.rows, INDEX)
    cdef Index* cursor = int_data(cursors)
    cdef bint equal
    with nogil:
        if A.is_complex:
            equal = _equals_transpose(A, <const cdouble*>A.values, cursor)
        else:
            equal = _equals_transpose(A, <const double*>A.values, cursor)
    return equal


def measure_symmetry(CSR A not None, double limit=INFINITY):
    """The Symmetry of A, or None as soon as both its defects pass the limit."""
    if A.rows != A.columns:
        return Symmetry(np.inf, np.inf, 0.0)
    if not A.is_complex and A.equals_transpose:
        return Symmetry(0.0, 0.0, 1.0)
    sizes = A.row_sizes()
    cdef Defects defects = Defects(0, 0, 0, 0, limit, double_data(sizes), [0, 0])
    cursors = A.indptr.copy()
    cdef Index* cursor = int_data(cursors)
    with nogil:
        if A.is_complex:
            _symmetry(A, <const cdouble*>A.values, cursor, &defects)
        else:
            _symmetry(A, <const double*>A.values, cursor, &defects)
    if min(defects.hermitian, defects.symmetric) > limit:
        return None
    cdef double off_diagonal = defects.mirrored + defects.alone
    pattern = defects.mirrored / off_diagonal if defects.alone else 1.0
    return Symmetry(defects.symmetric, defects.hermitian, pattern, tuple(defects.worst), A.rounding)


def with_values(CSR A not None, data):
    """The matrix with the pattern of A and these values."""
    return CSR.wrap(A.indptr, A.indices, data, A.shape, A.rounding)


def has_symmetric_pattern(CSR A not None):
    """Whether a measurement that was made already has shown so."""
    return bool(A._equals_transpose or A._symmetry and A._symmetry.pattern == 1)


def pattern_like(CSR A not None, indptr, indices):
    """The square matrix of ones with this pattern, which is symmetric if that of A is."""
    pattern = CSR.wrap(indptr, indices, np.ones(len(indices)), (len(indptr) - 1,) * 2)
    if has_symmetric_pattern(A):
        pattern._equals_transpose = True
    return pattern


def conjugated(CSR A not None):
    return with_values(A, A.data.conj()) if A.is_complex else A


def entry_rows(indptr):
    """The row of each entry of compressed rows, as int32."""
    return np.repeat(np.arange(len(indptr) - 1, dtype=INDEX), np.diff(indptr))
