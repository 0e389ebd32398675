"""The sparse products from which a Schur complement is formed."""

from krylith.core.buffer cimport Buffer
from krylith.core.heap cimport Keyed, heap_pop, heap_push
from krylith.core.scalars cimport magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.pc.multilevel.accumulator cimport (
    Accumulator,
    allocate,
    clear,
    relist,
    scanning_pays,
    subtract,
    subtract_unlisted,
)
from krylith.mat.kernels.growing cimport append_room

import numpy as np


cdef class Rows:
    """A matrix that is computed row by row in an accumulator. Its rows are not sorted."""

    cdef Accumulator row
    cdef Buffer indices, values
    cdef int* starts
    cdef double* largest        # in each row, then in each column
    cdef Py_ssize_t height
    cdef object arrays, shape

    def __init__(self, shape, dtype, capacity):
        self.shape, self.height, width = shape, shape[0], shape[1]
        self.arrays = (
            np.zeros(self.height + 1, np.int32),
            np.zeros(self.height + width),
            allocate(&self.row, width, dtype),
        )
        self.starts, self.largest = int_data(self.arrays[0]), double_data(self.arrays[1])
        self.indices, self.values = Buffer(np.int32, capacity), Buffer(dtype, capacity)

    cdef finish(self):
        used = self.starts[self.height]
        indices, values = self.indices.release(used), self.values.release(used)
        return CSR.wrap(self.arrays[0], indices, values, self.shape)


cdef inline void load(Rows out, CSR A, scalar* dense, Py_ssize_t i, int least) noexcept nogil:
    cdef Py_ssize_t start = A.starts[i]
    cdef scalar factor = -1
    while start < A.starts[i + 1] and A.column_indices[start] < least:
        start += 1
    subtract(&out.row, factor, A.column_indices, <scalar*>A.values, start, A.starts[i + 1])


cdef int store(Rows out, scalar* dense, Py_ssize_t i, bint mirrored) except -1 nogil:
    cdef Py_ssize_t at, j, used = out.starts[i]
    cdef double size, largest = 0
    cdef double* of_column = out.largest if mirrored else out.largest + out.height
    append_room(out.indices, out.values, used, out.row.count)
    for at in range(out.row.count):
        j = out.row.indices[at]
        size = magnitude(dense[j])
        largest, of_column[j] = max(largest, size), max(of_column[j], size)
        (<int*>out.indices.data)[used], (<scalar*>out.values.data)[used] = j, dense[j]
        used += size != 0
    out.largest[i], out.starts[i + 1] = max(out.largest[i], largest), used
    clear(&out.row, dense)
    return poll_signals()


cdef void drop_small(Rows out, scalar* values, double drop, bint mirrored) noexcept nogil:
    cdef const double* of_column = out.largest if mirrored else out.largest + out.height
    cdef int* indices = <int*>out.indices.data
    cdef Py_ssize_t i, j, at, start = 0, used = 0
    for i in range(out.height):
        for at in range(start, out.starts[i + 1]):
            j = indices[at]
            indices[used], values[used] = j, values[at]
            used += (i == j) | (magnitude(values[at]) >= drop * min(out.largest[i], of_column[j]))
        start, out.starts[i + 1] = out.starts[i + 1], used


cdef int _complement(
    Rows out, scalar* dense, CSR corner, CSR left, CSR right, int* cursors, double drop, bint upper
) except -1 nogil:
    cdef const int* indices = right.column_indices
    cdef const scalar* values = <const scalar*>right.values
    cdef Py_ssize_t i, k, at, end, entries
    cdef scalar factor
    cdef bint unlisted
    for i in range(corner.rows):
        load(out, corner, dense, i, i if upper else 0)
        entries = 0
        for at in range(left.starts[i], left.starts[i + 1]):
            k = left.column_indices[at]
            while upper and cursors[k] < right.starts[k + 1] and indices[cursors[k]] < i:
                cursors[k] += 1
            entries += right.starts[k + 1] - cursors[k]
        unlisted = scanning_pays(entries, corner.columns)
        for at in range(left.starts[i], left.starts[i + 1]):
            k, factor = left.column_indices[at], (<scalar*>left.values)[at]
            end = right.starts[k + 1]
            if unlisted:
                subtract_unlisted(&out.row, factor, indices, values, cursors[k], end)
            else:
                subtract(&out.row, factor, indices, values, cursors[k], end)
        if unlisted:
            relist(&out.row, dense, corner.columns)
        store(out, dense, i, upper)
    drop_small(out, <scalar*>out.values.data, drop, upper)
    return 0


def complement(CSR corner not None, CSR left not None, CSR right not None, double drop, bint upper):
    """corner - left right, with unsorted rows; with `upper`, only the upper triangle.

    An entry off the diagonal goes if it is under `drop` times the largest in its row,
    and also in its column.
    """
    cdef Rows out = Rows(corner.shape, corner.dtype, corner.nnz + 2 * (left.nnz + right.nnz))
    starts = right.indptr.copy()
    cdef int* cursors = int_data(starts)
    with nogil:
        if corner.is_complex:
            _complement(
                out, <double complex*>out.row.values, corner, left, right, cursors, drop, upper
            )
        else:
            _complement(out, <double*>out.row.values, corner, left, right, cursors, drop, upper)
    return out.finish()


cdef int _divide(
    Rows out, scalar* dense, CSR coupling, CSR triangle, Keyed* heap, double drop
) except -1 nogil:
    cdef Py_ssize_t i, k, queued, size = 0
    for i in range(coupling.rows):
        load(out, coupling, dense, i, 0)
        queued = 0
        while True:
            while queued < out.row.count:
                heap_push(heap, &size, -out.row.indices[queued], out.row.indices[queued])
                queued += 1
            if not size:
                break
            k = heap_pop(heap, &size).item
            if magnitude(dense[k]) <= drop:
                dense[k] = 0
                continue
            subtract(
                &out.row, dense[k], triangle.column_indices, <scalar*>triangle.values,
                triangle.starts[k], triangle.starts[k + 1],
            )
        store(out, dense, i, False)
    return 0


def divide(CSR coupling not None, CSR triangle not None, double drop):
    """coupling inverse(I + triangle) for a strictly lower triangle, with unsorted rows.

    Entries of size at most `drop` are left out as they arise.
    """
    cdef Rows out = Rows(coupling.shape, coupling.dtype, 8 * coupling.nnz)
    room = np.empty(triangle.rows, np.complex128)
    cdef Keyed* heap = <Keyed*>scalar_data(room, True)
    with nogil:
        if coupling.is_complex:
            _divide(out, <double complex*>out.row.values, coupling, triangle, heap, drop)
        else:
            _divide(out, <double*>out.row.values, coupling, triangle, heap, drop)
    return out.finish()
