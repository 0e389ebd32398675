"""Compressed rows times interleaved vectors: each index fetches a whole row of the block."""

from krylith.core.block cimport flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport (
    Lanes,
    lane,
    lanes_of,
    load,
    prefetch,
    spread,
    store,
    two_pairs,
    vectorized,
)
from krylith.core.vector cimport Vec
from krylith.mat.rowwise cimport Kernel, Rows, clear, multiply_rows

ctypedef struct Job:
    SparseRows A
    Py_ssize_t width


cdef inline void _pair(
    const double* values, const Index* columns, Py_ssize_t length, const double* x, double* y
) noexcept nogil:
    """A row times a block of two, two entries at a time."""
    cdef Lanes total = spread(0)
    cdef Py_ssize_t k
    for k in range(0, length - 1, 2):
        total += lanes_of(values[k], values[k], values[k + 1], values[k + 1]) * two_pairs(
            x + 2 * <Py_ssize_t>columns[k], x + 2 * <Py_ssize_t>columns[k + 1]
        )
    y[0], y[1] = lane(total, 0) + lane(total, 2), lane(total, 1) + lane(total, 3)
    if length % 2:
        x += 2 * <Py_ssize_t>columns[length - 1]
        y[0] += values[length - 1] * x[0]
        y[1] += values[length - 1] * x[1]


cdef inline Py_ssize_t _strips(
    const double* values, const Index* columns, Py_ssize_t length, const double* x, double* y,
    Py_ssize_t width,
) noexcept nogil:
    """A row times the vectors that make up strips of eight and four; returns how many."""
    cdef Lanes low, high, value
    cdef Py_ssize_t k, done = 0
    while done + 8 <= width:
        low = high = spread(0)
        for k in range(length):
            value = spread(values[k])
            low += value * load(x + columns[k] * width + done)
            high += value * load(x + columns[k] * width + done + 4)
        store(y + done, low)
        store(y + done + 4, high)
        done += 8
    if done + 4 <= width:
        low = spread(0)
        for k in range(length):
            low += spread(values[k]) * load(x + columns[k] * width + done)
        store(y + done, low)
        done += 4
    return done


cdef void _gather(
    const Job* job, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t i, j, k, length, done = 0, width = job.width
    cdef const scalar* values
    cdef const Index* columns
    cdef scalar total
    for i in range(first, last):
        k = job.A.starts[i]
        values, columns = <const scalar*>job.A.values + k, job.A.columns + k
        length = job.A.starts[i + 1] - k
        prefetch(values + 256)
        prefetch(columns + 256)
        if scalar is double:
            if width == 2:
                _pair(values, columns, length, x, y + 2 * i)
                continue
            done = _strips(values, columns, length, x, y + i * width, width)
        for j in range(done, width):
            total = 0
            for k in range(length):
                total += values[k] * x[columns[k] * width + j]
            y[i * width + j] = total


cdef void _rows(
    const void* job, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    if scalar is double:
        vectorized(_gather[double], <Job*>job, x, y, first, last)
    else:
        _gather(<Job*>job, x, y, first, last)


cdef void _scatter(const Job* job, const scalar* x, scalar* y, Py_ssize_t rows) noexcept nogil:
    cdef Py_ssize_t i, j, k, width = job.width
    cdef scalar* target
    cdef scalar value
    for i in range(rows):
        for k in range(job.A.starts[i], job.A.starts[i + 1]):
            value, target = (<const scalar*>job.A.values)[k], y + job.A.columns[k] * width
            for j in range(width):
                target[j] = target[j] + value * x[i * width + j]


cdef void multiply_block(SparseRows A, Block X, Block Y, bint transposed) noexcept nogil:
    cdef Job job = Job(A, X.width)
    cdef Rows rows = Rows(Kernel(_rows[double], _rows[cdouble]), &job, A.starts, 1)
    cdef Vec y = flattened(Y)
    if not transposed:
        y.size = Y.size
        multiply_rows(&rows, flattened(X), y, NULL, NULL)
        return
    clear(y)
    if Y.is_complex:
        _scatter(&job, <const cdouble*>X.data, <cdouble*>Y.data, X.size)
    else:
        _scatter(&job, <const double*>X.data, <double*>Y.data, X.size)
