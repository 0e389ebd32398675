"""Diagonal scaling of a CSR matrix."""

from krylith.core.parts cimport aligned_start, in_parts
from krylith.core.scalars cimport magnitude, scalar
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport double_data, scalar_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.mat.structure import with_values

# `out` has the maxima of the rows, and then those of the columns as each part finds them.
ctypedef struct Maxima:
    void* A
    const double* rows
    const double* columns
    double* out


cdef void _scale(CSR A, const double* rows, const double* columns, scalar* out) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t i, k
    for i in range(A.rows):
        for k in range(A.starts[i], A.starts[i + 1]):
            out[k] = values[k] * rows[i] * columns[A.column_indices[k]]


def scaled(CSR A not None, row_scale, column_scale):
    """diag(row_scale) A diag(column_scale)."""
    data = np.empty_like(A.data)
    cdef const double* rows = double_data(row_scale)
    cdef const double* columns = double_data(column_scale)
    cdef void* out = scalar_data(data, A.is_complex)
    with nogil:
        if A.is_complex:
            _scale(A, rows, columns, <double complex*>out)
        else:
            _scale(A, rows, columns, <double*>out)
    return with_values(A, data)


cdef void _maxima(CSR A, const scalar* values, Maxima job, int part, int parts) noexcept nogil:
    cdef double* of_column = job.out + A.rows + part * A.columns
    cdef Py_ssize_t i, j, k
    cdef double size, largest
    for i in range(aligned_start(A.rows, part, parts), aligned_start(A.rows, part + 1, parts)):
        largest = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            j = A.column_indices[k]
            size = magnitude(values[k]) * job.rows[i] * job.columns[j]
            largest, of_column[j] = max(largest, size), max(of_column[j], size)
        job.out[i] = largest


cdef void _maxima_part(const void* given, int part, int parts, double* unused) noexcept nogil:
    cdef Maxima job = (<const Maxima*>given)[0]
    if (<CSR>job.A).is_complex:
        _maxima(<CSR>job.A, <const double complex*>(<CSR>job.A).values, job, part, parts)
    else:
        _maxima(<CSR>job.A, <const double*>(<CSR>job.A).values, job, part, parts)


def maxima(CSR A not None, row_scale, column_scale):
    """The largest magnitude in each row, and in each column, of the scaled matrix."""
    cdef int parts = max(min(threads_for(A.nnz // 4), A.nnz // (4 * A.columns + 1)), 1)
    largest = np.zeros(A.rows + parts * A.columns)
    cdef Maxima job = Maxima(
        <void*>A, double_data(row_scale), double_data(column_scale), double_data(largest)
    )
    with nogil:
        in_parts(_maxima_part, &job, parts, NULL, 0)
    columns = largest[A.rows :]
    return largest[: A.rows], columns if parts == 1 else columns.reshape(parts, -1).max(axis=0)


def equilibrate(CSR A not None, row_scale, column_scale, sweeps):
    """Scalings that bring every row's and column's largest entry toward 1, and none above.

    Ruiz, report RAL-TR-2001-034. Equal scalings of a symmetric matrix stay equal.
    """
    for _ in range(sweeps):
        row_scale, column_scale = [
            scale / np.sqrt(np.where(largest > 1e-300, largest, 1))
            for scale, largest in zip((row_scale, column_scale), maxima(A, row_scale, column_scale))
        ]
    return row_scale, column_scale
