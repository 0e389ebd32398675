"""Products with the magnitudes of a CSR matrix's entries, by which rounding is measured."""

from krylith.core.indices cimport Index
from krylith.core.parts cimport share
from krylith.core.scalars cimport cdouble, magnitude, scalar
from krylith.core.simd cimport prefetch
from krylith.core.threads cimport part_start
from krylith.core.vector cimport double_data
from krylith.mat.csr cimport CSR

import numpy as np

ctypedef struct Job:
    const Index* starts
    const Index* columns
    const void* values
    bint is_complex
    Py_ssize_t rows
    const double* x     # NULL for ones
    double* y


cdef inline double _sum_of_magnitudes(const scalar* values, Py_ssize_t length) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t k
    for k in range(0, length - 3, 4):
        prefetch(values + k + 256)
        a, b = a + magnitude(values[k]), b + magnitude(values[k + 1])
        c, d = c + magnitude(values[k + 2]), d + magnitude(values[k + 3])
    for k in range(length & ~3, length):
        a += magnitude(values[k])
    return (a + b) + (c + d)


cdef inline void _gather(
    const Job* job, const scalar* values, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double total
    for i in range(first, last):
        prefetch(values + job.starts[i] + 256)
        total = 0
        if job.x:
            for k in range(job.starts[i], job.starts[i + 1]):
                total += magnitude(values[k]) * job.x[job.columns[k]]
        else:
            total = _sum_of_magnitudes(values + job.starts[i], job.starts[i + 1] - job.starts[i])
        job.y[i] = total


cdef void _gather_part(const void* given, int part, int parts, double* _sums) noexcept nogil:
    cdef const Job* job = <const Job*>given
    cdef Py_ssize_t first = part_start(job.rows, part, parts)
    cdef Py_ssize_t last = part_start(job.rows, part + 1, parts)
    if job.is_complex:
        _gather(job, <const cdouble*>job.values, first, last)
    else:
        _gather(job, <const double*>job.values, first, last)


cdef void _scatter(const Job* job, const scalar* values) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(job.rows):
        for k in range(job.starts[i], job.starts[i + 1]):
            job.y[job.columns[k]] += magnitude(values[k]) * (job.x[i] if job.x else 1)


def absolute_product(CSR A not None, x=None, bint transposed=False):
    """|A| x or its transpose's, for a contiguous float64 x; by default for ones."""
    if x is not None and len(x) != (A.rows if transposed else A.columns):
        raise ValueError("The vector does not fit the matrix.")
    y = np.zeros(A.columns) if transposed else np.empty(A.rows)
    cdef Job job = Job(A.starts, A.column_indices, A.values, A.is_complex, A.rows, NULL, NULL)
    job.y = double_data(y)
    if x is not None:
        job.x = double_data(x)
    with nogil:
        if not transposed:
            share(_gather_part, &job, A.starts[A.rows], NULL, 0)
        elif A.is_complex:
            _scatter(&job, <const cdouble*>A.values)
        else:
            _scatter(&job, <const double*>A.values)
    return y
