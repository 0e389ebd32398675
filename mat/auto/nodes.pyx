"""Consecutive rows with the same columns, as the unknowns of one node of a mesh have.

Such rows read their columns, and gather x, only once. The values stay where they are.
"""

from libc.string cimport memcmp, memcpy

from krylith.core.indices cimport Index
from krylith.core.simd cimport (
    Lanes,
    keep_first,
    lane_sum,
    lanes_of,
    load,
    prefetch,
    spread,
    vectorized,
)
from krylith.core.vector cimport int_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport Kernel, Rowwise
from krylith.mat.sparse_rows cimport SparseRows, plain_rows, scatter_rows

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    MOST_ROWS = 4
    AHEAD = 256

ctypedef struct Storage:
    SparseRows rows
    # How many rows from this one on, up to MOST_ROWS, have its columns.
    const unsigned char* heights
    # The columns of row i begin at columns[places[i]]; those of a node are there once.
    Index* places
    Index* columns


def node_heights(CSR A not None):
    """For each row, the height of its node from there down; None if under a third repeat."""
    heights = np.ones(A.rows, np.uint8)
    cdef unsigned char* height = <unsigned char*>typed_data(heights, np.uint8)
    cdef const Index* columns
    cdef Py_ssize_t i, length, repeated = 0
    with nogil:
        for i in range(A.rows - 2, -1, -1):
            columns, length = A.column_indices + A.starts[i], A.starts[i + 1] - A.starts[i]
            if (
                length == A.starts[i + 2] - A.starts[i + 1]
                and memcmp(columns, columns + length, length * sizeof(int)) == 0
            ):
                height[i] = min(height[i + 1] + 1, <int>MOST_ROWS)
                repeated += length
    return heights if 3 * repeated > A.nnz else None


cdef void _share_columns(CSR A, Storage* S) noexcept nogil:
    cdef Py_ssize_t i, length, used = 0
    for i in range(A.rows):
        if i and S.heights[i - 1] > 1:
            S.places[i] = S.places[i - 1]
        else:
            length = A.starts[i + 1] - A.starts[i]
            memcpy(S.columns + used, A.column_indices + A.starts[i], length * sizeof(int))
            S.places[i], used = used, used + length


cdef inline void _node(
    const double* v, const Index* c, Py_ssize_t length, const double* x, double* y, int height
) noexcept nogil:
    """For a constant height. It reads up to four entries past each row, and masks them."""
    cdef Lanes gathered, first = spread(0), second = first, third = first, fourth = first
    cdef Py_ssize_t rest, k = 0
    while True:
        # The rows are read side by side, but asked for in the order of memory.
        prefetch(v + height * (length + k) + AHEAD)
        if height > 2:
            prefetch(v + height * (length + k) + AHEAD + 8)
        prefetch(c + k + AHEAD)
        gathered = lanes_of(x[c[k]], x[c[k + 1]], x[c[k + 2]], x[c[k + 3]])
        if k + 4 >= length:
            break
        first += gathered * load(v + k)
        if height > 1:
            second += gathered * load(v + length + k)
        if height > 2:
            third += gathered * load(v + 2 * length + k)
        if height > 3:
            fourth += gathered * load(v + 3 * length + k)
        k += 4
    v, rest = v + k, length - k
    y[0] = lane_sum(first + keep_first(gathered * load(v), rest))
    if height > 1:
        y[1] = lane_sum(second + keep_first(gathered * load(v + length), rest))
    if height > 2:
        y[2] = lane_sum(third + keep_first(gathered * load(v + 2 * length), rest))
    if height > 3:
        y[3] = lane_sum(fourth + keep_first(gathered * load(v + 3 * length), rest))


cdef void _nodes(
    const Storage* A, const double* x, double* y, Py_ssize_t i, Py_ssize_t last
) noexcept nogil:
    cdef const Index* starts = A.rows.starts
    cdef const double* v
    cdef const Index* c
    cdef Py_ssize_t height, length
    while i < last:
        height, length = min(<Py_ssize_t>A.heights[i], last - i), starts[i + 1] - starts[i]
        v, c = <const double*>A.rows.values + starts[i], A.columns + A.places[i]
        if <Py_ssize_t>starts[i + height] + 4 > A.rows.end:
            plain_rows(&A.rows, x, y, i, i + height)
        elif height == 1:
            _node(v, c, length, x, y + i, 1)
        elif height == 2:
            _node(v, c, length, x, y + i, 2)
        elif height == 3:
            _node(v, c, length, x, y + i, 3)
        else:
            _node(v, c, length, x, y + i, 4)
        i += height


cdef void _rows(
    const void* storage, const double* x, double* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    vectorized(_nodes, <Storage*>storage, x, y, first, last)


cdef void _transposed(
    const void* storage, const double* x, double* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    scatter_rows(&(<Storage*>storage).rows, x, y, first, last)


cdef class Nodes(Rowwise):
    """The compressed rows of a real matrix, taken a node at a time."""

    cdef object heights, places, columns_once
    # The storage points into it, and `entries` may be let go.
    cdef CSR compressed
    cdef Storage storage

    def __init__(self, heights):
        self.heights = heights

    def setup(self, A):
        cdef CSR rows = self.entries
        self.compressed = rows
        self.storage.rows = SparseRows(rows.starts, rows.column_indices, rows.values, A.nnz)
        self.storage.heights = <unsigned char*>typed_data(self.heights, np.uint8)
        self.places = np.empty(self.rows, INDEX)
        self.columns_once = np.zeros(np.diff(A.indptr)[self.heights == 1].sum() + 4, INDEX)
        self.storage.places = int_data(self.places)
        self.storage.columns = int_data(self.columns_once)
        with nogil:
            _share_columns(rows, &self.storage)
        self.use(&self.storage, 1, Kernel(_rows, NULL), Kernel(_transposed, NULL))

    def describe(self):
        return [*Rowwise.describe(self), "stored as compressed rows that share their columns"]
