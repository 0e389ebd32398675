"""L D transpose(L) one row at a time, for factors too sparse to fill a front.

Row i of L D solves a triangular system with the rows before it, whose pattern is a subtree of
the elimination tree (Liu, ACM TOMS 12, 1986). The order and the 2 by 2 pivots are given. Each
entry of L is checked as it is made, and the factorization gives up where one is too large.
"""

cimport cython

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, is_finite, magnitude, real_part, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport double_data, int_data, long_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.front cimport mirrored
from krylith.pc.direct.panels cimport Panel, Panels

import numpy as np

from krylith.core.arrays import INDEX, OFFSET
from krylith.mat.kernels.permutation import inverse_permutation

# A pair is refused if this share of its determinant's terms is all that is left of them.
cdef double CANCELLED = 1e-3

# A pivot of order 1 or 2, and where its panel's values and rows begin.
ctypedef struct Pivot:
    Offset values, rows
    Index first, width, below, filled

ctypedef struct Numbers:
    const void* entries     # of A
    void* values            # of L
    void* reciprocals
    void* couplings
    void* row               # of L D, as it is summed; zero between rows
    const double* scale
    double limit
    bint hermitian


@cython.final
cdef class RowElimination:
    """The symbolic phase for A[order][:, order], where `pairs` are the firsts of 2 x 2 pivots."""

    cdef readonly object order
    cdef object parents, arrays
    cdef Index size, count
    cdef const Index* original
    cdef const Index* position
    cdef Pivot* pivots
    cdef Index* rows
    cdef Offset* starts     # of each row's `visits`
    cdef Buffer visits      # the pivots that reach each row, children first

    def __cinit__(self, CSR A not None, order, pairs, Offset entries):
        self.order, self.size, self.count = order, A.rows, A.rows - len(pairs)
        positions, starts = inverse_permutation(order), np.zeros(A.rows + 1, OFFSET)
        pivots = np.zeros((self.count + 1) * sizeof(Pivot), np.uint8)
        self.original, self.position = int_data(order), int_data(positions)
        self.starts, self.pivots = long_data(starts), <Pivot*>typed_data(pivots, pivots.dtype)
        self.visits, self.parents = Buffer(INDEX, entries + A.rows), np.full(self.count, -1, INDEX)
        work = np.ones((3, A.rows), INDEX)
        work[0, pairs + 1] = 0
        cdef Index* room = int_data(work)
        cdef Index* parent = int_data(self.parents)
        with nogil:
            _number(self, room)
            _find_visits(self, A, room, parent, room + self.size, room + 2 * <Offset>self.size)
        rows = np.empty(self.starts[self.size], INDEX)
        self.rows, self.arrays = int_data(rows), (positions, starts, pivots, rows)

    def factor(self, CSR A not None, scale, bint hermitian, double limit):
        """L, and the two diagonals of the inverse of D; or None if a pivot will not do.

        `scale` is None, or in the factor's order. No entry of L may pass the `limit`.
        """
        cdef Numbers it
        cdef bint passed, is_complex = A.is_complex
        values = np.empty(self.pivots[self.count].values, A.dtype)
        reciprocals, row = np.empty(self.size, A.dtype), np.zeros(self.size + 1, A.dtype)
        it.entries, it.values = A.values, scalar_data(values, is_complex)
        it.reciprocals, it.row = scalar_data(reciprocals, is_complex), scalar_data(row, is_complex)
        it.scale, it.limit, it.hermitian, couplings = NULL, limit, hermitian, None
        if scale is not None:
            it.scale = double_data(scale)
        if self.count < self.size:
            couplings = np.zeros(self.size, A.dtype)
            it.couplings = scalar_data(couplings, is_complex)
        cdef Panels lower = Panels(self.count, is_complex, self.parents, (values, self.arrays))
        with nogil:
            if is_complex:
                passed = _factor(self, A, &it, <cdouble*>it.row, lower.at)
            else:
                passed = _factor(self, A, &it, <double*>it.row, lower.at)
        if not passed:
            return None
        lower.measure()
        return lower, reciprocals, couplings


cdef void _number(RowElimination self, Index* owner) noexcept nogil:
    """Replace the flag of each column that begins a pivot by the pivot of each column."""
    cdef Index j, s = -1
    for j in range(self.size):
        if owner[j]:
            s += 1
            self.pivots[s].first = j
        self.pivots[s].width += 1
        owner[j] = s


cdef int _find_visits(
    RowElimination self, CSR A, const Index* owner, Index* parent, Index* mark, Index* stack
) except -1 nogil:
    cdef Index i, k, s, path, top, own
    cdef Offset done = 0
    cdef Pivot* pivot
    for i in range(self.size):
        if i % 4096 == 0:
            poll_signals()
        own, top = owner[i], self.size
        mark[own] = i
        for k in range(A.starts[self.original[i]], A.starts[self.original[i] + 1]):
            s, path = min(owner[self.position[A.column_indices[k]]], own), 0
            while mark[s] != i:
                if parent[s] < 0:
                    parent[s] = own
                self.pivots[s].below += 1
                stack[path], mark[s] = s, i
                s, path = parent[s], path + 1
            while path:
                top, path = top - 1, path - 1
                stack[top] = stack[path]
        self.visits.reserve(done + self.size - top, done)
        for k in range(top, self.size):
            (<Index*>self.visits.data)[done] = stack[k]
            done += 1
        self.starts[i + 1] = done
    for s in range(self.count):
        pivot = self.pivots + s
        pivot[1].rows = pivot.rows + pivot.below
        pivot[1].values = pivot.values + pivot.width * (<Offset>pivot.below + 1) - 1
    return 0


cdef inline void _load(
    RowElimination self, CSR A, const Numbers* it, Index i, scalar* row
) noexcept nogil:
    """What lies right of the diagonal goes to a spare place, which saves a branch."""
    cdef const scalar* entries = <const scalar*>it.entries
    cdef Index j, k, spare = self.size
    for k in range(A.starts[self.original[i]], A.starts[self.original[i] + 1]):
        j = self.position[A.column_indices[k]]
        row[j if j <= i else spare] = (
            entries[k] * it.scale[i] * it.scale[j] if it.scale else entries[k]
        )


cdef inline double _visit(
    const Numbers* it, Pivot* pivot, Index i, Index* rows, scalar* row
) noexcept nogil:
    """Add row i to the pivot's panel, and subtract its share from the row. Returns its size."""
    cdef const scalar* inverse = <const scalar*>it.reciprocals + pivot.first
    cdef scalar* one = <scalar*>it.values + pivot.values
    cdef scalar* other
    cdef scalar second, under, first = row[pivot.first]
    cdef Index t, at = pivot.filled
    rows += pivot.rows
    rows[at], row[pivot.first], pivot.filled = i, 0, at + 1
    if pivot.width == 1:
        one[at] = first * inverse[0]
        for t in range(at + 1):
            row[rows[t]] = row[rows[t]] - first * mirrored(one[t], it.hermitian)
        return magnitude(one[at])
    one, other = one + 1, one + 1 + pivot.below
    second, under = row[pivot.first + 1], (<const scalar*>it.couplings)[pivot.first]
    row[pivot.first + 1] = 0
    one[at] = first * inverse[0] + second * under
    other[at] = first * mirrored(under, it.hermitian) + second * inverse[1]
    for t in range(at + 1):
        row[rows[t]] = row[rows[t]] - (
            first * mirrored(one[t], it.hermitian) + second * mirrored(other[t], it.hermitian)
        )
    return max(magnitude(one[at]), magnitude(other[at]))


cdef bint _invert(const Numbers* it, const Pivot* pivot, scalar under) noexcept nogil:
    """Replace a pivot, whose diagonal waits in `reciprocals`, by its inverse."""
    cdef scalar* diagonal = <scalar*>it.reciprocals + pivot.first
    cdef scalar straight, determinant
    if pivot.width == 1:
        determinant, diagonal[0] = diagonal[0], 1 / diagonal[0]
        return is_finite(determinant) and is_finite(diagonal[0])
    straight = diagonal[0] * diagonal[1]
    determinant = straight - under * mirrored(under, it.hermitian)
    if it.hermitian:
        determinant = real_part(determinant)
    diagonal[0], diagonal[1] = diagonal[1] / determinant, diagonal[0] / determinant
    (<scalar*>it.couplings)[pivot.first] = -under / determinant
    (<scalar*>it.values)[pivot.values] = 0
    return magnitude(determinant) > CANCELLED * magnitude(straight) + 1e-290


cdef int _factor(
    RowElimination self, CSR A, const Numbers* it, scalar* row, Panel* panels
) except -1 nogil:
    cdef const Index* visits = <const Index*>self.visits.data
    cdef Pivot* pivot
    cdef Index s, i
    cdef Offset at
    cdef scalar under
    for s in range(self.count):
        pivot = self.pivots + s
        for i in range(pivot.first, pivot.first + pivot.width):
            _load(self, A, it, i, row)
            for at in range(self.starts[i], self.starts[i + 1]):
                if not _visit(it, self.pivots + visits[at], i, self.rows, row) <= it.limit:
                    return False
            (<scalar*>it.reciprocals)[i] = real_part(row[i]) if it.hermitian else row[i]
            under, row[i] = row[pivot.first], 0
        row[pivot.first], pivot.filled = 0, 0
        if not _invert(it, pivot, under):
            return False
        panels[s] = Panel(
            <scalar*>it.values + pivot.values, self.rows + pivot.rows, pivot.width, pivot.below
        )
        if s % 4096 == 0:
            poll_signals()
    return True
