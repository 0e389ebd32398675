"""The lower triangle of a real symmetric matrix, with columns of 16 bits.

Within each window of 256 rows, the rows are sorted by length and interleaved in slices of
four, which leaves few branches to mispredict: the SELL-C-sigma of Kreutzer, Hager, Wellein,
Fehske and Bishop, SIAM J. Sci. Comput. 36 (2014). Each entry also serves as its mirror image.
Entries that are too far from the diagonal are kept apart, on both sides. So are those that join
the rows of two threads, if they are few; otherwise each thread sums into a vector of its own.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from krylith.core.indices cimport Index
from krylith.core.parts cimport aligned_start, in_parts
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
    # Each of these many threads may have a vector of its own; the sums cost more with each.
    MAX_PRIVATE = 4
    SAMPLES = 256

ctypedef struct Storage:
    Py_ssize_t rows
    # Part p has the windows from windows[p], and window w the far entries from far_starts[w].
    int parts
    int windows[MAX_PARTS + 1]
    Index* far_starts
    # Whether each part but the first sums into its own `rows` of `sums`.
    bint is_private
    double* sums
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
    cdef Py_ssize_t low = window + WINDOW - REACH, high = window + REACH
    cdef int near = A.starts[i], far = A.starts[i + 1]
    if not S.is_private:
        low = max(low, <Py_ssize_t>S.windows[part] * WINDOW)
        high = min(high, <Py_ssize_t>S.windows[part + 1] * WINDOW)
    prefetch(columns + near + 256)
    while near < far and columns[near] < low:
        near += 1
    while near < far and columns[far - 1] >= high:
        far -= 1
    if near == far or columns[near] >= i:
        return Split(near, near, far)
    return Split(near, near + 1 + last_at_most(columns + near, far - near, i - 1), far)


cdef bint _parts_are_entangled(CSR A, const Storage* S) noexcept nogil:
    """Whether over a twentieth of the entries in a sample of rows join two parts."""
    cdef Py_ssize_t sample, i, k, window, part = 0, entries = 0, joining = 0
    for sample in range(SAMPLES):
        i = part_start(A.rows, sample, SAMPLES)
        while S.windows[part + 1] <= i // WINDOW:
            part += 1
        for k in range(A.starts[i], A.starts[i + 1]):
            window, entries = A.column_indices[k] // WINDOW, entries + 1
            joining += not S.windows[part] <= window < S.windows[part + 1]
    return 20 * joining > entries


cdef void _even_out(Storage* S, Py_ssize_t stored) noexcept nogil:
    """Give the parts equal shares of the slices."""
    cdef int part, window = 0
    for part in range(1, S.parts):
        while S.slice_starts[window * SLICES] < part_start(stored, part, S.parts):
            if window + 1 == S.windows[S.parts]:
                break
            window += 1
        S.windows[part] = window


cdef Py_ssize_t _lay_out(CSR A, Storage* S) noexcept nogil:
    """Sort the windows and place the slices; returns their size."""
    cdef int lengths[WINDOW]
    cdef int places[LONGEST + 2]
    cdef unsigned char* order
    cdef Py_ssize_t window, i, r, size, stored = 0
    cdef int part, longest, far = 0
    cdef Split split
    for part in range(S.parts):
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
            S.far_starts[window + 1] = far
    return stored


cdef void _fill_part(const void* job, int part, int parts, double* sums) noexcept nogil:
    _fill(<CSR>(<void**>job)[0], <Storage*>(<void**>job)[1], part)


cdef void _fill(CSR A, Storage* S, int part) noexcept nogil:
    cdef const double* values = <const double*>A.values
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, r, k, at, window, base, size, far = S.far_starts[S.windows[part]]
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
    cdef double* sums = job.y
    if A.is_private and part:
        sums = A.sums + (part - 1) * A.rows
        memset(sums, 0, <Py_ssize_t>A.windows[part] * WINDOW * sizeof(double))
    for window in range(A.windows[part], A.windows[part + 1]):
        first = window * WINDOW
        size = min(<Py_ssize_t>WINDOW, A.rows - first)
        x, y = job.x + first, sums + first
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
    for k in range(A.far_starts[A.windows[part]], A.far_starts[A.windows[part + 1]]):
        term = A.far_values[k] * job.x[A.far_columns[k]]
        sums[A.far_rows[k]] += term
        others += job.x[A.far_rows[k]] * term
    dot[0] += 2 * lane_sum(below) + others


cdef void _multiply_parts(const void* job, int thread, int threads, double* dot) noexcept nogil:
    cdef int part, parts = (<Job*>job).A.parts
    for part in range(part_start(parts, thread, threads), part_start(parts, thread + 1, threads)):
        vectorized(_multiply, <Job*>job, part, dot)


cdef void _add_sums(const void* given, int thread, int threads, double* unused) noexcept nogil:
    cdef const Job* job = <const Job*>given
    cdef const Storage* A = job.A
    cdef const double* sums
    cdef Py_ssize_t i, part, first = aligned_start(A.rows, thread, threads)
    cdef Py_ssize_t end = aligned_start(A.rows, thread + 1, threads)
    for i in range(max(first, <Py_ssize_t>A.windows[1] * WINDOW), end):
        job.y[i] = 0
    for part in range(1, A.parts):
        sums = A.sums + (part - 1) * A.rows
        for i in range(first, min(end, <Py_ssize_t>A.windows[part + 1] * WINDOW)):
            job.y[i] += sums[i]


cdef class Triangle(Mat):
    """The plan for a real matrix that equals its transpose; `adopt` it if `bytes` are few."""

    cdef readonly Py_ssize_t bytes
    cdef Py_ssize_t stored, far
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
        S.far_starts = <Index*>self.zeros(windows + 1, INDEX)
        with nogil:
            S.is_private = 1 < S.parts <= MAX_PRIVATE and _parts_are_entangled(A, S)
            self.stored = _lay_out(A, S)
        self.far = S.far_starts[windows]
        self.bytes = 10 * (self.stored + A.rows) + 16 * self.far
        if S.is_private:
            _even_out(S, self.stored)
            S.sums = <double*>self.zeros((S.parts - 1) * A.rows, np.float64)
            self.bytes += 8 * S.parts * A.rows

    def setup(self, A):
        cdef Storage* S = &self.storage
        cdef CSR entries = self.entries
        cdef void* job[2]
        S.offsets = <Offset*>self.zeros(self.stored, np.uint16)
        S.values = <double*>self.zeros(self.stored, np.float64)
        S.diagonal = <double*>self.zeros(self.rows, np.float64)
        S.far_rows = <Index*>self.zeros(self.far, INDEX)
        S.far_columns = <Index*>self.zeros(self.far, INDEX)
        S.far_values = <double*>self.zeros(self.far, np.float64)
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
        if self.storage.is_private:
            in_parts(_add_sums, &job, threads, NULL, 0)
        local[0] = dot
        return 0

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        cdef double complex unused
        return self.c_multiply_dot(x, y, &unused)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.c_multiply(x, y)
