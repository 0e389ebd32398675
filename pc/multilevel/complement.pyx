"""The kernels from which a Schur complement is formed."""

from libc.string cimport memcpy

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.growing cimport append_room
from krylith.mat.kernels.sorting cimport sort_indices
from krylith.pc.multilevel.lines cimport Factor, leave
from krylith.pc.multilevel.octets cimport ALL, WIDTH
from krylith.pc.multilevel.panel cimport WASTE, Across, Panel, Side, clear, form

import numpy as np

from krylith.core.arrays import INDEX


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


cdef int _append_lines(
    _Output out, Panel* panel, Py_ssize_t base, bint is_upper, const scalar* kind
) except -1 nogil:
    cdef Index* indices = <Index*>panel.rows
    cdef Py_ssize_t k, at, lane, width = min(WIDTH, panel.source.size - panel.begin)
    cdef Py_ssize_t count = width + panel.count - WASTE - 1, used = out.starts[panel.begin - base]
    cdef Index* slots = indices + count
    cdef const double* row
    cdef scalar value
    memcpy(indices, panel.indices, width * sizeof(Index))
    memcpy(indices + width, panel.indices + WASTE + 1, (count - width) * sizeof(Index))
    sort_indices(indices, count)
    for at in range(count):
        slots[at] = panel.slots[indices[at]]
    append_room(out.indices, out.values, used, width * count + 1)
    cdef Index* columns = <Index*>out.indices.data
    cdef scalar* values = <scalar*>out.values.data
    for lane in range(width):
        k = panel.begin + lane
        for at in range(lane if is_upper else 0, count):
            row = panel.values + <Py_ssize_t>slots[at] * WIDTH * sizeof(scalar) // 8
            if scalar is double:
                value = row[lane]
            else:
                value.real, value.imag = row[lane], row[WIDTH + lane]
            columns[used], values[used] = indices[at] - base, value
            used += value != 0
        out.starts[k - base + 1] = used
    return 0


def deferred_rows(Side U not None, Side L not None, pivots, bint hermitian):
    """What Crout's updates leave of the deferred rows; of a symmetric matrix, the upper triangle.

    The sides are renumbered with the eliminated indices first; `pivots` are still by strips.
    """
    cdef CSR A = U.matrix
    cdef Index k, base = U.kept.factor.base, begin = base, n = A.rows
    cdef _Output out = _Output(n - base, A.dtype, A.nnz + U.kept.nnz)
    cdef bint is_upper = L is U
    cdef Panel panel
    cdef Factor[2] factors
    cdef double[2 * WIDTH] growth
    cdef const double* diagonal = double_data(pivots)
    cdef Across across = Across(&factors[0], diagonal, hermitian, diagonal, &growth[0])
    _memory = U.allocate(&panel)
    factors[0], factors[1] = L.kept.factor, (L.dropped if panel.keeps_dropped else L.kept).factor
    with nogil:
        for k in range(base):
            panel.slots[k] = WASTE
        while begin < n:
            poll_signals()
            form(&panel, begin, &across)
            if A.is_complex:
                _append_lines(out, &panel, base, is_upper, <const cdouble*>NULL)
            else:
                _append_lines(out, &panel, base, is_upper, <const double*>NULL)
            clear(&panel, ALL if is_upper else 0)
            for k in range(1 + panel.keeps_dropped):
                leave(factors + k, begin, n, ALL)
            begin += WIDTH
    return out.finish(n - base)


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
