"""Runs of rows that repeat one stencil, as constant coefficients on a grid give."""

from krylith.core.block cimport Block, flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport (
    Lanes,
    lanes_of,
    load,
    prefetch,
    spread,
    store,
    swap_pairs,
    vectorized,
)
from krylith.core.vector cimport Vec, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport Kernel, Rows, Rowwise, last_at_most, multiply_rows

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.structure import entry_rows

# Rows heads[r] to heads[r + 1] - 1 have the stencil offsets[k], values[k] for
# starts[r] <= k < starts[r + 1].
ctypedef struct Runs:
    const Index* heads
    const Index* starts
    const Index* offsets
    const double* values
    Py_ssize_t count
    # The real vectors that are interleaved in x and y.
    Py_ssize_t width


cdef inline bint _repeats(CSR A, Py_ssize_t i) noexcept nogil:
    """Whether row i is row i - 1, moved one to the right."""
    cdef Py_ssize_t k, start = A.starts[i], length = A.starts[i + 1] - start
    cdef Py_ssize_t width = 1 + A.is_complex
    cdef const Index* columns = A.column_indices + start
    cdef const double* values = <const double*>A.values + width * start
    if start - A.starts[i - 1] != length:
        return False
    prefetch(values + 256)
    prefetch(columns + 256)
    for k in range(length):
        if columns[k] != columns[k - length] + 1 or values[k] != values[k - width * length]:
            return False
    for k in range(length, width * length):
        if values[k] != values[k - width * length]:
            return False
    return True


def run_heads(CSR A not None, Py_ssize_t shortest):
    """The first row of each run, and then the end; None unless runs average `shortest` rows.

    The average is taken both by rows and by entries.
    """
    cdef Py_ssize_t room = A.starts[A.rows] // shortest
    cdef Py_ssize_t i, count = 0, limit = A.rows // shortest
    heads = np.empty(limit + 1, INDEX)
    cdef Index* head = int_data(heads)
    with nogil:
        for i in range(A.rows):
            if i == 0 or not _repeats(A, i):
                head[count] = i
                count, room = count + 1, room - (A.starts[i + 1] - A.starts[i])
                if count > limit or room < 0:
                    break
    if count > limit or room < 0:
        return None
    head[count] = A.rows
    return heads[: count + 1].copy()


cdef inline void _real_run(
    const Index* offsets, const double* values, int length, const double* x, double* y,
    Py_ssize_t n, Py_ssize_t width,
) noexcept nogil:
    cdef Lanes a, b, c, d, value
    cdef const double* u
    cdef double total
    cdef Py_ssize_t k, i = 0
    while i + 16 <= n:
        a = b = c = d = spread(0)
        u = x
        for k in range(length):
            value, u = spread(values[k]), x + i + offsets[k] * width
            a, b = a + value * load(u), b + value * load(u + 4)
            c, d = c + value * load(u + 8), d + value * load(u + 12)
        # The last offset is the one that leads into memory not yet read.
        prefetch(u + 256)
        prefetch(u + 264)
        prefetch(y + i + 256)
        prefetch(y + i + 264)
        store(y + i, a)
        store(y + i + 4, b)
        store(y + i + 8, c)
        store(y + i + 12, d)
        i += 16
    while n >= 4 and i < n:
        # The last four rows may overlap those before.
        i, a = min(i, n - 4), spread(0)
        for k in range(length):
            a += spread(values[k]) * load(x + i + offsets[k] * width)
        store(y + i, a)
        i += 4
    while i < n:
        total = 0
        for k in range(length):
            total += values[k] * x[i + offsets[k] * width]
        y[i] = total
        i += 1


cdef inline void _complex_run(
    const Index* offsets, const cdouble* values, int length, const cdouble* x, cdouble* y, int n
) noexcept nogil:
    cdef Lanes straight, crossed, pair
    cdef cdouble total = 0
    cdef Py_ssize_t i, k
    for i in range(0, n - 1, 2):
        straight = crossed = spread(0)
        for k in range(length):
            pair = load(<const double*>(x + i + offsets[k]))
            straight += spread(values[k].real) * pair
            crossed += spread(values[k].imag) * pair
        store(<double*>(y + i), straight + lanes_of(-1, 1, -1, 1) * swap_pairs(crossed))
    if n % 2:
        for k in range(length):
            total += values[k] * x[n - 1 + offsets[k]]
        y[n - 1] = total


cdef void _runs(
    const Runs* A, const scalar* x, scalar* y, Py_ssize_t i, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t k, n, run = last_at_most(A.heads, A.count, i)
    cdef const scalar* values = <const scalar*>A.values
    while i < last:
        k, n = A.starts[run], min(last, A.heads[run + 1]) - i
        if scalar is double:
            _real_run(
                A.offsets + k, values + k, A.starts[run + 1] - k, x + i * A.width, y + i * A.width,
                n * A.width, A.width,
            )
        else:
            _complex_run(A.offsets + k, values + k, A.starts[run + 1] - k, x + i, y + i, n)
        i, run = i + n, run + 1


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    vectorized(_runs[scalar], <Runs*>storage, x, y, first, last)


cdef void _transposed(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Runs* A = <Runs*>storage
    cdef Py_ssize_t i, k, end, run = last_at_most(A.heads, A.count, first)
    cdef scalar* target
    cdef scalar value
    while first < last:
        # A long run goes in pieces, which stay in the cache from one offset to the next.
        end = min(last, A.heads[run + 1], first + 512)
        for k in range(A.starts[run], A.starts[run + 1]):
            value, target = (<const scalar*>A.values)[k], y + A.offsets[k]
            for i in range(first, end):
                target[i] = target[i] + value * x[i]
        first, run = end, run + (end == A.heads[run + 1])


cdef class Stencil(Rowwise):
    """One row for each run that begins at `heads`: a product moves little but the vectors."""

    cdef object heads, stencils
    cdef Runs storage

    def __init__(self, heads):
        self.heads = heads

    def setup(self, A):
        firsts = self.heads[: len(self.heads) - 1]
        rows = A[firsts]
        offsets = rows.indices - np.repeat(firsts, np.diff(rows.indptr))
        starts, offsets = rows.indptr.astype(INDEX), offsets.astype(INDEX)
        self.stencils = starts, offsets, rows.data
        self.storage.heads, self.storage.count = int_data(self.heads), len(firsts)
        self.storage.starts, self.storage.offsets = int_data(starts), int_data(offsets)
        self.storage.values = <double*>scalar_data(rows.data, self.is_complex)
        self.storage.width = 1
        cdef Kernel product = Kernel(_rows[double], _rows[cdouble])
        self.use(&self.storage, 8, product, Kernel(_transposed[double], _transposed[cdouble]))

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        cdef Runs storage = self.storage
        cdef Rows product = self.product
        cdef Vec y = flattened(Y)
        if transposed or self.is_complex or not self.rows:
            return Rowwise.c_multiply_block(self, X, Y, transposed)
        storage.width, product.storage, y.size = X.width, &storage, Y.size
        multiply_rows(&product, flattened(X), y, NULL, NULL)
        return 0

    def expanded(self):
        """The entries, built again from the runs. The products do not need `entries`."""
        starts, offsets, values = self.stencils
        runs = entry_rows(self.heads)
        rows = entry_rows(self.row_starts)
        places = np.arange(len(rows), dtype=INDEX)
        places += (starts[runs] - self.row_starts[: self.rows])[rows]
        return CSR.wrap(self.row_starts, offsets[places] + rows, values[places], self.shape)

    def describe(self):
        return [*Rowwise.describe(self), f"stored as {self.storage.count:,} runs of a stencil"]
