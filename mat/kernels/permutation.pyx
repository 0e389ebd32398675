"""Transposes and permutations of a CSR matrix."""

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.mat.structure import conjugated


cdef int _transpose(
    CSR A, const int* rows, const int* renumber, int* starts, int* indices, scalar* data
) except -1 nogil:
    cdef const scalar* values = <const scalar*>A.values
    cdef Py_ssize_t i, j, k, at, row
    # starts is shifted by two, so that counting and then filling leave it in place.
    for k in range(A.starts[A.rows]):
        j = A.column_indices[k]
        starts[(renumber[j] if renumber else j) + 2] += 1
    for j in range(A.columns):
        starts[j + 2] += starts[j + 1]
    for i in range(A.rows):
        if i % 4096 == 0:
            poll_signals()
        row = rows[i] if rows else i
        for k in range(A.starts[row], A.starts[row + 1]):
            j = A.column_indices[k]
            j = renumber[j] if renumber else j
            at = starts[j + 1]
            starts[j + 1] = at + 1
            indices[at], data[at] = i, values[k]
    return 0


def inverse_permutation(order):
    inverse = np.empty(len(order), np.int32)
    inverse[order] = np.arange(len(order), dtype=np.int32)
    return inverse


def transpose(CSR A not None, rows=None, columns=None):
    """The transpose of A, or of A[rows][:, columns] for int32 permutations; not conjugated."""
    renumbering = None if columns is None else inverse_permutation(columns)
    indptr = np.zeros(A.columns + 2, np.int32)
    indices, data = np.empty_like(A.indices), np.empty_like(A.data)
    cdef const int* order = NULL if rows is None else int_data(rows)
    cdef const int* renumber = NULL if columns is None else int_data(renumbering)
    cdef int* starts = int_data(indptr)
    cdef int* index = int_data(indices)
    cdef void* values = scalar_data(data, A.is_complex)
    with nogil:
        if A.is_complex:
            _transpose(A, order, renumber, starts, index, <cdouble*>values)
        else:
            _transpose(A, order, renumber, starts, index, <double*>values)
    return CSR.wrap(indptr[: A.columns + 1], indices, data, (A.columns, A.rows))


def permute(CSR A not None, rows, columns):
    """A[rows][:, columns] for int32 permutations."""
    return transpose(transpose(A, rows, columns))


def adjoint(CSR A not None):
    """The conjugate transpose."""
    return conjugated(transpose(A))
