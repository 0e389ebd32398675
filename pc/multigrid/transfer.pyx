"""Prolongators and restrictions in fewer bytes than CSR takes."""

cimport cython
from cython.parallel cimport prange
from libc.string cimport memset

from krylith.core.block cimport Block
from krylith.core.indices cimport Index, Offset
from krylith.core.simd cimport Lanes, lane, lanes_of, prefetch, spread, store, vectorized
from krylith.core.threads cimport part_start, threads_for
from krylith.core.vector cimport Vec, int_data, long_data, typed_data
from krylith.mat.base cimport Mat
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.arrays import INDEX, OFFSET
from krylith.pc.multigrid.aggregation import members

cdef enum:
    HEIGHT = 4
    # How many entries before their use they are asked for.
    AHEAD = 256

# Entry k of row i lies at starts[i // HEIGHT] + k HEIGHT + i % HEIGHT.
ctypedef struct Slices:
    Offset* starts
    Index* columns
    float* values
    Py_ssize_t rows


cdef inline void _multiply_slices(
    Slices A, Py_ssize_t first, Py_ssize_t end, const double* x, double* y
) noexcept nogil:
    cdef const float* v = A.values + A.starts[first]
    cdef const Index* c = A.columns + A.starts[first]
    cdef Py_ssize_t i, piece
    cdef Lanes total
    for piece in range(first, end):
        total = spread(0)
        while c < A.columns + A.starts[piece + 1]:
            prefetch(v + AHEAD)
            prefetch(c + AHEAD)
            total += lanes_of(v[0], v[1], v[2], v[3]) * lanes_of(x[c[0]], x[c[1]], x[c[2]], x[c[3]])
            v, c = v + HEIGHT, c + HEIGHT
        if HEIGHT * (piece + 1) <= A.rows:
            store(y + HEIGHT * piece, total)
        else:
            for i in range(A.rows % HEIGHT):
                y[HEIGHT * piece + i] = lane(total, i)


cdef inline void _multiply_columns(
    Slices A, Py_ssize_t i, int count, Py_ssize_t width, const double* x, double* y
) noexcept nogil:
    cdef Py_ssize_t k = A.starts[i // HEIGHT] + i % HEIGHT
    cdef double total[8]
    cdef int c
    for c in range(count):
        total[c] = 0
    while k < A.starts[i // HEIGHT + 1]:
        for c in range(count):
            total[c] += A.values[k] * x[A.columns[k] * width + c]
        k += HEIGHT
    for c in range(count):
        y[i * width + c] = total[c]


cdef inline void _multiply_blocks(
    Slices A, Py_ssize_t first, Py_ssize_t end, Py_ssize_t width, const double* x, double* y
) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(HEIGHT * first, min(HEIGHT * end, A.rows)):
        for k in range(0, width - 7, 8):
            _multiply_columns(A, i, 8, width, x + k, y + k)
        for k in range(width & -8, width - 1, 2):
            _multiply_columns(A, i, 2, width, x + k, y + k)
        if width % 2:
            _multiply_columns(A, i, 1, width, x + width - 1, y + width - 1)


cdef inline void _fill_row(CSR A, Py_ssize_t i, Slices slices) noexcept nogil:
    cdef Py_ssize_t k, at = slices.starts[i // HEIGHT] + i % HEIGHT
    for k in range(A.starts[i], A.starts[i + 1]):
        slices.columns[at] = A.column_indices[k]
        slices.values[at] = <float>(<const double*>A.values)[k]
        at += HEIGHT


cdef class _Transfer(Mat):
    """A matrix of real entries, to which a complex vector is a block of two."""

    cdef Py_ssize_t work

    # One of `parts` shares of the product with a real block.
    cdef void part(
        self, int part, int parts, bint transposed, Py_ssize_t width, const double* x, double* y
    ) noexcept nogil:
        pass

    cdef int run(self, bint transposed, Py_ssize_t width, void* x, void* y) noexcept nogil:
        cdef int part, parts = threads_for(self.work * width)
        width *= 1 + self.is_complex
        if parts == 1:
            self.part(0, 1, transposed, width, <double*>x, <double*>y)
            return 0
        for part in prange(parts, num_threads=parts, schedule="static"):
            self.part(part, parts, transposed, width, <double*>x, <double*>y)
        return 0

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.run(False, 1, x.data, y.data)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.run(True, 1, x.data, y.data)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        return self.run(transposed, X.width, X.data, Y.data)


@cython.final
cdef class Sliced(_Transfer):
    """A real matrix in float32, with four rows at a time interleaved and padded to one length."""

    cdef Slices slices
    cdef Py_ssize_t count
    cdef tuple arrays
    cdef readonly Py_ssize_t nnz

    def __init__(self, CSR A not None):
        cdef Py_ssize_t i, piece, longest
        self.set_layout(A.shape, False)
        self.count = (A.rows + HEIGHT - 1) // HEIGHT
        indptr = np.zeros(self.count + 1, OFFSET)
        cdef Offset* starts = long_data(indptr)
        with nogil:
            for piece in range(self.count):
                longest = 0
                for i in range(HEIGHT * piece, min(HEIGHT * (piece + 1), A.rows)):
                    longest = max(longest, A.starts[i + 1] - A.starts[i])
                starts[piece + 1] = starts[piece] + HEIGHT * longest
        self.nnz = self.work = starts[self.count]
        columns, values = np.zeros(self.nnz, INDEX), np.zeros(self.nnz, np.float32)
        self.arrays = indptr, columns, values
        self.slices = Slices(
            starts, int_data(columns), <float*>typed_data(values, np.float32), A.rows
        )
        cdef int threads = threads_for(self.nnz)
        for i in prange(A.rows, nogil=True, num_threads=threads, schedule="static"):
            _fill_row(A, i, self.slices)

    cdef void part(
        self, int part, int parts, bint transposed, Py_ssize_t width, const double* x, double* y
    ) noexcept nogil:
        cdef Py_ssize_t i, k, c, first = part_start(self.count, part, parts)
        cdef Py_ssize_t end = part_start(self.count, part + 1, parts)
        cdef Slices A = self.slices
        if not transposed and width == 1:
            vectorized(_multiply_slices, A, first, end, x, y)
        elif not transposed:
            vectorized(_multiply_blocks, A, first, end, width, x, y)
        elif part == 0:
            memset(y, 0, self.columns * width * sizeof(double))
            for i in range(self.rows):
                for k in range(A.starts[i // HEIGHT] + i % HEIGHT, A.starts[i // HEIGHT + 1], 4):
                    for c in range(width):
                        y[A.columns[k] * width + c] += A.values[k] * x[i * width + c]


cdef inline void _spread(
    Spreading P, int part, int parts, Py_ssize_t width, const double* x, double* y
) noexcept nogil:
    cdef const Index* owner = P.owner
    cdef Py_ssize_t i, c
    for i in range(part_start(P.rows, part, parts), part_start(P.rows, part + 1, parts)):
        for c in range(width):
            y[i * width + c] = x[owner[i] * width + c] if owner[i] >= 0 else 0


cdef inline void _sum(
    Spreading P, int part, int parts, Py_ssize_t width, const double* x, double* y
) noexcept nogil:
    cdef const Index* member = P.member
    cdef Py_ssize_t a, k, c
    cdef double total
    for a in range(part_start(P.columns, part, parts), part_start(P.columns, part + 1, parts)):
        for c in range(width):
            total = 0
            for k in range(P.starts[a], P.starts[a + 1]):
                total += x[member[k] * width + c]
            y[a * width + c] = total


@cython.final
cdef class Spreading(_Transfer):
    """The prolongator that copies the value of each aggregate to its members."""

    cdef const Index* owner
    cdef const Index* starts
    cdef const Index* member
    #: Aggregate a consists of members[indptr[a]:indptr[a + 1]].
    cdef readonly object aggregates, indptr, members

    def __init__(self, aggregates, count, is_complex=False):
        self.set_layout((len(aggregates), count), is_complex)
        self.aggregates, self.work = aggregates, self.rows
        self.indptr, self.members = members(aggregates, count)
        self.owner = int_data(aggregates)
        self.starts, self.member = int_data(self.indptr), int_data(self.members)

    def to_csr(self):
        columns, indptr = self.aggregates, np.arange(self.rows + 1, dtype=INDEX)
        if len(self.members) < self.rows:
            np.cumsum(columns >= 0, out=indptr[1:])
            columns = columns[columns >= 0]
        return CSR.wrap(indptr, columns, np.ones(len(columns), self.dtype), self.shape)

    cdef void part(
        self, int part, int parts, bint transposed, Py_ssize_t width, const double* x, double* y
    ) noexcept nogil:
        # A constant width leaves no loop over it.
        if transposed and width == 1:
            _sum(self, part, parts, 1, x, y)
        elif transposed:
            _sum(self, part, parts, width, x, y)
        elif width == 1:
            _spread(self, part, parts, 1, x, y)
        elif width == 2:
            _spread(self, part, parts, 2, x, y)
        else:
            _spread(self, part, parts, width, x, y)


@cython.final
cdef class Summing(_Transfer):
    """The restriction that sums over each aggregate: the transpose of a `Spreading`."""

    cdef Spreading P

    def __init__(self, Spreading P not None):
        self.set_layout((P.columns, P.rows), P.is_complex)
        self.P, self.work = P, P.work

    cdef void part(
        self, int part, int parts, bint transposed, Py_ssize_t width, const double* x, double* y
    ) noexcept nogil:
        self.P.part(part, parts, not transposed, width, x, y)


def injection(chosen, is_complex):
    """The prolongator that gives each chosen row a column, and leaves the others at zero."""
    numbers = np.cumsum(chosen, dtype=INDEX)
    count = numbers[len(numbers) - 1] if len(numbers) else 0
    return Spreading(np.where(chosen, numbers - 1, -1), count, is_complex)
