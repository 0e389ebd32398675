"""Transposes and permutations of a CSR matrix."""

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.tasks cimport run_tasks
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.arrays import INDEX
from krylith.mat.kernels.selection import select
from krylith.mat.structure import conjugated

# Part k takes the rows from bounds[k] on, and has `width` cursors into the new rows.
ctypedef struct Transposition:
    const Index* starts
    const Index* columns
    const void* values
    bint is_complex
    Py_ssize_t width
    const Index* rows
    const Index* renumber
    const Index* bounds
    Index* cursors
    Index* indices
    void* data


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


cdef int _count_part(void* given, Index part, int unused) except -1 nogil:
    cdef const Transposition* job = <const Transposition*>given
    cdef Py_ssize_t first = job.starts[job.bounds[part]], end = job.starts[job.bounds[part + 1]]
    _count(job.columns + first, end - first, job.renumber, job.cursors + part * job.width)
    return 0


cdef void _place_parts(const Transposition* job, int parts, Index* starts) noexcept nogil:
    """Turn the counts into cursors. In each new row, the parts follow each other."""
    cdef Py_ssize_t j, part, used = 0
    cdef Index* cursor
    for j in range(job.width):
        starts[j] = used
        for part in range(parts):
            cursor = job.cursors + part * job.width + j
            cursor[0], used = used, used + cursor[0]
    starts[job.width] = used


cdef int _fill(Transposition job, Index part, scalar* data) except -1 nogil:
    cdef const scalar* values = <const scalar*>job.values
    cdef Index* cursors = job.cursors + part * job.width
    cdef Py_ssize_t i, j, k, end, row, other, at, other_at
    cdef scalar value, other_value
    for i in range(job.bounds[part], job.bounds[part + 1]):
        if i % 4096 == 0:
            poll_signals()
        row = _renumbered(job.rows, i)
        end = job.starts[row + 1]
        for k in range(job.starts[row], end, 2):
            # Two at a time; an odd last entry is written twice.
            row = min(k + 1, end - 1)
            j = _renumbered(job.renumber, job.columns[k])
            other = _renumbered(job.renumber, job.columns[row])
            at, other_at, value, other_value = cursors[j], cursors[other], values[k], values[row]
            cursors[j], job.indices[at], data[at] = at + 1, i, value
            cursors[other], job.indices[other_at], data[other_at] = other_at + 1, i, other_value
    return 0


cdef int _fill_part(void* given, Index part, int unused) except -1 nogil:
    cdef const Transposition* job = <const Transposition*>given
    if job.is_complex:
        return _fill(job[0], part, <cdouble*>job.data)
    return _fill(job[0], part, <double*>job.data)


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
    # Each part has a cursor in every column, which must cost less than its entries do.
    cdef int parts = max(min(threads_for(A.nnz // 4), A.nnz // (2 * A.columns + 1)), 1)
    bounds = np.array([0, A.rows], INDEX)
    if parts > 1 and rows is None:
        bounds = A.indptr[: A.rows].searchsorted(np.arange(parts + 1) * (A.nnz / parts + 1))
        bounds = bounds.astype(INDEX)
    parts = len(bounds) - 1
    indptr, cursors = np.empty(A.columns + 1, INDEX), np.zeros(parts * A.columns, INDEX)
    indices, data = np.empty_like(A.indices), np.empty_like(A.data)
    cdef Index* starts = int_data(indptr)
    cdef Transposition job = Transposition(
        A.starts, A.column_indices, A.values, A.is_complex, A.columns, NULL, NULL, int_data(bounds),
        int_data(cursors), int_data(indices), scalar_data(data, A.is_complex),
    )
    if rows is not None:
        job.rows = int_data(rows)
    if columns is not None:
        job.renumber = int_data(renumbering)
    with nogil:
        run_tasks(_count_part, &job, parts, parts)
        _place_parts(&job, parts, starts)
        run_tasks(_fill_part, &job, parts, parts)
    return CSR.wrap(indptr, indices, data, (A.columns, A.rows))


def permute(CSR A not None, rows, columns):
    """A[rows][:, columns] for int32 permutations."""
    return select(A, rows, columns)


def adjoint(CSR A not None):
    """The conjugate transpose."""
    return conjugated(transpose(A))
