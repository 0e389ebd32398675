"""Passes over the column numbers of a rank's rows, of which most lie in its own range.

Global numbers come as int32 or int64. A window numbers the ghosts below the range, the range,
and the ghosts above it, from 0.
"""

from libc.string cimport memmove

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport int_data, long_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR

import numpy as np

from krylith.core.arrays import INDEX

ctypedef long long Wide

ctypedef fused number:
    Index
    Wide


cdef inline bint _is_outside(Wide value, Wide first, Wide size) noexcept nogil:
    return <unsigned long long>value - <unsigned long long>first >= <unsigned long long>size


cdef inline char* _bytes(array) except? NULL:
    return <char*>typed_data(array, array.dtype)


cdef _numbers(array):
    return np.ascontiguousarray(array, INDEX if array.dtype == INDEX else np.int64)


cdef Py_ssize_t _mask(count):
    """For a table that remembers a recent number by its last bits."""
    return 2 ** min(int(count).bit_length(), 20) - 1


cdef Py_ssize_t _collect(
    const number* numbers, Py_ssize_t count, Wide first, Wide size, Wide* found,
    Index* recent, Py_ssize_t mask,
) noexcept nogil:
    cdef Py_ssize_t k, kept = 0
    cdef Index* seen
    for k in range(count):
        if _is_outside(numbers[k], first, size):
            seen = recent + (numbers[k] & mask)
            if not seen[0] or found[seen[0] - 1] != numbers[k]:
                found[kept] = numbers[k]
                kept += 1
                seen[0] = <Index>kept
    return kept


def distinct_outside(numbers, Wide first, Wide end):
    """Those numbers that are not in range(first, end), ascending and once each, as int64."""
    numbers = _numbers(numbers)
    cdef Py_ssize_t count = len(numbers), mask = _mask(count // 4)
    # Most repeats are dropped before the sort. The pages that stay untouched cost nothing.
    found, table = np.empty(count, np.int64), np.zeros(mask + 1, INDEX)
    cdef const char* given = _bytes(numbers)
    cdef Wide* out = long_data(found)
    cdef Index* recent = int_data(table)
    cdef bint narrow = numbers.dtype == INDEX
    with nogil:
        if narrow:
            count = _collect(<const Index*>given, count, first, end - first, out, recent, mask)
        else:
            count = _collect(<const Wide*>given, count, first, end - first, out, recent, mask)
    found = np.sort(found[:count])
    return found[np.diff(found, prepend=found[:1] - 1) != 0]


ctypedef struct Lookup:
    Wide first, size
    const Wide* ghosts
    Index count, below
    Index* recent
    Py_ssize_t mask


cdef inline Index _ghost_position(const Lookup* window, Wide value) noexcept nogil:
    cdef Index half, count = window.count, at = window.recent[value & window.mask]
    if not count:
        return -1
    if window.ghosts[at] != value:
        at = 0
        while count > 1:
            half = count // 2
            at += half if window.ghosts[at + half] <= value else 0
            count -= half
        if window.ghosts[at] != value:
            return -1
        window.recent[value & window.mask] = at
    return at if at < window.below else <Index>(at + window.size)


cdef void _locate(
    const number* numbers, Py_ssize_t count, Lookup window, Index* out
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if _is_outside(numbers[k], window.first, window.size):
            out[k] = _ghost_position(&window, numbers[k])
        else:
            out[k] = <Index>(numbers[k] - window.first + window.below)


def positions_of(numbers, Wide first, Wide end, ghosts):
    """Where the numbers stand in the window of this range and these ghosts; else -1."""
    numbers = _numbers(numbers)
    cdef Py_ssize_t count = len(numbers), mask = _mask(2 * len(ghosts))
    positions, table = np.empty(count, INDEX), np.zeros(mask + 1, INDEX)
    table[ghosts & mask] = np.arange(len(ghosts))
    cdef Index below = np.searchsorted(ghosts, first)
    cdef Lookup window = Lookup(
        first, end - first, long_data(ghosts), len(ghosts), below, int_data(table), mask
    )
    cdef const char* given = _bytes(numbers)
    cdef Index* out = int_data(positions)
    cdef bint narrow = numbers.dtype == INDEX
    with nogil:
        if narrow:
            _locate(<const Index*>given, count, window, out)
        else:
            _locate(<const Wide*>given, count, window, out)
    return positions


cdef inline void _map(
    const Index* positions, Py_ssize_t count, Index below, Index size, Wide first,
    const number* table, number* out,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef Index at
    for k in range(count):
        at = positions[k]
        if _is_outside(at, below, size):
            out[k] = table[at if at < below else at - size]
        else:
            out[k] = <number>(first + at - below)


def mapped(positions, own, Wide first, table):
    """Positions in a window as other numbers, of the table's type, int32 or int64.

    Those in the slice `own` count from `first`, and the table has the number of each ghost.
    """
    numbers = np.empty(len(positions), table.dtype)
    cdef const Index* given = int_data(positions)
    cdef const char* ghosts = _bytes(table)
    cdef char* out = _bytes(numbers)
    cdef Py_ssize_t count = len(positions)
    cdef Index below = own.start, size = own.stop - own.start
    cdef bint narrow = table.dtype == INDEX
    with nogil:
        if narrow:
            _map(given, count, below, size, first, <const Index*>ghosts, <Index*>out)
        else:
            _map(given, count, below, size, first, <const Wide*>ghosts, <Wide*>out)
    return numbers


cdef void _add(
    CSR A, CSR B, const Index* table, Index below, Index size, Index first,
    Index* starts, Index* columns, scalar* sums,
) noexcept nogil:
    cdef const scalar* a = <const scalar*>A.values
    cdef const scalar* b = <const scalar*>B.values
    cdef Py_ssize_t i, k, length, other, end, filled = 0
    for i in range(A.rows):
        # A's row goes behind the room for B's, and the two merge forward from there.
        other, length = B.starts[i], A.starts[i + 1] - A.starts[i]
        k = filled + B.starts[i + 1] - other
        end = k + length
        _map(A.column_indices + A.starts[i], length, below, size, first, table, columns + k)
        memmove(sums + k, a + A.starts[i], length * sizeof(scalar))
        if k == filled:
            k = filled = end
        while k < end or other < B.starts[i + 1]:
            if other == B.starts[i + 1] or (k < end and columns[k] < B.column_indices[other]):
                columns[filled], sums[filled] = columns[k], sums[k]
                k += 1
            elif k < end and columns[k] == B.column_indices[other]:
                columns[filled], sums[filled] = columns[k], sums[k] + b[other]
                k, other = k + 1, other + 1
            else:
                columns[filled], sums[filled] = B.column_indices[other], b[other]
                other += 1
            filled += 1
        starts[i + 1] = <Index>filled


def mapped_sum(CSR A not None, own, Index first, table, CSR B not None):
    """A, with its columns `mapped`, plus B, which has the same rows and scalar type."""
    most = A.nnz + B.nnz
    indptr, indices = np.zeros(A.rows + 1, INDEX), np.empty(most, INDEX)
    data = np.empty(most, B.dtype)
    cdef const Index* ghosts = int_data(table)
    cdef Index* starts = int_data(indptr)
    cdef Index* columns = int_data(indices)
    cdef void* sums = scalar_data(data, A.is_complex)
    cdef Index below = own.start, size = own.stop - own.start
    with nogil:
        if A.is_complex:
            _add(A, B, ghosts, below, size, first, starts, columns, <cdouble*>sums)
        else:
            _add(A, B, ghosts, below, size, first, starts, columns, <double*>sums)
    return CSR.wrap(indptr, indices[: starts[A.rows]], data[: starts[A.rows]], B.shape)


def entries_outside(CSR A not None, own):
    """The `indptr` of the entries outside this slice of columns, and their places in A."""
    indptr, places = np.zeros(A.rows + 1, INDEX), np.empty(A.nnz, INDEX)
    cdef const Index* columns = A.column_indices
    cdef Index* starts = int_data(indptr)
    cdef Index* place = int_data(places)
    cdef Index i, k, low, high, count = 0, first = own.start, end = own.stop
    with nogil:
        # Rows are sorted, so only their ends are read.
        for i in range(A.rows):
            low, high = A.starts[i], A.starts[i + 1]
            while low < high and columns[low] < first:
                place[count] = low
                count, low = count + 1, low + 1
            while low < high and columns[high - 1] >= end:
                high -= 1
            for k in range(high, A.starts[i + 1]):
                place[count] = k
                count += 1
            starts[i + 1] = count
    return indptr, places[:count].copy()


cdef void _copy_between(
    char* whole, char* rest, Py_ssize_t size, Py_ssize_t item, const Index* places,
    Py_ssize_t count, bint to_rest,
) noexcept nogil:
    """Copy the runs between the places of the whole to the rest, or back."""
    cdef Py_ssize_t k, end, start = 0
    for k in range(count + 1):
        end = places[k] if k < count else size
        if end > start and to_rest:
            memmove(rest + (start - k) * item, whole + start * item, (end - start) * item)
        elif end > start:
            memmove(whole + start * item, rest + (start - k) * item, (end - start) * item)
        start = end + 1


cdef _copy(whole, rest, places, bint to_rest):
    cdef char* all_items = _bytes(whole)
    cdef char* other_items = _bytes(rest)
    cdef const Index* place = int_data(places)
    cdef Py_ssize_t size = len(whole), item = whole.itemsize, count = len(places)
    with nogil:
        _copy_between(all_items, other_items, size, item, place, count, to_rest)


def without(array, places, out=None):
    """np.delete for ascending places. `out` may be the array itself."""
    size = len(array) - len(places)
    rest = np.empty(size, array.dtype) if out is None else out[:size]
    _copy(array, rest, places, True)
    return rest


def interleaved(array, places, inserted, shift=0):
    """The reverse: `inserted` at the places, and array + shift between them."""
    whole = np.empty(len(array) + len(places), array.dtype)
    _copy(whole, array, places, False)
    if shift:
        whole += shift
    whole[places] = inserted
    return whole
