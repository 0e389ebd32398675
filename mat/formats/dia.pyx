"""Storage by diagonals."""

cimport cython
from libc.string cimport memset

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport Lanes, load, prefetch, spread, store, vectorized
from krylith.core.vector cimport int_data, long_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport Kernel, Rowwise

import numpy as np

from krylith.core.arrays import INDEX, read_only
from krylith.mat.formats.padding import require_compact

cdef enum:
    # Memory delivers only so many streams at full speed.
    GROUP = 7

# A[i, i + offsets[t]] is values[places[t] + i]. The offsets ascend.
ctypedef struct Diagonals:
    const Index* offsets
    const long long* places
    void* values
    Py_ssize_t count
    Py_ssize_t columns


def occupied_offsets(CSR A not None, Py_ssize_t limit):
    """The ascending offsets j - i of the entries, or None if there are more than `limit`."""
    flags = np.zeros(A.rows + A.columns, INDEX)
    cdef Index* seen = int_data(flags) + A.rows
    cdef Py_ssize_t i, k, offset, count = 0, lowest = 0, highest = 0
    with nogil:
        for i in range(A.rows):
            prefetch(A.column_indices + A.starts[i] + 256)
            for k in range(A.starts[i], A.starts[i + 1]):
                offset = A.column_indices[k] - i
                if not seen[offset]:
                    seen[offset], count = True, count + 1
                    lowest, highest = min(lowest, offset), max(highest, offset)
            if count > limit:
                break
    if count > limit:
        return None
    return (np.flatnonzero(flags[A.rows + lowest : A.rows + highest + 1]) + lowest).astype(INDEX)


cdef void _fill(CSR A, const Diagonals* D, scalar* values, bint upper_only) noexcept nogil:
    cdef Py_ssize_t i, k, t, offset
    for i in range(A.rows):
        prefetch(<const scalar*>A.values + A.starts[i] + 256)
        prefetch(A.column_indices + A.starts[i] + 256)
        t = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            offset = A.column_indices[k] - i
            while D.offsets[t] < offset:
                t += 1
            if offset >= 0 or not upper_only:
                values[D.places[t] + i] = (<const scalar*>A.values)[k]
            t += 1


cdef void _one_by_one(
    const Diagonals* A, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t i, t, offset, place
    memset(y + first, 0, (last - first) * sizeof(scalar))
    for t in range(A.count):
        offset, place = A.offsets[t], A.places[t]
        for i in range(max(first, -offset), min(last, A.columns - offset)):
            y[i] = y[i] + values[place + i] * x[i + offset]


cdef inline void _add_group(
    const Diagonals* A,
    const double* x,
    double* y,
    Py_ssize_t first,
    Py_ssize_t last,
    Py_ssize_t low,
    Py_ssize_t high,
    bint from_zero,
) noexcept nogil:
    """Diagonals `low` to `high` - 1, sixteen rows at a time."""
    cdef const double* v
    cdef const double* u
    cdef Lanes a, b, c, d
    cdef Py_ssize_t i, t
    for i in range(first, last, 16):
        if from_zero:
            a = b = c = d = spread(0)
        else:
            a, b, c, d = load(y + i), load(y + i + 4), load(y + i + 8), load(y + i + 12)
        for t in range(low, high):
            v, u = <const double*>A.values + A.places[t] + i, x + i + A.offsets[t]
            prefetch(v + 128)
            prefetch(v + 136)
            a, b = a + load(v) * load(u), b + load(v + 4) * load(u + 4)
            c, d = c + load(v + 8) * load(u + 8), d + load(v + 12) * load(u + 12)
        store(y + i, a)
        store(y + i + 4, b)
        store(y + i + 8, c)
        store(y + i + 12, d)


cdef void _in_groups(
    const Diagonals* A, const double* x, double* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t t, low = 0, high = A.count, end = last - (last - first) % 16
    # Leave out the diagonals that miss these rows; any that ends among them needs checks.
    while low < high and last + A.offsets[low] <= 0:
        low += 1
    while low < high and first + A.offsets[high - 1] >= A.columns:
        high -= 1
    if low < high and first + A.offsets[low] >= 0 and last + A.offsets[high - 1] <= A.columns:
        t = low
        while t < high:
            _add_group(A, x, y, first, end, t, min(t + GROUP, high), t == low)
            t += GROUP
        first = end
    if first < last:
        _one_by_one(A, x, y, first, last)


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    if scalar is double:
        vectorized(_in_groups, <Diagonals*>storage, x, y, first, last)
    else:
        vectorized(_one_by_one[cdouble], <Diagonals*>storage, x, y, first, last)


cdef void _transposed(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef const Diagonals* A = <Diagonals*>storage
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t i, t, offset, place
    for t in range(A.count):
        offset, place = A.offsets[t], A.places[t]
        for i in range(max(first, -offset), min(last, A.columns - offset)):
            y[i + offset] = y[i + offset] + values[place + i] * x[i]


cdef class DIA(Rowwise):
    """Diagonals: every one that holds an entry, in full, and no column indices.

    Saad, Iterative Methods for Sparse Linear Systems (2003).

    Attributes
    ----------
    offsets : ndarray
        The main diagonal first, and then the others in ascending order.
    data : ndarray of shape (rows, diagonals)
        ``data[i, t]`` is ``A[i, i + offsets[t]]``, or zero outside the matrix.
    """

    name = "dia"
    cdef readonly object offsets, data
    cdef object ascending, places
    cdef Diagonals storage

    @cython.embedsignature(False)
    def __init__(self, ascending=None, bint upper_only=False):
        """`-mat auto` passes what it has found: the offsets, and that A equals its transpose."""
        self.ascending, self.upper_only = ascending, upper_only

    def setup(self, A):
        cdef CSR entries = self.entries
        cdef bint upper_only = self.upper_only
        if self.ascending is None:
            self.ascending = occupied_offsets(entries, self.rows + self.columns)
        ascending = self.ascending
        kept = np.flatnonzero(ascending >= 0) if upper_only else np.arange(len(ascending))
        kept = kept[np.argsort(ascending[kept] != 0, kind="stable")]
        size = self.rows * len(kept) * self.dtype.itemsize
        require_compact(self, size, f"{len(kept):,} diagonals of {self.rows:,} entries")
        # An odd number of cache lines apart, so that the diagonals fall in different cache sets.
        stride = ((self.rows + 7) // 8 | 1) * 8
        table = np.zeros((len(kept), stride), self.dtype)
        self.places = places = np.empty(len(ascending), np.int64)
        places[kept] = stride * np.arange(len(kept))
        if upper_only:
            # A[i, i - k] is A[i - k, i].
            places[ascending < 0] = (places[::-1] + ascending)[ascending < 0]
        self.storage.offsets, self.storage.places = int_data(ascending), long_data(places)
        self.storage.values = scalar_data(table, self.is_complex)
        self.storage.count, self.storage.columns = len(ascending), self.columns
        with nogil:
            if self.is_complex:
                _fill(entries, &self.storage, <cdouble*>self.storage.values, upper_only)
            else:
                _fill(entries, &self.storage, <double*>self.storage.values, upper_only)
        self.offsets, self.data = read_only(ascending[kept]), read_only(table).T[: self.rows]
        cdef Kernel product = Kernel(_rows[double], _rows[cdouble])
        self.use(&self.storage, 8, product, Kernel(_transposed[double], _transposed[cdouble]))

    def describe(self):
        half = " of the upper triangle" if self.upper_only else ""
        return [*Rowwise.describe(self), f"stored as {len(self.offsets):,} diagonals{half}"]
