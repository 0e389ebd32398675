"""The kernels from which a Schur complement is formed."""

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry, add_line, allocate, clear
from krylith.mat.kernels.growing cimport append_room
from krylith.mat.kernels.sorting cimport sort_indices
from krylith.pc.multilevel.lines cimport WIDTH
from krylith.pc.multilevel.panel cimport Side

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.kernels.selection import select


cdef class _Output:
    """A matrix that grows row by row."""

    cdef Buffer indices, values
    cdef Index* starts
    cdef object indptr

    def __init__(self, rows, dtype, capacity):
        self.indptr = np.zeros(rows + 1, INDEX)
        self.starts = int_data(self.indptr)
        self.indices, self.values = Buffer(INDEX, capacity), Buffer(dtype, capacity)

    cdef CSR finish(self, columns):
        cdef Py_ssize_t rows = len(self.indptr) - 1, used = self.starts[rows]
        indices, values = self.indices.release(used), self.values.release(used)
        return CSR.wrap(self.indptr, indices, values, (rows, columns))


cdef int _deferred_rows(
    _Output out, Side U, Side L, const scalar* pivots, bint hermitian
) except -1 nogil:
    cdef const scalar* rows = <const scalar*>U.taken
    cdef Py_ssize_t base = U.kept.base, n = U.source.rows, begin = base
    cdef Py_ssize_t k, at, count, least, used = 0
    cdef double[WIDTH] floors = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Index* indices
    cdef scalar* values
    for k in range(base):
        U.shut(L, k)
    while begin < n:
        poll_signals()
        L.enter(begin)
        U.panel.begin = begin
        U.form(L, pivots, hermitian)
        count = U.harvest(floors)
        for k in range(begin, min(begin + WIDTH, n)):
            append_room(out.indices, out.values, used, count + 1)
            indices, values = <Index*>out.indices.data, <scalar*>out.values.data
            least = k if L is U else 0
            if L is U:
                U.shut(L, k)
            for at in range(count):
                indices[used] = U.taken_indices[at] - base
                values[used] = rows[at * WIDTH + k - begin]
                used += (values[used] != 0) & (U.taken_indices[at] >= least)
            out.starts[k - base + 1] = used
        L.leave(NULL, True)
        begin += WIDTH
    return 0


def deferred_rows(Side U not None, Side L not None, pivots, bint hermitian):
    """What Crout's updates leave of the deferred rows; of a symmetric matrix, the upper triangle.

    The sides are finished, and numbered with the eliminated indices first.
    """
    cdef CSR A = U.source
    deferred = A.rows - len(pivots)
    cdef _Output out = _Output(deferred, A.dtype, A.nnz + U.kept.used)
    cdef const void* diagonal = scalar_data(pivots, A.is_complex)
    with nogil:
        if A.is_complex:
            _deferred_rows(out, U, L, <const cdouble*>diagonal, hermitian)
        else:
            _deferred_rows(out, U, L, <const double*>diagonal, hermitian)
    return out.finish(deferred)


cdef void _thin(
    _Output out, CSR A, const scalar* given, const double* of_row, const double* of_column
) noexcept nogil:
    cdef Index* indices = <Index*>out.indices.data
    cdef scalar* values = <scalar*>out.values.data
    cdef Py_ssize_t i, j, k, used = 0
    for i in range(A.rows):
        for k in range(A.starts[i], A.starts[i + 1]):
            j = A.column_indices[k]
            indices[used], values[used] = j, given[k]
            used += (i == j) | (magnitude(given[k]) >= min(of_row[i], of_column[j]))
        out.starts[i + 1] = used


def thinned(CSR A not None, row_floors, column_floors):
    """A without the entries off its diagonal that are under both their floors."""
    cdef _Output out = _Output(A.rows, A.dtype, A.nnz)
    cdef const double* of_row = double_data(row_floors)
    cdef const double* of_column = double_data(column_floors)
    with nogil:
        if A.is_complex:
            _thin(out, A, <const cdouble*>A.values, of_row, of_column)
        else:
            _thin(out, A, <const double*>A.values, of_row, of_column)
    return out.finish(A.columns)


cdef int _interpolate(
    _Output out, CSR U, Index eliminated, Accumulator* row, scalar* dense, double drop
) except -1 nogil:
    """Back substitution on sparse rows. Row i of the result is row n - 1 - i of `out`."""
    cdef Py_ssize_t step, i, k, first, count, used = 0, last = U.rows - 1
    cdef Index* indices = <Index*>out.indices.data
    cdef scalar* values = <scalar*>out.values.data
    cdef scalar one = 1
    for step in range(U.rows):
        if step % 256 == 0:
            poll_signals()
        i = last - step
        if i >= eliminated:
            add_entry(row, i - eliminated, one)
        for k in range(U.starts[i], U.starts[i + 1]):
            first = out.starts[last - U.column_indices[k]]
            count = out.starts[last - U.column_indices[k] + 1] - first
            add_line(row, -(<const scalar*>U.values)[k], indices + first, values + first, count)
        append_room(out.indices, out.values, used, row.count + 1)
        indices, values, first = <Index*>out.indices.data, <scalar*>out.values.data, used
        for k in range(row.count):
            indices[used] = row.indices[k]
            used += i >= eliminated or magnitude(dense[row.indices[k]]) > drop
        sort_indices(indices + first, used - first)
        for k in range(first, used):
            values[k] = dense[indices[k]]
        out.starts[step + 1] = used
        clear(row, dense)
    return 0


def interpolation(CSR U not None, Index eliminated, double drop):
    """The last columns of inverse(I + U), for a strict triangle with only its first rows filled.

    Entries of size at most `drop` are left out as they arise.
    """
    cdef _Output out = _Output(U.rows, U.dtype, U.rows + 2 * U.nnz)
    cdef Accumulator row
    _arrays = allocate(&row, U.rows - eliminated, U.dtype)
    with nogil:
        if U.is_complex:
            _interpolate(out, U, eliminated, &row, <cdouble*>row.values, drop)
        else:
            _interpolate(out, U, eliminated, &row, <double*>row.values, drop)
    return select(out.finish(U.rows - eliminated), np.arange(U.rows - 1, -1, -1))
