"""The lower triangle of a real symmetric matrix, with columns of 16 bits.

Within each window of 256 rows, the rows are sorted by length and interleaved in slices of
four, which leaves few branches to mispredict: the SELL-C-sigma of Kreutzer, Hager, Wellein,
Fehske and Bishop, SIAM J. Sci. Comput. 36 (2014). Each entry also serves as its mirror image.
Entries that are too far from the diagonal, or that join the rows of two threads, are kept
apart, on both sides.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from krylith.core.indices cimport Index
from krylith.core.parts cimport in_parts
from krylith.core.simd cimport Lanes, lane, lane_sum, lanes_of, load, prefetch, spread, vectorized
from krylith.core.streams cimport real_product
from krylith.core.threads cimport part_start, threads_for
from krylith.core.vector cimport Vec, typed_data
from krylith.mat.base cimport Mat
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport last_at_most

import numpy as np

from krylith.core.arrays import INDEX


cdef extern from "Python.h":
    bint PY_LITTLE_ENDIAN

ctypedef unsigned short Offset

cdef enum:
    WINDOW = 256
    SLICES = 64
    # An offset counts from so many columns before the end of its window.
    REACH = 65536
    BACK = WINDOW - REACH
    # Longer rows are sorted as if they had this length.
    LONGEST = 255
    MAX_PARTS = 64

ctypedef struct Storage:
    Py_ssize_t rows
    # Part p has the windows from windows[p], and the far entries from far_starts[p].
    int parts
    int windows[MAX_PARTS + 1]
    int far_starts[MAX_PARTS + 1]
    # The rows of each window in the order of their slices, counted from its first.
    unsigned char* order
    Index* slice_starts
    Offset* offsets
    double* values
    double* diagonal
    Index* far_rows
    Index* far_columns
    double* far_values

ctypedef struct Job:
    const Storage* A
    const double* x
    double* y

# Of the entries of one row, those from `near` to `middle` go into a slice, and those from
# there to `far` are the diagonal and the mirror images of such entries.
ctypedef struct Split:
    int near
    int middle
    int far


cdef inline Split _split(CSR A, const Storage* S, int part, Py_ssize_t i) noexcept nogil:
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t window = i - i % WINDOW
    cdef Py_ssize_t low = max(<Py_ssize_t>S.windows[part] * WINDOW, window + WINDOW - REACH)
    cdef Py_ssize_t high = min(<Py_ssize_t>S.windows[part + 1] * WINDOW, window + REACH)
    cdef int near = A.starts[i], far = A.starts[i + 1]
    prefetch(columns + near + 256)
    while near < far and columns[near] < low:
        near += 1
    while near < far and columns[far - 1] >= high:
        far -= 1
    if near == far or columns[near] >= i:
        return Split(near, near, far)
    return Split(near, near + 1 + last_at_most(columns + near, far - near, i - 1), far)


cdef Py_ssize_t _lay_out(CSR A, Storage* S) noexcept nogil:
    """Sort the windows and place the slices; returns their size."""
    cdef int lengths[WINDOW]
    cdef int places[LONGEST + 2]
    cdef unsigned char* order
    cdef Py_ssize_t window, i, r, size, stored = 0
    cdef int part, longest, far = 0
    cdef Split split
    for part in range(S.parts):
        S.far_starts[part] = far
        for window in range(S.windows[part], S.windows[part + 1]):
            size = min(<Py_ssize_t>WINDOW, S.rows - window * WINDOW)
            order = S.order + window * WINDOW
            memset(places, 0, sizeof(places))
            for r in range(size):
                i = window * WINDOW + r
                split = _split(A, S, part, i)
                far += A.starts[i + 1] - A.starts[i] - (split.far - split.near)
                lengths[r] = split.middle - split.near
                places[min(lengths[r], <int>LONGEST) + 1] += 1
            for r in range(LONGEST):
                places[r + 1] += places[r]
            for r in range(size):
                order[places[min(lengths[r], <int>LONGEST)]] = r
                places[min(lengths[r], <int>LONGEST)] += 1
            for r in range(0, size, 4):
                longest = 0
                for i in range(r, min(r + 4, size)):
                    longest = max(longest, lengths[order[i]])
                stored += 4 * <Py_ssize_t>longest
                S.slice_starts[window * SLICES + r // 4 + 1] = <int>stored
    S.far_starts[S.parts] = far
    return stored


cdef void _fill_part(const void* job, int part, int parts, double* sums) noexcept nogil:
    _fill(<CSR>(<void**>job)[0], <Storage*>(<void**>job)[1], part)


cdef void _fill(CSR A, Storage* S, int part) noexcept nogil:
    cdef const double* values = <const double*>A.values
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, r, k, at, window, base, size, far = S.far_starts[part]
    cdef int slots[WINDOW]
    cdef Split split
    for window in range(S.windows[part], S.windows[part + 1]):
        size = min(<Py_ssize_t>WINDOW, S.rows - window * WINDOW)
        base = (window + 1) * WINDOW - REACH
        # Padding is a zero in the window's first column.
        for at in range(
            S.slice_starts[window * SLICES], S.slice_starts[window * SLICES + (size + 3) // 4]
        ):
            S.offsets[at] = REACH - WINDOW
        for r in range(size):
            slots[S.order[window * WINDOW + r]] = S.slice_starts[window * SLICES + r // 4] + r % 4
        for r in range(size):
            i, at = window * WINDOW + r, slots[r]
            split = _split(A, S, part, i)
            prefetch(values + split.near + 256)
            prefetch(values + split.near + 264)
            for k in range(split.near, split.middle):
                S.offsets[at], S.values[at] = columns[k] - base, values[k]
                at += 4
            if split.middle < split.far and columns[split.middle] == i:
                S.diagonal[i] = values[split.middle]
            k = A.starts[i] if A.starts[i] < split.near else split.far
            while k < A.starts[i + 1]:
                S.far_rows[far], S.far_columns[far], S.far_values[far] = i, columns[k], values[k]
                far += 1
                k = split.far if k + 1 == split.near else k + 1


cdef inline Py_ssize_t _column(uint64_t four, int which) noexcept nogil:
    """One of four offsets that were read at once, as a column counted from its window's first."""
    return <Py_ssize_t>(<Offset>(four >> 16 * (which if PY_LITTLE_ENDIAN else 3 - which))) + BACK


cdef void _multiply(const Job* job, int part, double* dot) noexcept nogil:
    cdef const Storage* A = job.A
    cdef const double* values = A.values
    cdef const Offset* offsets = A.offsets
    cdef const unsigned char* order
    cdef const double* x
    cdef double* y
    cdef Lanes entries, own, total, below = spread(0)
    cdef uint64_t four
    cdef double term, others = 0
    cdef Py_ssize_t window, first, size, r, k, end, a, b, c, d
    for window in range(A.windows[part], A.windows[part + 1]):
        first = window * WINDOW
        size = min(<Py_ssize_t>WINDOW, A.rows - first)
        x, y = job.x + first, job.y + first
        others += real_product(y, A.diagonal + first, x, size)
        # The last slice of the matrix may be short; its spare lanes are zeros in row `first`.
        for r in range(0, size, 4):
            order, total = A.order + first + r, spread(0)
            own = lanes_of(x[order[0]], x[order[1]], x[order[2]], x[order[3]])
            k, end = A.slice_starts[(first + r) // 4], A.slice_starts[(first + r) // 4 + 1]
            while k < end:
                prefetch(values + k + 256)
                prefetch(offsets + k + 512)
                memcpy(&four, offsets + k, sizeof(four))
                a, b, c, d = _column(four, 0), _column(four, 1), _column(four, 2), _column(four, 3)
                entries = load(values + k)
                total += entries * lanes_of(x[a], x[b], x[c], x[d])
                entries *= own
                y[a] += lane(entries, 0)
                y[b] += lane(entries, 1)
                y[c] += lane(entries, 2)
                y[d] += lane(entries, 3)
                k += 4
            y[order[0]] += lane(total, 0)
            y[order[1]] += lane(total, 1)
            y[order[2]] += lane(total, 2)
            y[order[3]] += lane(total, 3)
            below += own * total
    for k in range(A.far_starts[part], A.far_starts[part + 1]):
        term = A.far_values[k] * job.x[A.far_columns[k]]
        job.y[A.far_rows[k]] += term
        others += job.x[A.far_rows[k]] * term
    dot[0] += 2 * lane_sum(below) + others


cdef void _multiply_parts(const void* job, int thread, int threads, double* dot) noexcept nogil:
    cdef int part, parts = (<Job*>job).A.parts
    for part in range(part_start(parts, thread, threads), part_start(parts, thread + 1, threads)):
        vectorized(_multiply, <Job*>job, part, dot)


cdef class Triangle(Mat):
    """The plan for a real matrix that equals its transpose; `adopt` it if `bytes` are few."""

    cdef readonly Py_ssize_t bytes
    cdef Py_ssize_t stored
    cdef list arrays
    cdef Storage storage

    cdef void* zeros(self, Py_ssize_t count, dtype) except? NULL:
        array = np.zeros(count, dtype)
        self.arrays.append(array)
        return typed_data(array, dtype)

    def __init__(self, CSR A not None):
        cdef Storage* S = &self.storage
        cdef Py_ssize_t nnz = A.nnz, windows = (A.rows + WINDOW - 1) // WINDOW
        cdef int part, row
        self.arrays = []
        S.rows, S.parts = A.rows, min(threads_for(nnz), <int>MAX_PARTS)
        for part in range(1, S.parts):
            row = last_at_most(A.starts, A.rows, part_start(nnz, part, S.parts))
            S.windows[part] = row // WINDOW
        S.windows[S.parts] = windows
        S.order = <unsigned char*>self.zeros(windows * WINDOW, np.uint8)
        S.slice_starts = <Index*>self.zeros(windows * SLICES + 1, INDEX)
        with nogil:
            self.stored = _lay_out(A, S)
        self.bytes = 10 * (self.stored + A.rows) + 16 * <Py_ssize_t>S.far_starts[S.parts]

    def setup(self, A):
        cdef Storage* S = &self.storage
        cdef CSR entries = self.entries
        cdef void* job[2]
        S.offsets = <Offset*>self.zeros(self.stored, np.uint16)
        S.values = <double*>self.zeros(self.stored, np.float64)
        S.diagonal = <double*>self.zeros(self.rows, np.float64)
        S.far_rows = <Index*>self.zeros(S.far_starts[S.parts], INDEX)
        S.far_columns = <Index*>self.zeros(S.far_starts[S.parts], INDEX)
        S.far_values = <double*>self.zeros(S.far_starts[S.parts], np.float64)
        job[0], job[1] = <void*>entries, S
        with nogil:
            in_parts(_fill_part, job, S.parts, NULL, 0)

    def describe(self):
        return [*Mat.describe(self), "stored as its lower triangle, with columns of 16 bits"]

    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil:
        cdef Job job = Job(&self.storage, <const double*>x.data, <double*>y.data)
        cdef int threads = min(threads_for(2 * self.stored + self.rows), self.storage.parts)
        cdef double dot
        in_parts(_multiply_parts, &job, threads, &dot, 1)
        local[0] = dot
        return 0

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        cdef double complex unused
        return self.c_multiply_dot(x, y, &unused)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.c_multiply(x, y)
