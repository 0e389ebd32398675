"""Cholesky's factorization L D Lᴴ one column at a time, looking left or looking right.

George and Liu, Computer Solution of Large Sparse Positive Definite Systems, 1981.
"""

from libc.math cimport fabs

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.panels cimport Panel, Panels
from krylith.pc.direct.supernodes cimport Supernodes

import numpy as np

from krylith.core.arrays import INDEX


cdef void _load(CSR A, Supernodes tree, scalar* L, double* diagonal, scalar* dense) noexcept nogil:
    """Spread the lower triangle of A over the structure of the factor. `dense` stays zero."""
    cdef Py_ssize_t i, j, k
    for j in range(A.rows):
        for k in range(A.starts[tree.original[j]], A.starts[tree.original[j] + 1]):
            i = tree.position[A.column_indices[k]]
            if i > j:
                dense[i] = conjugate((<const scalar*>A.values)[k])
            elif i == j:
                diagonal[j] = real_part((<const scalar*>A.values)[k])
        for k in range(tree.starts[j], tree.starts[j + 1]):
            L[k], dense[tree.rows[k]] = dense[tree.rows[k]], 0


cdef bint _divide(Supernodes tree, Index j, scalar* L, double pivot, double* pivots) noexcept nogil:
    """Finish column j; False if its pivot is negative."""
    cdef Py_ssize_t k
    pivots[j] = 0 if fabs(pivot) <= pivots[j] else pivot
    cdef double reciprocal = 1 / pivot if pivots[j] else 0
    for k in range(tree.starts[j], tree.starts[j + 1]):
        L[k] = L[k] * reciprocal
    return pivots[j] >= 0


cdef int _look_left(
    Supernodes tree, scalar* L, double* diagonal, double* pivots, scalar* dense, Index* lists
) except -1 nogil:
    """Each column gathers the updates of the earlier columns that have an entry in its row."""
    cdef Index j, k, following, n = tree.count
    cdef Index* waiting = lists           # the first column whose next entry lies in each row
    cdef Index* link = lists + n
    cdef Index* used = lists + 2 * <Py_ssize_t>n
    cdef Py_ssize_t at, t
    cdef scalar factor
    for j in range(n):
        poll_signals()
        k = waiting[j]
        while k >= 0:
            at, following = tree.starts[k] + used[k], link[k]
            factor = conjugate(L[at]) * pivots[k]
            diagonal[j] -= real_part(L[at] * factor)
            for t in range(at + 1, tree.starts[k + 1]):
                dense[tree.rows[t]] = dense[tree.rows[t]] + L[t] * factor
            used[k] += 1
            if at + 1 < tree.starts[k + 1]:
                link[k], waiting[tree.rows[at + 1]] = waiting[tree.rows[at + 1]], k
            k = following
        for t in range(tree.starts[j], tree.starts[j + 1]):
            L[t], dense[tree.rows[t]] = L[t] - dense[tree.rows[t]], 0
        if not _divide(tree, j, L, diagonal[j], pivots):
            return j
        if tree.parent[j] >= 0:
            used[j], link[j], waiting[tree.parent[j]] = 0, waiting[tree.parent[j]], j
    return n


cdef int _look_right(Supernodes tree, scalar* L, double* diagonal, double* pivots) except -1 nogil:
    """Each finished column updates the submatrix to its right at once."""
    cdef Py_ssize_t at, t, target
    cdef Index j, k
    cdef scalar factor
    for k in range(tree.count):
        poll_signals()
        if not _divide(tree, k, L, diagonal[k], pivots):
            return k
        for at in range(tree.starts[k], tree.starts[k + 1]):
            j, factor = tree.rows[at], conjugate(L[at]) * pivots[k]
            diagonal[j] -= real_part(L[at] * factor)
            # The rows of column k under j are among those of column j.
            target = tree.starts[j]
            for t in range(at + 1, tree.starts[k + 1]):
                while tree.rows[target] != tree.rows[t]:
                    target += 1
                L[target] = L[target] - L[t] * factor
                target += 1
    return tree.count


cdef int _factor(
    CSR A, Supernodes tree, scalar* L, double* diagonal, double* pivots, scalar* dense, Index* lists
) except -1 nogil:
    _load(A, tree, L, diagonal, dense)
    if lists:
        return _look_left(tree, L, diagonal, pivots, dense, lists)
    return _look_right(tree, L, diagonal, pivots)


def factor_by_columns(CSR A not None, Supernodes tree not None, pivots, bint left):
    """L, and the columns done before a negative pivot, for a tree whose columns are not merged.

    `pivots` holds the size up to which each pivot is null, and receives D.
    """
    cdef Index j, done, n = A.rows
    values = np.empty(tree.row_count, A.dtype)
    cdef Panels factor = Panels(n, A.is_complex, tree.parents, (values, tree))
    cdef Py_ssize_t item = values.itemsize
    column, updated = np.zeros(n, A.dtype), np.zeros(n)
    links = np.full(3 * <Py_ssize_t>n, -1, INDEX)
    cdef void* dense = scalar_data(column, A.is_complex)
    cdef void* L = scalar_data(values, A.is_complex)
    cdef double* diagonal = double_data(updated)
    cdef double* D = double_data(pivots)
    cdef Index* lists = int_data(links) if left else NULL
    with nogil:
        if A.is_complex:
            done = _factor(A, tree, <cdouble*>L, diagonal, D, <cdouble*>dense, lists)
        else:
            done = _factor(A, tree, <double*>L, diagonal, D, <double*>dense, lists)
        for j in range(n):
            factor.at[j] = Panel(
                <char*>L + tree.starts[j] * item, tree.rows + tree.starts[j], 1,
                tree.starts[j + 1] - tree.starts[j]
            )
    return factor, done
