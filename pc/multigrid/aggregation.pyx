"""Strength of connection, and the grouping of unknowns into aggregates.

These steps read a real `graph`: a matrix whose entry (i, j) connects i to j where its sign is
opposite to that of the diagonal. An array of `aggregates` gives the aggregate of each row,
or -1 for a row that is left to the smoother.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport copysign, fabs, sqrt

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport double_data, int_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry
from krylith.mat.kernels.rows cimport Rows, prefetch_row

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    LEFT_OUT = -1
    FREE = -2
    # Below this, JOINED - a stands for a late member of aggregate a.
    JOINED = -3
    # How many entries before their use they are asked for.
    AHEAD = 256

cdef enum:
    WEAK = 0
    ONE_WAY = 1
    MUTUAL = 2

# A later neighbour must beat an earlier one by this factor, which keeps aggregates regular.
cdef double CLEARLY = 1.1
# A row with one link above this share of its weight can do no better than to follow it.
cdef double DEPENDENT = 0.5


cdef inline double _strongest(
    CSR graph, Py_ssize_t i, double diagonal, double dominance
) noexcept nogil:
    """The strongest link of row i; 0 if the diagonal outweighs the rest `dominance` times."""
    cdef const double* values = <const double*>graph.values
    cdef double pull, sign = -copysign(1, diagonal), largest = 0, total = 0
    cdef Py_ssize_t k
    prefetch_row(graph, graph.starts[i] + AHEAD, sizeof(double))
    for k in range(graph.starts[i], graph.starts[i + 1]):
        pull = sign * values[k]
        largest = pull if pull > largest else largest
        total += fabs(pull)
    return largest if fabs(diagonal) < dominance * (total - fabs(diagonal)) else 0


cdef inline void _classify(
    CSR graph, Py_ssize_t i, double diagonal, const double* bar, unsigned char* kinds
) noexcept nogil:
    cdef const double* values = <const double*>graph.values
    cdef const Index* columns = graph.column_indices
    cdef double pull, sign = -copysign(1, diagonal), own = bar[i]
    cdef Py_ssize_t k
    prefetch_row(graph, graph.starts[i] + AHEAD, sizeof(double))
    for k in range(graph.starts[i], graph.starts[i + 1]):
        pull = sign * values[k]
        kinds[k] = (pull > own) + ((pull > own) & (pull > bar[columns[k]]))


def strength(CSR graph not None, diagonal, double threshold, double dominance):
    """For each entry, whether it is weak (0), strong for its row (1), or for its column too (2).

    A strong link exceeds `threshold` times the strongest of the row. A row whose diagonal
    outweighs the rest `dominance` times has none.
    """
    bars, result = np.empty(graph.rows), np.empty(graph.nnz, np.uint8)
    cdef const double* d = double_data(diagonal)
    cdef double* bar = double_data(bars)
    cdef unsigned char* kinds = <unsigned char*>typed_data(result, np.uint8)
    cdef int threads = threads_for(graph.nnz)
    cdef double largest, never = np.inf
    cdef Py_ssize_t i
    for i in prange(graph.rows, nogil=True, num_threads=threads, schedule="static"):
        largest = _strongest(graph, i, d[i], dominance)
        bar[i] = threshold * largest if largest else never
    for i in prange(graph.rows, nogil=True, num_threads=threads, schedule="static"):
        _classify(graph, i, d[i], bar, kinds)
    return result


cdef inline bint _is_root(
    CSR graph, Py_ssize_t i, const unsigned char* kinds, const Index* owner
) noexcept nogil:
    cdef bint linked = False
    cdef Py_ssize_t k
    for k in range(graph.starts[i], graph.starts[i + 1]):
        if kinds[k] == MUTUAL:
            if owner[graph.column_indices[k]] != FREE:
                return False
            linked = True
    return linked


cdef inline void _gather(
    CSR graph, Py_ssize_t i, const unsigned char* kinds, Index* owner, Index aggregate
) noexcept nogil:
    cdef Py_ssize_t k
    owner[i] = aggregate
    for k in range(graph.starts[i], graph.starts[i + 1]):
        if kinds[k] == MUTUAL and owner[graph.column_indices[k]] == FREE:
            owner[graph.column_indices[k]] = aggregate


cdef inline Index _nearest_aggregate(
    CSR graph, Py_ssize_t i, const unsigned char* kinds, const Index* owner
) noexcept nogil:
    """That of the strongest neighbour with one; else FREE, or LEFT_OUT if there are no links."""
    cdef const double* values = <const double*>graph.values
    cdef Index other, best = LEFT_OUT
    cdef double largest = 0
    cdef Py_ssize_t k
    for k in range(graph.starts[i], graph.starts[i + 1]):
        if kinds[k] != WEAK:
            other = owner[graph.column_indices[k]]
            if other >= 0 and fabs(values[k]) > largest:
                best, largest = other, CLEARLY * fabs(values[k])
            elif best == LEFT_OUT:
                best = FREE
    return best


def neighbourhoods(CSR graph not None, strong):
    """Aggregates that are each a root with its strong neighbours, and their number.

    Vaněk, Mandel and Brezina, Computing 56 (1996).
    """
    aggregates = np.full(graph.rows, FREE, INDEX)
    cdef const unsigned char* kinds = <unsigned char*>typed_data(strong, np.uint8)
    cdef Index* owner = int_data(aggregates)
    cdef Index nearest, count = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(graph.rows):
            if owner[i] == FREE and _is_root(graph, i, kinds, owner):
                _gather(graph, i, kinds, owner, count)
                count += 1
        poll_signals()
        # The rest join a neighbourhood, but none through another late member.
        for i in range(graph.rows):
            if owner[i] == FREE:
                nearest = _nearest_aggregate(graph, i, kinds, owner)
                owner[i] = JOINED - nearest if nearest >= 0 else nearest
        for i in range(graph.rows):
            owner[i] = JOINED - owner[i] if owner[i] <= JOINED else owner[i]
        for i in range(graph.rows):
            if owner[i] == FREE:
                nearest = _nearest_aggregate(graph, i, kinds, owner)
                if nearest >= 0:
                    owner[i] = JOINED - nearest
                else:
                    _gather(graph, i, kinds, owner, count)
                    count += 1
        for i in range(graph.rows):
            owner[i] = JOINED - owner[i] if owner[i] <= JOINED else owner[i]
    return aggregates, count


cdef inline Py_ssize_t _partner(
    CSR graph, Py_ssize_t i, const double* lightness, const Index* owner,
    double threshold, double floor,
) noexcept nogil:
    """The free neighbour that makes the best pair with i, if it is nearly the best of all.

    A pair is good where its link is strong beside the harmonic mean of its two weights. Failing
    that, the neighbour on which i depends, free or not; or -1.
    """
    cdef const double* values = <const double*>graph.values
    cdef double quality, own = lightness[i], best_free = 0, best = 0
    cdef Py_ssize_t j, k, partner = -1, master = -1
    prefetch_row(graph, graph.starts[i] + AHEAD, sizeof(double))
    for k in range(graph.starts[i], graph.starts[i + 1]):
        j = graph.column_indices[k]
        if j == i or owner[j] == LEFT_OUT:
            continue
        quality = -values[k] * (own + lightness[j])
        best = quality if quality > best else best
        if -values[k] * own > DEPENDENT:
            master = j
        if owner[j] == FREE and quality > best_free:
            partner, best_free = j, CLEARLY * quality
    return partner if best_free > CLEARLY * max(threshold * best, floor) else master


def pairs(CSR graph not None, weights, double threshold, double dominance, double floor=0):
    """Aggregates of two strongly connected rows, and their number.

    `weights` are the diagonal entries, summed over what each row stands for. A row that
    finds no partner stays alone, unless it depends on one neighbour, whose pair it joins.
    With a `dominance` other than 0, rows are left out as in `strength`. No link of a pair is
    under `floor` times the product of its two weights over their sum.

    Notay, Electron. Trans. Numer. Anal. 37 (2010), and SIAM J. Sci. Comput. 34 (2012).
    """
    aggregates = np.full(graph.rows, FREE, INDEX)
    with np.errstate(all="ignore"):
        reciprocals = 1 / weights
    cdef const double* weight = double_data(weights)
    cdef const double* lightness = double_data(reciprocals)
    cdef Index* owner = int_data(aggregates)
    cdef int count = 0, threads = threads_for(graph.nnz)
    cdef Py_ssize_t i, j
    with nogil:
        if dominance:
            for i in prange(graph.rows, num_threads=threads, schedule="static"):
                if _strongest(graph, i, weight[i], dominance) == 0:
                    owner[i] = LEFT_OUT
        poll_signals()
        for i in range(graph.rows):
            if owner[i] != FREE:
                continue
            j = _partner(graph, i, lightness, owner, threshold, floor)
            if j >= 0 and owner[j] >= 0:
                owner[i] = JOINED - owner[j]
                continue
            owner[i] = count
            if j >= 0 and owner[j] == FREE:
                owner[j] = count
            count += 1
        for i in range(graph.rows):
            owner[i] = JOINED - owner[i] if owner[i] <= JOINED else owner[i]
    return aggregates, count


def members(aggregates, Py_ssize_t count):
    """`starts` and `rows`: aggregate a consists of rows[starts[a]:starts[a + 1]], in order."""
    indptr, rows = np.zeros(count + 2, INDEX), np.empty(len(aggregates), INDEX)
    cdef const Index* owner = int_data(aggregates)
    cdef Index* starts = int_data(indptr)
    cdef Index* row = int_data(rows)
    cdef Py_ssize_t i, size = len(aggregates)
    with nogil:
        for i in range(size):
            starts[owner[i] + 2] += owner[i] >= 0
        for i in range(count):
            starts[i + 2] += starts[i + 1]
        for i in range(size):
            if owner[i] >= 0:
                row[starts[owner[i] + 1]] = i
                starts[owner[i] + 1] += 1
    return indptr[: count + 1], rows[: starts[count]]


cdef inline Py_ssize_t _merge(
    _Merged merged, Py_ssize_t a, Accumulator row, const scalar* values
) noexcept nogil:
    cdef const Index* starts = merged.A.starts
    cdef const Index* columns = merged.A.column_indices
    cdef const Index* owner = merged.owner
    cdef bint norms = merged.norms
    cdef Py_ssize_t at, i, k, last = merged.starts[merged.rows] - 1
    cdef double size
    cdef Index other
    for at in range(merged.starts[a], merged.starts[a + 1]):
        i = merged.member[at]
        prefetch(starts + merged.member[min(at + 8, last)])
        prefetch_row(merged.A, starts[merged.member[min(at + 4, last)]], sizeof(scalar))
        prefetch_row(merged.A, starts[i] + AHEAD, sizeof(scalar))
        for k in range(starts[i], starts[i + 1]):
            other = owner[columns[k]]
            if other < 0:
                continue
            if norms:
                size = magnitude(values[k]) * merged.scale[i] * merged.scale[columns[k]]
                add_entry(&row, other, size * size)
            else:
                add_entry(&row, other, values[k])
    if norms:
        for at in range(row.count):
            other = row.indices[at]
            size = sqrt((<double*>row.values)[other])
            (<double*>row.values)[other] = size if other == a else -size
    return row.count


@cython.final
cdef class _Merged(Rows):
    """One entry for each pair of aggregates: the sum of their block, or its scaled norm."""

    cdef CSR A
    cdef const Index* owner
    cdef const Index* starts
    cdef const Index* member
    cdef const double* scale
    cdef bint norms
    cdef tuple arrays

    def __init__(self, CSR A not None, P, scale=None):
        self.A, self.arrays, self.norms = A, (P, scale), scale is not None
        self.owner, self.starts = int_data(P.aggregates), int_data(P.indptr)
        self.member = int_data(P.members)
        self.scale = double_data(scale) if self.norms else NULL
        self.rows = self.columns = P.columns
        self.is_complex = A.is_complex and not self.norms

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
        if self.A.is_complex:
            return _merge(self, i, row[0], <const cdouble*>self.A.values)
        return _merge(self, i, row[0], <const double*>self.A.values)


def merged(A, P, ordered=True):
    """The Galerkin product with P, a `Spreading`.

    Without `ordered` the rows are not sorted, which serves only the steps of this module.
    """
    return _Merged(A, P).assemble(A.nnz, None, ordered)


def block_graph(A, P, scale):
    """The graph of the Frobenius norms of the blocks of diag(scale) A diag(scale).

    The blocks are the aggregates of P, a `Spreading`.
    """
    return _Merged(A, P, scale).assemble(A.nnz * P.columns // max(A.rows, 1))
