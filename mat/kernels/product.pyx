"""Sparse sums and products, row by row on threads.

Gustavson, ACM Trans. Math. Software 4 (1978).
"""

cimport cython
from cpython.object cimport PyObject
from cython.parallel cimport prange

from krylith.core.buffer cimport Buffer
from krylith.core.scalars cimport cdouble, conjugate, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.threads cimport part_start, threads_for
from krylith.core.vector cimport int_data, long_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.errors import InputError, TooLargeError
from krylith.mat.canonical import MAX_INDEX
from krylith.mat.kernels.permutation import transpose
from krylith.mat.structure import with_values

cdef enum:
    # The entries that a thread computes between two looks at the signals and the limit.
    ROUND = 200000
    # How many rows before their use they are asked for.
    AHEAD = 8


cdef void _sort(int* items, Py_ssize_t count) noexcept nogil:
    # Shell's method, which for the usual short row is one insertion sort.
    cdef Py_ssize_t i, at, gap = 1
    cdef int item
    while 32 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            item, at = items[i], i
            while at >= gap and items[at - gap] > item:
                items[at] = items[at - gap]
                at -= gap
            items[at] = item
        gap //= 3


cdef inline void _drain(Sums row, Py_ssize_t count, scalar* out) noexcept nogil:
    cdef scalar* values = <scalar*>row.values
    cdef Py_ssize_t k, j
    for k in range(count):
        j = row.columns[k]
        out[k] = values[j]
        values[j] = 0
        row.seen[j] = 0


@cython.final
cdef class _Share:
    """The consecutive rows that one thread computes."""

    cdef Py_ssize_t next_row, end, used
    cdef Buffer indices, values
    cdef Sums row, scratch
    cdef list arrays

    cdef Sums _sums(self, Py_ssize_t size, dtype):
        values, seen = np.zeros(size + 1, dtype), np.zeros(size + 1, np.uint8)
        columns = np.empty(size + 1, np.int32)
        self.arrays += [values, seen, columns]
        cdef unsigned char* flags = <unsigned char*>typed_data(seen, np.uint8)
        return Sums(typed_data(values, dtype), flags, int_data(columns), 0)

    cdef void advance(self, Rows matrix, int* lengths, bint ordered) noexcept nogil:
        cdef Py_ssize_t count, i = self.next_row, used = self.used, stop = self.used + ROUND
        cdef Sums row = self.row
        while i < self.end and used < stop:
            row.columns = <int*>self.indices.data + used
            count = matrix.fill(i, &row, &self.scratch)
            if ordered:
                _sort(row.columns, count)
            if matrix.is_complex:
                _drain(row, count, <cdouble*>self.values.data + used)
            else:
                _drain(row, count, <double*>self.values.data + used)
            lengths[i] = count
            used += count
            i += 1
        self.next_row, self.used = i, used


cdef class Rows:
    """A matrix that is defined one row at a time."""

    cdef Py_ssize_t fill(self, Py_ssize_t i, Sums* row, Sums* scratch) noexcept nogil:
        return 0

    def assemble(self, Py_ssize_t expected, limit=None, bint ordered=True):
        """The CSR matrix, of about `expected` entries; None if it has more than `limit`."""
        cdef int part, parts = threads_for(expected)
        cdef Py_ssize_t total, room = ROUND + self.columns + 1
        cdef _Share share
        dtype = np.complex128 if self.is_complex else np.float64
        shares, addresses = [], np.empty(parts, np.int64)
        cdef long long* address = long_data(addresses)
        for part in range(parts):
            share = _Share()
            share.next_row = part_start(self.rows, part, parts)
            share.end = part_start(self.rows, part + 1, parts)
            # The first share has room for all, since the others are appended to it.
            total = room + (expected // parts if part else expected)
            share.indices, share.values = Buffer(np.int32, total), Buffer(dtype, total)
            share.arrays = []
            share.row = share._sums(self.columns, dtype)
            share.scratch = share._sums(self.scratch_columns, dtype)
            shares.append(share)
            address[part] = <Py_ssize_t><PyObject*>share
        indptr = np.zeros(self.rows + 1, np.int32)
        cdef int* lengths = int_data(indptr) + 1
        cdef bint unfinished = True
        while unfinished:
            poll_signals()
            for share in shares:
                share.indices.reserve(share.used + room, share.used)
                share.values.reserve(share.used + room, share.used)
            for part in prange(parts, nogil=True, num_threads=parts, schedule="static"):
                (<_Share><PyObject*><Py_ssize_t>address[part]).advance(self, lengths, ordered)
            total, unfinished = 0, False
            for share in shares:
                total += share.used
                unfinished |= share.next_row < share.end
            if limit is not None and total > limit:
                return None
            _require_indexable(total)
        _accumulate(lengths, self.rows)
        indices, values = _joined(shares, total)
        return CSR.wrap(indptr, indices, values, (self.rows, self.columns))


cdef tuple _joined(list shares, Py_ssize_t total):
    cdef _Share share, first = shares[0]
    cdef Py_ssize_t at = first.used
    first.indices.reserve(total, at)
    first.values.reserve(total, at)
    for share in shares[1:]:
        first.indices.array[at : at + share.used] = share.indices.array[: share.used]
        first.values.array[at : at + share.used] = share.values.array[: share.used]
        at += share.used
    return first.indices.release(total), first.values.release(total)


cdef void _accumulate(int* counts, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef int total = 0
    for i in range(size):
        total += counts[i]
        counts[i] = total


cdef _require_indexable(Py_ssize_t entries):
    if entries > MAX_INDEX:
        raise TooLargeError(f"A sparse product has more than {MAX_INDEX:,} entries.")


cdef inline void _add_row(Sums* row, CSR A, Py_ssize_t i, scalar weight) noexcept nogil:
    cdef const int* columns = A.column_indices
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t k
    for k in range(A.starts[i], A.starts[i + 1]):
        add_to(row, columns[k], weight * values[k])


cdef inline Py_ssize_t _product_row(
    Sums row, CSR A, const scalar* values, CSR B, Py_ssize_t i
) noexcept nogil:
    cdef const int* columns = A.column_indices
    cdef Py_ssize_t k, last = A.starts[A.rows] - 1
    for k in range(A.starts[i], A.starts[i + 1]):
        prefetch(B.starts + columns[min(k + 2 * AHEAD, last)])
        prefetch_row(B, B.starts[columns[min(k + AHEAD, last)]], sizeof(scalar))
        _add_row(&row, B, columns[k], values[k])
    return row.count


cdef inline Py_ssize_t _times(
    Sums row, Sums left, Py_ssize_t count, CSR P, const scalar* values, int last
) noexcept nogil:
    """The columns up to `last` of the row `left` times P. It empties `left`."""
    cdef const int* starts = P.starts
    cdef const int* columns = P.column_indices
    cdef Py_ssize_t at, j, k
    cdef scalar weight
    for at in range(count):
        prefetch_row(P, starts[left.columns[min(at + AHEAD, count - 1)]], sizeof(scalar))
        j = left.columns[at]
        weight = (<scalar*>left.values)[j]
        (<scalar*>left.values)[j] = 0
        left.seen[j] = 0
        for k in range(starts[j], starts[j + 1]):
            if columns[k] > last:
                break
            add_to(&row, columns[k], weight * values[k])
    return row.count


@cython.final
cdef class _Product(Rows):
    """A B, or A B C, or the lower triangle of that. No row of A B is kept."""

    cdef CSR A, B, C
    cdef bint lower

    def __init__(self, CSR A not None, CSR B not None, CSR C=None, bint lower=False):
        last = B if C is None else C
        if A.columns != B.rows or (C is not None and B.columns != C.rows):
            raise InputError("The shapes of the factors of a product do not match.")
        if not A.is_complex == B.is_complex == last.is_complex:
            raise InputError("The factors of a product must have one scalar type.")
        self.A, self.B, self.C, self.lower = A, B, C, lower
        self.rows, self.columns, self.is_complex = A.rows, last.columns, A.is_complex
        self.scratch_columns = 0 if C is None else B.columns

    cdef Py_ssize_t fill(self, Py_ssize_t i, Sums* row, Sums* scratch) noexcept nogil:
        cdef Sums* first = row if self.C is None else scratch
        cdef int last = i if self.lower else self.columns
        cdef Py_ssize_t count
        if self.is_complex:
            count = _product_row(first[0], self.A, <const cdouble*>self.A.values, self.B, i)
        else:
            count = _product_row(first[0], self.A, <const double*>self.A.values, self.B, i)
        if self.C is None:
            return count
        if self.is_complex:
            return _times(row[0], first[0], count, self.C, <const cdouble*>self.C.values, last)
        return _times(row[0], first[0], count, self.C, <const double*>self.C.values, last)


@cython.final
cdef class _Padded(Rows):
    """A, with a stored zero wherever only B has an entry."""

    cdef CSR A, B

    def __init__(self, CSR A, CSR B):
        self.A, self.B = A, B
        self.rows, self.columns, self.is_complex = A.rows, A.columns, A.is_complex

    cdef Py_ssize_t fill(self, Py_ssize_t i, Sums* row, Sums* scratch) noexcept nogil:
        cdef Sums sums = row[0]
        if self.is_complex:
            _add_row[cdouble](&sums, self.A, i, 1)
            _add_row[cdouble](&sums, self.B, i, 0)
        else:
            _add_row[double](&sums, self.A, i, 1)
            _add_row[double](&sums, self.B, i, 0)
        return sums.count


cdef void _reflect(CSR L, int* starts, int* indices, scalar* data) noexcept nogil:
    # starts[i + 1] is the cursor of row i, and so ends as the start of the next.
    cdef const scalar* values = <const scalar*>L.values
    cdef Py_ssize_t i, j, k, at
    for i in range(L.rows):
        starts[i + 2] += L.starts[i + 1] - L.starts[i]
        for k in range(L.starts[i], L.starts[i + 1]):
            j = L.column_indices[k]
            starts[j + 2] += j < i
    _accumulate(starts, L.rows + 2)
    for i in range(L.rows):
        for k in range(L.starts[i], L.starts[i + 1]):
            j, at = L.column_indices[k], starts[i + 1]
            starts[i + 1] = at + 1
            indices[at] = j
            if j == i:
                data[at] = real_part(values[k])
                continue
            data[at] = values[k]
            at = starts[j + 1]
            starts[j + 1] = at + 1
            indices[at], data[at] = i, conjugate(values[k])


cdef CSR _hermitian_from_lower(CSR L):
    _require_indexable(2 * L.nnz)
    indptr = np.zeros(L.rows + 2, np.int32)
    indices, data = np.empty(2 * L.nnz, np.int32), np.empty(2 * L.nnz, L.dtype)
    cdef int* starts = int_data(indptr)
    cdef int* index = int_data(indices)
    cdef void* values = scalar_data(data, L.is_complex)
    with nogil:
        if L.is_complex:
            _reflect(L, starts, index, <cdouble*>values)
        else:
            _reflect(L, starts, index, <double*>values)
    total = starts[L.rows]
    return CSR.wrap(indptr[: L.rows + 1], indices[:total], data[:total], L.shape)


def multiply(A, B):
    """The product A B of two CSR matrices of one scalar type."""
    return _Product(A, B).assemble(A.nnz + B.nnz)


def galerkin(R, A, P, hermitian=False, limit=None):
    """The product R A P; None if it has more than about `limit` entries.

    With `hermitian`, the caller vouches that the result is, and half of it is computed.
    """
    product = _Product(R, A, P, hermitian)
    if not hermitian:
        return product.assemble(A.nnz, limit)
    lower = product.assemble(A.nnz // 2, None if limit is None else limit // 2)
    return None if lower is None else _hermitian_from_lower(lower)


def with_transpose(A):
    """A square matrix and its transpose, padded with zeros so that they share one pattern."""
    B = transpose(A)
    if not A.same_pattern(B):
        A = _Padded(A, B).assemble(2 * A.nnz)
        B = transpose(A)
    return A, with_values(A, B.data)
