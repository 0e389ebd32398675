"""Sparse products, row by row on threads.

Gustavson, ACM Trans. Math. Software 4 (1978).
"""

cimport cython
from libc.string cimport memset

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, real_part, scalar
from krylith.core.simd cimport Lanes, load, prefetch, spread, store, vectorized
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry, add_line, allocate
from krylith.mat.kernels.rows cimport Rows, prefetch_row, zeroed
from krylith.mat.kernels.sorting cimport sort_indices

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.errors import InputError
from krylith.mat.kernels.permutation import transpose
from krylith.mat.kernels.rows import require_indexable
from krylith.mat.structure import with_values

cdef enum:
    # How many rows before their use they are asked for.
    AHEAD = 8
    # The most rows of one pattern that are computed together.
    GROUP = 8

# Up to GROUP sparse rows of one pattern. Column indices[s] has the values
# values[GROUP s : GROUP (s + 1)], and slots[indices[s]] is s + 1. All else is zero.
ctypedef struct Strip:
    double* values
    Index* slots
    Index* indices
    Py_ssize_t count

# Rows `first` to `end` of a product of three, and of its first two factors.
ctypedef struct Group:
    Strip two, three
    Py_ssize_t first, end


cdef inline Py_ssize_t _product_row(
    Accumulator row, CSR A, const scalar* values, CSR B, Py_ssize_t i
) noexcept nogil:
    cdef const Index* columns = A.column_indices
    cdef Py_ssize_t k, at, count, last = A.starts[A.rows] - 1
    for k in range(A.starts[i], A.starts[i + 1]):
        prefetch(B.starts + columns[min(k + 2 * AHEAD, last)])
        prefetch_row(B, B.starts[columns[min(k + AHEAD, last)]], sizeof(scalar))
        at = B.starts[columns[k]]
        count = B.starts[columns[k] + 1] - at
        add_line(&row, values[k], B.column_indices + at, <const scalar*>B.values + at, count)
    return row.count


cdef inline Py_ssize_t _times(
    Accumulator row, Accumulator left, Py_ssize_t count, CSR P, const scalar* values, Index last
) noexcept nogil:
    """The columns up to `last` of the row `left` times P. It empties `left`."""
    cdef const Index* starts = P.starts
    cdef const Index* columns = P.column_indices
    cdef Py_ssize_t at, j, k
    cdef scalar weight
    for at in range(count):
        prefetch_row(P, starts[left.indices[min(at + AHEAD, count - 1)]], sizeof(scalar))
        j = left.indices[at]
        weight = (<scalar*>left.values)[j]
        (<scalar*>left.values)[j] = 0
        left.seen[j] = 0
        for k in range(starts[j], starts[j + 1]):
            if columns[k] > last:
                break
            add_entry(&row, columns[k], weight * values[k])
    return row.count


cdef class _Product(Rows):
    """A B, or A B C, or the lower triangle of that. No row of A B is kept."""

    cdef CSR A, B, C
    cdef bint lower

    def __init__(self, CSR A not None, CSR B not None, CSR C=None, bint lower=False):
        last = B if C is None else C
        self.A, self.B, self.C, self.lower = A, B, C, lower
        self.rows, self.columns, self.is_complex = A.rows, last.columns, A.is_complex

    cdef void* new_scratch(self, list arrays) except? NULL:
        cdef Accumulator* first = <Accumulator*>zeroed(arrays, 1, sizeof(Accumulator))
        arrays.append(allocate(first, 0 if self.C is None else self.B.columns, self.A.dtype))
        return first

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
        cdef Accumulator* first = row if self.C is None else <Accumulator*>scratch
        cdef Index last = i if self.lower else self.columns
        cdef Py_ssize_t count
        if self.is_complex:
            count = _product_row(first[0], self.A, <const cdouble*>self.A.values, self.B, i)
        else:
            count = _product_row(first[0], self.A, <const double*>self.A.values, self.B, i)
        if self.C is None:
            return count
        if self.is_complex:
            return _times(row[0], first[0], count, self.C, <const cdouble*>self.C.values, last)
        return _times(row[0], first[0], count, self.C, <const double*>self.C.values, last)


cdef inline void _add_to_strip(
    Strip* target, const double* weights, int height, const Index* columns, const double* values,
    Py_ssize_t count, Index last,
) noexcept nogil:
    """Add `height` rows of one pattern, up to column `last`. Each has GROUP weights."""
    cdef Strip strip = target[0]
    cdef Py_ssize_t k, j, slot, row
    cdef double* sums
    cdef Lanes low, high, value
    for k in range(count):
        j = columns[k]
        if j > last:
            break
        slot, strip.indices[strip.count] = strip.slots[j], j
        strip.count += slot == 0
        strip.slots[j] = slot = slot + strip.count * (slot == 0)
        sums = strip.values + GROUP * (slot - 1)
        low, high = load(sums), load(sums + 4)
        for row in range(height):
            value = spread(values[row * count + k])
            low += load(weights + GROUP * row) * value
            high += load(weights + GROUP * row + 4) * value
        store(sums, low)
        store(sums + 4, high)
    target.count = strip.count


cdef inline bint _are_alike(
    const Index* starts, const Index* columns, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Whether these rows have one pattern."""
    cdef const Index* pattern = columns + starts[first]
    cdef Py_ssize_t i, count = starts[first + 1] - starts[first]
    cdef Index differences = 0
    for i in range(first + 1, end):
        if starts[i + 1] - starts[i] != count:
            return False
    for i in range((end - first - 1) * count):
        differences |= pattern[i] ^ pattern[i + count]
    return differences == 0


cdef inline void _add_rows_to_strip(
    Strip* target, Strip* left, const Index* starts, const Index* columns, const double* values,
    Index last,
) noexcept nogil:
    cdef const Index* rows = left.indices
    cdef const double* weights
    cdef Py_ssize_t i, k, count, at = 0
    while at < left.count:
        k = starts[rows[min(at + AHEAD, left.count - 1)]]
        prefetch(columns + k)
        prefetch(values + k)
        i, weights = rows[at], left.values + GROUP * at
        k, count = starts[i], starts[i + 1] - starts[i]
        if (
            at + 2 < left.count and rows[at + 1] == i + 1 and rows[at + 2] == i + 2
            and _are_alike(starts, columns, i, i + 3)
        ):
            _add_to_strip(target, weights, 3, columns + k, values + k, count, last)
            at += 3
        else:
            _add_to_strip(target, weights, 1, columns + k, values + k, count, last)
            at += 1


cdef void _multiply_strip(Strip* left, CSR B, Strip* product, Index last) noexcept nogil:
    """The columns up to `last` of left times B. It empties `left`."""
    cdef const Index* starts = B.starts
    cdef const Index* columns = B.column_indices
    cdef const double* values = <const double*>B.values
    vectorized(_add_rows_to_strip, product, left, starts, columns, values, last)
    _empty(left)


cdef void _empty(Strip* strip) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(strip.count):
        strip.slots[strip.indices[at]] = 0
    memset(strip.values, 0, strip.count * GROUP * sizeof(double))
    strip.count = 0


cdef Py_ssize_t _group_end(CSR A, Py_ssize_t first) noexcept nogil:
    """Where the rows that have the pattern of this one end."""
    cdef Py_ssize_t end = first + 1, most = min(first + GROUP, A.rows)
    while end < most and _are_alike(A.starts, A.column_indices, end - 1, end + 1):
        end += 1
    return end


cdef bint _has_groups(CSR A) noexcept:
    """Whether a real matrix begins with rows that share their patterns in threes, or more."""
    cdef Py_ssize_t row = 0, groups = 0
    while row < min(A.rows, 1000):
        row, groups = _group_end(A, row), groups + 1
    return not A.is_complex and 2 * row > 5 * groups


@cython.final
cdef class _Grouped(_Product):
    """A B C, where rows of A that have one pattern share all the work on indices."""

    cdef void* new_scratch(self, list arrays) except? NULL:
        cdef Group* group = <Group*>zeroed(arrays, 1, sizeof(Group))
        cdef Py_ssize_t size = max(self.A.columns, self.B.columns, self.columns) + 1
        cdef Strip* strip
        for second in range(2):
            strip = &group.three if second else &group.two
            strip.values = <double*>zeroed(arrays, GROUP * size, sizeof(double))
            strip.slots = <Index*>zeroed(arrays, size, sizeof(Index))
            strip.indices = <Index*>zeroed(arrays, size, sizeof(Index))
        return group

    cdef void _compute(self, Group* group, Py_ssize_t first) noexcept nogil:
        cdef const double* values = <const double*>self.A.values
        cdef Strip* own = &group.three
        cdef Py_ssize_t i, k, start = self.A.starts[first]
        group.first, group.end = first, _group_end(self.A, first)
        _empty(own)
        own.count = self.A.starts[first + 1] - start
        for k in range(own.count):
            own.indices[k] = self.A.column_indices[start + k]
            for i in range(group.end - first):
                own.values[GROUP * k + i] = values[start + i * own.count + k]
        _multiply_strip(own, self.B, &group.two, self.B.columns)
        _multiply_strip(&group.two, self.C, own, group.end - 1 if self.lower else self.columns)
        sort_indices(own.indices, own.count)

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
        cdef Group* group = <Group*>scratch
        cdef Strip* strip = &group.three
        cdef Accumulator sums = row[0]
        cdef Py_ssize_t at, j
        if i >= group.end:
            self._compute(group, i)
        for at in range(strip.count):
            j = strip.indices[at]
            if j <= i or not self.lower:
                add_entry(&sums, j, strip.values[GROUP * (strip.slots[j] - 1) + i - group.first])
        return sums.count


cdef Py_ssize_t _unite(
    CSR A, CSR B, Index* starts, Index* indices, scalar* left, scalar* right
) noexcept nogil:
    """Merge the rows of A and B into one pattern, with the values of each. Returns its size."""
    cdef const scalar* a = <const scalar*>A.values
    cdef const scalar* b = <const scalar*>B.values
    cdef Py_ssize_t i, k, m, at = 0
    cdef Index j, other
    for i in range(A.rows):
        k, m = A.starts[i], B.starts[i]
        while k < A.starts[i + 1] or m < B.starts[i + 1]:
            j = A.column_indices[k] if k < A.starts[i + 1] else A.columns
            other = B.column_indices[m] if m < B.starts[i + 1] else A.columns
            indices[at] = min(j, other)
            left[at] = a[k] if j <= other else 0
            right[at] = b[m] if other <= j else 0
            k, m, at = k + (j <= other), m + (other <= j), at + 1
        starts[i + 1] = at
    return at


cdef void _reflect(CSR L, Index* starts, Index* indices, scalar* data) noexcept nogil:
    # starts[i + 1] is the cursor of row i, and so ends as the start of the next.
    cdef const scalar* values = <const scalar*>L.values
    cdef Py_ssize_t i, j, k, at
    for i in range(L.rows):
        starts[i + 2] += L.starts[i + 1] - L.starts[i]
        for k in range(L.starts[i], L.starts[i + 1]):
            j = L.column_indices[k]
            starts[j + 2] += j < i
    for i in range(L.rows + 1):
        starts[i + 1] += starts[i]
    for i in range(L.rows):
        for k in range(L.starts[i], L.starts[i + 1]):
            j, at = L.column_indices[k], starts[i + 1]
            starts[i + 1] = at + 1
            indices[at] = j
            if j == i:
                data[at] = real_part(values[k])
                continue
            data[at] = values[k]
            at = starts[j + 1]
            starts[j + 1] = at + 1
            indices[at], data[at] = i, conjugate(values[k])


cdef CSR _hermitian_from_lower(CSR L):
    require_indexable(2 * L.nnz)
    indptr = np.zeros(L.rows + 2, INDEX)
    indices, data = np.empty(2 * L.nnz, INDEX), np.empty(2 * L.nnz, L.dtype)
    cdef Index* starts = int_data(indptr)
    cdef Index* index = int_data(indices)
    cdef void* values = scalar_data(data, L.is_complex)
    with nogil:
        if L.is_complex:
            _reflect(L, starts, index, <cdouble*>values)
        else:
            _reflect(L, starts, index, <double*>values)
    total = starts[L.rows]
    return CSR.wrap(indptr[: L.rows + 1], indices[:total], data[:total], L.shape)


def _conforming(*factors):
    """The factors of a product, in one scalar type."""
    for left, right in zip(factors, factors[1:]):
        if left.columns != right.rows:
            raise InputError(f"A product has factors of the shapes {left.shape} and {right.shape}.")
    dtype = np.result_type(*[each.dtype for each in factors])
    return [with_values(each, each.data.astype(dtype, copy=False)) for each in factors]


def multiply(A, B):
    """The product A B of two CSR matrices. Entries that cancel are kept, as zeros."""
    return _Product(*_conforming(A, B)).assemble(A.nnz + B.nnz)


def galerkin(R, A, P, hermitian=False, limit=None):
    """The product R A P; None if it has more than about `limit` entries.

    With `hermitian`, the caller vouches that the result is, and half of it is computed.
    """
    R, A, P = _conforming(R, A, P)
    product = (_Grouped if _has_groups(R) else _Product)(R, A, P, hermitian)
    if not hermitian:
        return product.assemble(A.nnz, limit)
    lower = product.assemble(A.nnz // 2, None if limit is None else limit // 2)
    return None if lower is None else _hermitian_from_lower(lower)


def with_transpose(CSR A not None, CSR B=None):
    """A square matrix and its transpose B, padded with zeros so that they share one pattern."""
    B = transpose(A) if B is None else B
    if A.same_pattern(B):
        return A, with_values(A, B.data)
    indptr, indices = np.zeros(A.rows + 1, INDEX), np.empty(2 * A.nnz, INDEX)
    ours, theirs = np.empty(2 * A.nnz, A.dtype), np.empty(2 * A.nnz, A.dtype)
    cdef Index* starts = int_data(indptr)
    cdef Index* index = int_data(indices)
    cdef void* left = scalar_data(ours, A.is_complex)
    cdef void* right = scalar_data(theirs, A.is_complex)
    cdef Py_ssize_t total
    with nogil:
        if A.is_complex:
            total = _unite(A, B, starts, index, <cdouble*>left, <cdouble*>right)
        else:
            total = _unite(A, B, starts, index, <double*>left, <double*>right)
    require_indexable(total)
    padded = CSR.wrap(indptr, indices[:total], ours[:total], A.shape)
    return padded, with_values(padded, theirs[:total])
