"""Submatrices of a CSR matrix."""

from libc.string cimport memcpy

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.sorting cimport sort_indices

import numpy as np

from krylith.core.arrays import INDEX, OFFSET
from krylith.core.errors import InputError, TooLargeError
from krylith.core.memory import require_memory

# Block k has the rows and the columns from starts[k] to starts[k + 1] in these two lists.
ctypedef struct Selection:
    Py_ssize_t blocks
    const Index* row_starts
    const Index* rows
    const Index* column_starts
    const Index* columns
    Index* position     # of each column of A in the latest block that held it
    void* by_position   # room for a dense row, if the columns are not in increasing order
    Index* indptr
    Index* indices


cdef int _gather(CSR A, Selection chosen, scalar* data) except -1 nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef const Index* columns = A.column_indices
    cdef scalar* dense = <scalar*>chosen.by_position
    cdef Py_ssize_t block, at, k, begin, filled = 0
    cdef Index first, column
    for block in range(chosen.blocks):
        first = chosen.column_starts[block]
        for at in range(first, chosen.column_starts[block + 1]):
            chosen.position[chosen.columns[at]] = at
        for at in range(chosen.row_starts[block], chosen.row_starts[block + 1]):
            if at % 4096 == 0:
                poll_signals()
            begin = filled
            for k in range(A.starts[chosen.rows[at]], A.starts[chosen.rows[at] + 1]):
                # Positions only grow, so those of earlier blocks need no clearing.
                column = chosen.position[columns[k]]
                chosen.indices[filled], data[filled] = column, values[k]
                filled += column >= first
            if dense:
                for k in range(begin, filled):
                    dense[chosen.indices[k]] = data[k]
                sort_indices(chosen.indices + begin, filled - begin)
                for k in range(begin, filled):
                    data[k] = dense[chosen.indices[k]]
            chosen.indptr[at + 1] = filled
    return 0


cdef CSR _blocks(CSR A, row_starts, rows, column_starts, columns, bint in_order):
    most = int(np.diff(A.indptr)[rows].sum(dtype=OFFSET))
    cure = "Select fewer rows: use fewer blocks or less overlap."
    if most > (limit := np.iinfo(INDEX).max):
        raise TooLargeError(f"The submatrices would have over {limit:,} entries. {cure}")
    require_memory(most * (8 + A.dtype.itemsize), "The submatrices", cure)
    position, indptr = np.full(A.columns, -1, INDEX), np.zeros(rows.size + 1, INDEX)
    indices, data = np.empty(most, INDEX), np.empty(most, A.dtype)
    dense = np.empty(0 if in_order else columns.size, A.dtype)
    cdef Selection chosen = Selection(
        row_starts.size - 1,
        int_data(row_starts),
        int_data(rows),
        int_data(column_starts),
        int_data(columns),
        int_data(position),
        NULL,
        int_data(indptr),
        int_data(indices),
    )
    if not in_order:
        chosen.by_position = scalar_data(dense, A.is_complex)
    cdef void* values = scalar_data(data, A.is_complex)
    with nogil:
        if A.is_complex:
            _gather(A, chosen, <cdouble*>values)
        else:
            _gather(A, chosen, <double*>values)
    indices.resize(indptr[rows.size], refcheck=False)
    data.resize(indptr[rows.size], refcheck=False)
    return CSR.wrap(indptr, indices, data, (rows.size, columns.size))


def _listed(numbers, size):
    numbers = np.arange(size) if numbers is None else np.asarray(numbers)
    if numbers.size and not (
        numbers.dtype.kind in "iu" and 0 <= numbers.min() <= numbers.max() < size
    ):
        raise InputError(f"The rows or columns to select must be integers from 0 to {size - 1}.")
    return np.ascontiguousarray(numbers, INDEX)


def select(CSR A not None, rows=None, columns=None):
    """A[rows][:, columns], in any order. No column may come twice; None stands for all."""
    rows, columns = _listed(rows, A.rows), _listed(columns, A.columns)
    bounds = np.array([[0, rows.size], [0, columns.size]], INDEX)
    return _blocks(A, bounds[0], rows, bounds[1], columns, (np.diff(columns) > 0).all())


def rows_at(CSR A not None, rows):
    """The lengths, the columns and the values of some rows, which are of the type INDEX."""
    cdef const Index* row = int_data(rows)
    cdef Py_ssize_t k, start, count = len(rows), at = 0, item = A.data.itemsize
    lengths = np.empty(count, INDEX)
    cdef Index* length = int_data(lengths)
    with nogil:
        for k in range(count):
            length[k] = A.starts[row[k] + 1] - A.starts[row[k]]
            at += length[k]
    indices, data = np.empty(at, INDEX), np.empty(at, A.dtype)
    cdef Index* columns = int_data(indices)
    cdef char* values = <char*>scalar_data(data, A.is_complex)
    with nogil:
        for k in range(count if at else 0):
            start = A.starts[row[k]]
            memcpy(columns, A.column_indices + start, length[k] * sizeof(Index))
            memcpy(values, <const char*>A.values + start * item, length[k] * item)
            columns, values = columns + length[k], values + length[k] * item
    return lengths, indices, data


def diagonal_blocks(CSR A not None, starts, rows):
    """The block diagonal matrix of A[set][:, set] for each set = rows[starts[k] : starts[k + 1]].

    Each set is in increasing order. The sets may overlap.
    """
    if len(starts) == 2 and len(rows) == A.rows:
        return A
    starts, rows = _listed(starts, len(rows) + 1), _listed(rows, min(A.shape))
    return _blocks(A, starts, rows, starts, rows, True)


def block_of(CSR stack not None, Index first, Index end):
    """One block of a block diagonal matrix. It shares the values."""
    if end - first == stack.rows:
        return CSR.wrap(stack.indptr, stack.indices, stack.data, stack.shape)
    cdef Index low = stack.starts[first], high = stack.starts[end]
    return CSR.wrap(
        stack.indptr[first : end + 1] - low,
        stack.indices[low:high] - first,
        stack.data[low:high],
        (end - first, end - first),
    )
