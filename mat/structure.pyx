"""Single passes over a CSR matrix: its diagonal and its symmetry."""

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy

from krylith.core.indices cimport Index
from krylith.core.parts cimport aligned_start, in_parts, share
from krylith.core.scalars cimport cdouble, conjugate, magnitude, scalar
from krylith.core.simd cimport prefetch
from krylith.core.threads cimport part_start, threads_for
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

cdef enum:
    MOST_PARTS = 4      # each scans all later rows, so more would gain little
    SAMPLES = 64

# Part k compares the pairs of entries whose lesser index is from bounds[k] to bounds[k + 1].
ctypedef struct Mirroring:
    void* A
    Index[MOST_PARTS + 1] bounds
    Index* cursors
    Defects[MOST_PARTS] defects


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


cdef void _symmetry(
    CSR A, const scalar* values, Index first, Index stop, Index* cursor, Defects* defects
) noexcept nogil:
    """Measure the pairs of entries whose lesser index is from `first` to `stop`."""
    # cursor[j] walks along row j as the rows above it ask for their mirror images in turn.
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, j, k, at, end
    cdef scalar zero = 0
    for i in range(first, A.rows):
        if min(defects.hermitian, defects.symmetric) > defects.limit:
            return
        prefetch(values + A.starts[i] + 256)
        for k in range(cursor[i], A.starts[i + 1]):
            j = columns[k]
            if j < first:
                continue
            if min(i, j) >= stop:
                break
            if j == i:
                _compare(i, i, values[k], values[k], defects)
                continue
            if j > i:
                at, end = cursor[j], A.starts[j + 1]
                while at < end and columns[at] < i:
                    if columns[at] >= first:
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


cdef bint _equals_transpose(
    CSR A, const scalar* values, Index first, Index stop, Index* cursor
) noexcept nogil:
    """Compare the pairs of entries whose lesser index is from `first` to `stop`."""
    # cursor[j] walks along the upper part of row j as the rows below it ask for their mirror
    # images. It may overrun that row, but never passes the entry that asks.
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, k, at, end, limit
    for i in range(first, A.rows):
        k, end, limit = A.starts[i], A.starts[i + 1], min(i, <Py_ssize_t>stop)
        prefetch(columns + k + 256)
        if i < stop:
            prefetch(values + k + 256)
            prefetch(values + k + 264)
        while k < end and columns[k] < first:
            k += 1
        while k < end and columns[k] < limit:
            at = cursor[columns[k]]
            if columns[at] != i or values[at] != values[k]:
                return False
            cursor[columns[k]] = at + 1
            k += 1
        if i < stop:
            cursor[i] = k + (k < end and columns[k] == i)
    return memcmp(cursor + first, A.starts + first + 1, (stop - first) * sizeof(Index)) == 0


cdef int _divide(CSR A, Mirroring* job) noexcept nogil:
    """Give the parts, whose number it returns, like shares of a sample of the upper triangle."""
    cdef int sample, part = 1, parts = min(threads_for(A.starts[A.rows] // 8), <int>MOST_PARTS)
    cdef Py_ssize_t[SAMPLES + 1] above
    cdef Py_ssize_t i, k
    job.A, job.bounds[0], above[0] = <void*>A, 0, 0
    for sample in range(SAMPLES if parts > 1 else 0):
        i, above[sample + 1] = part_start(A.rows, 2 * sample + 1, 2 * SAMPLES), above[sample] + 1
        for k in range(A.starts[i], A.starts[i + 1]):
            above[sample + 1] += A.column_indices[k] > i
    for sample in range(SAMPLES + 1 if parts > 1 else 0):
        while part < parts and above[sample] * parts >= above[SAMPLES] * part:
            job.bounds[part], part = part_start(A.rows, sample, SAMPLES), part + 1
    job.bounds[parts] = A.rows
    return parts


cdef void _compare_part(const void* given, int part, int parts, double* unequal) noexcept nogil:
    cdef const Mirroring* job = <const Mirroring*>given
    cdef Index first = job.bounds[part], stop = job.bounds[part + 1]
    cdef const void* values = (<CSR>job.A).values
    if (<CSR>job.A).is_complex:
        unequal[0] = not _equals_transpose(<CSR>job.A, <cdouble*>values, first, stop, job.cursors)
    else:
        unequal[0] = not _equals_transpose(<CSR>job.A, <double*>values, first, stop, job.cursors)


def equals_transpose(CSR A not None):
    if A.rows != A.columns:
        return False
    cursors = np.empty(A.rows, INDEX)
    cdef Mirroring job
    cdef double unequal
    job.cursors = int_data(cursors)
    with nogil:
        in_parts(_compare_part, &job, _divide(A, &job), &unequal, 1)
    return not unequal


cdef void _measure_part(const void* given, int part, int parts, double* unused) noexcept nogil:
    cdef Mirroring* job = <Mirroring*>given
    cdef Index first = job.bounds[part], stop = job.bounds[part + 1]
    cdef Index* cursor = job.cursors + <Py_ssize_t>part * (<CSR>job.A).rows
    cdef const void* values = (<CSR>job.A).values
    cdef Defects defects = job.defects[part]
    memcpy(cursor, (<CSR>job.A).starts, (<CSR>job.A).rows * sizeof(Index))
    if (<CSR>job.A).is_complex:
        _symmetry(<CSR>job.A, <const cdouble*>values, first, stop, cursor, &defects)
    else:
        _symmetry(<CSR>job.A, <const double*>values, first, stop, cursor, &defects)
    job.defects[part] = defects


def measure_symmetry(CSR A not None, double limit=INFINITY):
    """The Symmetry of A, or None as soon as both its defects pass the limit."""
    if A.rows != A.columns:
        return Symmetry(np.inf, np.inf, 0.0)
    if not A.is_complex and A.equals_transpose:
        return Symmetry(0.0, 0.0, 1.0)
    cdef Mirroring job
    cdef int part, parts = _divide(A, &job)
    sizes, cursors = A.row_sizes(), np.empty(parts * A.rows, INDEX)
    cdef Defects other, defects = Defects(0, 0, 0, 0, limit, double_data(sizes), [0, 0])
    job.cursors = int_data(cursors)
    for part in range(parts):
        job.defects[part] = defects
    with nogil:
        in_parts(_measure_part, &job, parts, NULL, 0)
    for other in job.defects[:parts]:
        if other.hermitian > defects.hermitian:
            defects.hermitian, defects.worst = other.hermitian, other.worst
        defects.symmetric = max(defects.symmetric, other.symmetric)
        defects.mirrored += other.mirrored
        defects.alone += other.alone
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
