# The arithmetic on one row, which a first elimination and a later one share.
#
# The rows in hand lie in the workspace x, which is all zero between steps:
#
#     x:  | a0 b0 | a1 b1 | a2 b2 | ...      entry j of a row is x[2 j]
#
# b is the twin of row a, if it has one: the next row, with the same pattern in A. Twins take
# their updates together, in the two halves of a vector register. `x + 1` is b's own workspace.
from libc.math cimport INFINITY

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport scalar
from krylith.core.simd cimport prefetch
from krylith.mat.csr cimport CSR
from krylith.pc.direct.lu.rows cimport Storage, size_of
from krylith.pc.direct.lu.search cimport Column


cdef enum:
    # How many steps before its turn a row of A is asked for.
    AHEAD = 4

# Weighted, in one row: the 1-norm in A, and the largest entries of L and of U before its division.
ctypedef struct Sizes:
    double norm, left, right

ctypedef struct Health:
    # The largest entry of the factors beside the norm of its row.
    double growth
    # The smallest pivot beside the largest entry in its row of L: what cancellation left.
    double weakest


cdef inline Sizes load_row(Storage* f, CSR A, scalar* x, Py_ssize_t step) noexcept nogil:
    cdef const scalar* entries = <const scalar*>A.values
    cdef Py_ssize_t j, k
    cdef double norm = 0
    # The rows come in the order of the steps, which is no order in memory.
    if step + 2 * AHEAD < A.rows:
        prefetch(A.starts + f.rows[step + 2 * AHEAD])
        k = A.starts[f.rows[step + AHEAD]]
        prefetch(A.column_indices + k)
        prefetch(entries + k)
        prefetch(<const char*>(entries + k) + 64)
    for k in range(A.starts[f.rows[step]], A.starts[f.rows[step] + 1]):
        j = f.steps[A.column_indices[k]]
        x[2 * j] = entries[k]
        norm += size_of(entries[k]) * f.weights[j]
    return Sizes(norm, 0, 0)


# Both functions take the entries of L out of x, and subtract those multiples of the rows of U.
# Labels before `first` belong to other blocks. `columns` is NULL once the labels are steps.
cdef inline void update_row(
    Storage* f, const Column* columns, scalar* x, Offset begin, Offset end, Py_ssize_t first,
    Sizes* sizes,
) noexcept nogil:
    cdef const scalar* upper = <const scalar*>f.upper.values
    cdef double left = sizes.left
    cdef scalar a
    cdef Py_ssize_t j, step
    cdef Offset at, k
    for at in range(begin, end):
        j = f.lower.labels[at]
        a, x[2 * j] = x[2 * j], 0
        (<scalar*>f.lower.values)[at] = a
        if j >= first:
            left, step = max(left, size_of(a) * f.weights[j]), columns[j].step if columns else j
            for k in range(f.upper.starts[step], f.upper.starts[step + 1]):
                x[2 * <Py_ssize_t>f.upper.labels[k]] -= a * upper[k]
    sizes.left = left


cdef inline void update_twins(
    Storage* f, const Column* columns, scalar* x, Offset begin, Offset end, Py_ssize_t first,
    Sizes* sizes,
) noexcept nogil:
    cdef const scalar* upper = <const scalar*>f.upper.values
    cdef scalar* lower = <scalar*>f.lower.values
    cdef scalar* pair
    cdef double left_a = 0, left_b = 0
    cdef scalar a, b
    cdef Py_ssize_t j, step
    cdef Offset at, k
    for at in range(begin, end):
        j = f.lower.labels[at]
        a, b, x[2 * j], x[2 * j + 1] = x[2 * j], x[2 * j + 1], 0, 0
        lower[at], lower[at + end - begin] = a, b
        if j >= first:
            left_a = max(left_a, size_of(a) * f.weights[j])
            left_b = max(left_b, size_of(b) * f.weights[j])
            step = columns[j].step if columns else j
            for k in range(f.upper.starts[step], f.upper.starts[step + 1]):
                pair = x + 2 * <Py_ssize_t>f.upper.labels[k]
                pair[0], pair[1] = pair[0] - a * upper[k], pair[1] - b * upper[k]
    sizes[0].left, sizes[1].left = left_a, left_b


cdef inline bint accept(
    Health* health, Sizes sizes, double pivot, scalar reciprocal
) noexcept nogil:
    """Record a pivot of this size; False if it is out of range."""
    cdef double largest = max(max(sizes.left, sizes.right), pivot)
    if largest > health.growth * sizes.norm:
        health.growth = largest / sizes.norm
    if pivot < health.weakest * sizes.left:
        health.weakest = pivot / sizes.left
    return 0 < size_of(reciprocal) < INFINITY
