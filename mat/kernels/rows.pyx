"""Sparse matrices that are computed row by row, on threads."""

cimport cython
from cpython.object cimport PyObject
from cython.parallel cimport prange

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble
from krylith.core.signals cimport poll_signals
from krylith.core.threads cimport part_start, threads_for
from krylith.core.vector cimport int_data, long_data, typed_data
from krylith.mat.kernels.accumulator cimport allocate, drain
from krylith.mat.kernels.sorting cimport sort_indices

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.errors import TooLargeError
from krylith.mat.canonical import MAX_INDEX

cdef enum:
    # The entries that a thread computes between two looks at the signals and the limit.
    ROUND = 200000


cdef void* zeroed(list arrays, Py_ssize_t count, Py_ssize_t size) except NULL:
    arrays.append(np.zeros(count * size // 8 + 1))
    return typed_data(arrays[len(arrays) - 1], np.float64)


@cython.final
cdef class _Share:
    """The consecutive rows that one thread computes."""

    cdef Py_ssize_t next_row, end, used
    cdef Buffer indices, values
    cdef Accumulator row
    cdef void* scratch
    cdef list arrays

    cdef void advance(self, Rows matrix, Index* lengths, bint ordered) noexcept nogil:
        cdef Py_ssize_t count, i = self.next_row, used = self.used, stop = self.used + ROUND
        cdef Accumulator row = self.row
        while i < self.end and used < stop:
            row.indices = <Index*>self.indices.data + used
            row.count = count = matrix.fill(i, &row, self.scratch)
            if ordered:
                sort_indices(row.indices, count)
            if matrix.is_complex:
                drain(&row, <cdouble*>self.values.data + used)
            else:
                drain(&row, <double*>self.values.data + used)
            lengths[i] = count
            used += count
            i += 1
        self.next_row, self.used = i, used


cdef class Rows:
    """A matrix that is defined one row at a time."""

    cdef void* new_scratch(self, list arrays) except? NULL:
        return NULL

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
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
            share.indices, share.values = Buffer(INDEX, total), Buffer(dtype, total)
            share.arrays = [allocate(&share.row, self.columns, dtype)]
            share.scratch = self.new_scratch(share.arrays)
            shares.append(share)
            address[part] = <Py_ssize_t><PyObject*>share
        indptr = np.zeros(self.rows + 1, INDEX)
        cdef Index* lengths = int_data(indptr) + 1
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
            require_indexable(total)
        np.cumsum(indptr, out=indptr)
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


def require_indexable(Py_ssize_t entries):
    if entries > MAX_INDEX:
        raise TooLargeError(f"A sparse product has more than {MAX_INDEX:,} entries.")
