"""Transposes and permutations of a CSR matrix."""

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.kernels.selection import select
from krylith.mat.structure import conjugated


cdef inline Index _renumbered(const Index* renumber, Index j) noexcept nogil:
    return renumber[j] if renumber else j


cdef void _count(
    const Index* columns, Py_ssize_t entries, const Index* renumber, Index* counts
) noexcept nogil:
    cdef Py_ssize_t k, a, b, c, d
    for k in range(0, entries & ~3, 4):
        # All addresses come before the stores, so that no load waits for one.
        a, b = _renumbered(renumber, columns[k]), _renumbered(renumber, columns[k + 1])
        c, d = _renumbered(renumber, columns[k + 2]), _renumbered(renumber, columns[k + 3])
        counts[a] += 1
        counts[b] += 1
        counts[c] += 1
        counts[d] += 1
    for k in range(entries & ~3, entries):
        counts[_renumbered(renumber, columns[k])] += 1


cdef int _transpose(
    CSR A, const Index* rows, const Index* renumber, Index* starts, Index* indices, scalar* data
) except -1 nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t i, j, k, end, row, other, at, other_at
    cdef scalar value, other_value
    # starts is shifted by two, so that counting and then filling leave it in place.
    _count(columns, A.starts[A.rows], renumber, starts + 2)
    for j in range(A.columns):
        starts[j + 2] += starts[j + 1]
    starts += 1
    for i in range(A.rows):
        if i % 4096 == 0:
            poll_signals()
        row = _renumbered(rows, i)
        end = A.starts[row + 1]
        for k in range(A.starts[row], end, 2):
            # Two at a time; an odd last entry is written twice.
            row = min(k + 1, end - 1)
            j, other = _renumbered(renumber, columns[k]), _renumbered(renumber, columns[row])
            at, other_at, value, other_value = starts[j], starts[other], values[k], values[row]
            starts[j], indices[at], data[at] = at + 1, i, value
            starts[other], indices[other_at], data[other_at] = other_at + 1, i, other_value
    return 0


def inverse_permutation(order):
    given, inverse = np.ascontiguousarray(order, INDEX), np.empty(len(order), INDEX)
    cdef const Index* forth = int_data(given)
    cdef Index* back = int_data(inverse)
    cdef size_t k, n = len(order), outside = 0
    with nogil:
        for k in range(n):
            outside |= <size_t>forth[k] >= n
        for k in range(0 if outside else n):
            back[forth[k]] = k
    if outside:
        raise IndexError(f"A permutation of {n} has only the numbers from 0 to {n - 1}.")
    return inverse


def column_counts(CSR A not None):
    """The entries in each column."""
    counts = np.zeros(A.columns, INDEX)
    cdef Index* count = int_data(counts)
    with nogil:
        _count(A.column_indices, A.starts[A.rows], NULL, count)
    return counts


def transpose(CSR A not None, rows=None, columns=None):
    """The transpose of A, or of A[rows][:, columns] for int32 permutations; not conjugated."""
    renumbering = None if columns is None else inverse_permutation(columns)
    indptr = np.zeros(A.columns + 2, INDEX)
    indices, data = np.empty_like(A.indices), np.empty_like(A.data)
    cdef const Index* order = NULL if rows is None else int_data(rows)
    cdef const Index* renumber = NULL if columns is None else int_data(renumbering)
    cdef Index* starts = int_data(indptr)
    cdef Index* index = int_data(indices)
    cdef void* values = scalar_data(data, A.is_complex)
    with nogil:
        if A.is_complex:
            _transpose(A, order, renumber, starts, index, <cdouble*>values)
        else:
            _transpose(A, order, renumber, starts, index, <double*>values)
    return CSR.wrap(indptr[: A.columns + 1], indices, data, (A.columns, A.rows))


def permute(CSR A not None, rows, columns):
    """A[rows][:, columns] for int32 permutations."""
    return select(A, rows, columns)


def adjoint(CSR A not None):
    """The conjugate transpose."""
    return conjugated(transpose(A))
