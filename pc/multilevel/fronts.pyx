"""The passes over a level's lines for division.py."""

from krylith.core.indices cimport Index
from krylith.core.parts cimport share
from krylith.core.scalars cimport cdouble, magnitude
from krylith.core.vector cimport double_data, int_data
from krylith.pc.multilevel.octets cimport WIDTH
from krylith.pc.multilevel.panel cimport Side, Source

import numpy as np

from krylith.core.arrays import INDEX

# For each row of the matrix, the least index of its entries; its complement if the row is weak.
ctypedef struct Scan:
    Source source
    const Index* lines      # of the rows
    bint is_complex
    double weak
    Index* earliest


cdef inline Py_ssize_t _first_from(
    const Index* sorted, Py_ssize_t low, Py_ssize_t high, Py_ssize_t key
) noexcept nogil:
    cdef Py_ssize_t half, count = high - low
    while count > 1:
        half = count // 2
        low, count = low + half * (sorted[low + half - 1] < key), count - half
    return low + (count > 0 and sorted[low] < key)


cdef inline bint _is_weak(const Scan* job, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    if k < 0:
        return True
    cdef double scale = job.source.row_scale[i] * job.source.column_scale[job.source.columns[k]]
    if job.is_complex:
        return scale * magnitude((<const cdouble*>job.source.values)[k]) < job.weak
    return scale * magnitude((<const double*>job.source.values)[k]) < job.weak


cdef void _scan(const void* given, int part, int parts, double* unused) noexcept nogil:
    cdef const Scan* job = <const Scan*>given
    cdef Source source = job.source
    cdef Py_ssize_t i, k, diagonal, entries = source.starts[source.size] + <Py_ssize_t>1
    cdef Py_ssize_t end = _first_from(source.starts, 0, source.size, entries * (part + 1) // parts)
    cdef Index least, index, line
    for i in range(_first_from(source.starts, 0, source.size, entries * part // parts), end):
        least = line = job.lines[i]
        diagonal = -1
        for k in range(source.starts[i], source.starts[i + 1]):
            index = source.position[source.columns[k]]
            least, diagonal = min(least, index), k if index == line else diagonal
        job.earliest[i] = ~least if job.weak and _is_weak(job, i, diagonal) else least


def earliest_neighbours(Side U not None, Side L not None, double weak):
    """For each line, the least index that an entry on either side joins it to, or its own.

    A line whose diagonal entry is under `weak` needs the line before it, and reaches as far.
    """
    cdef Py_ssize_t k, n = U.source.size
    earliest, by_rows = np.empty(n, INDEX), np.empty(2 * n, INDEX)
    cdef Index* least = int_data(earliest)
    cdef Scan rows = Scan(U.source, L.source.position, U.kept.is_complex, weak, int_data(by_rows))
    cdef Scan columns = Scan(L.source, U.source.position, False, 0, rows.earliest + n)
    cdef Index found
    with nogil:
        share(_scan, &rows, U.source.starts[n], NULL, 0)
        if L is not U:
            share(_scan, &columns, L.source.starts[n], NULL, 0)
        for k in range(n):
            found = rows.earliest[U.source.order[k]]
            least[k] = found if found >= 0 else min(~found, least[k - 1] if k else 0)
            if L is not U:
                least[k] = min(least[k], columns.earliest[L.source.order[k]])
    return earliest


def costs_at_cuts(Side U not None, earliest, double overhead):
    """For a cut after each strip, the cost of the lines before it, and that of its front."""
    cdef Py_ssize_t k, row, n = len(earliest)
    sums = np.zeros((2, (n + WIDTH - 1) // WIDTH))
    cdef const Index* least = int_data(earliest)
    cdef double* own = double_data(sums[0])
    cdef double* reaching = double_data(sums[1])
    cdef double cost
    with nogil:
        for k in range(n):
            row = U.source.order[k]
            cost = U.source.starts[row + 1] - U.source.starts[row] + overhead
            own[k // WIDTH] += cost
            reaching[least[k] // WIDTH] += cost
    before, reached = sums.cumsum(axis=1)
    return before, reached - before


cdef void _turn(
    Index* lines, Py_ssize_t count, const Index* least, Py_ssize_t end, Index* work
) noexcept nogil:
    """Sort lines before `end` by their earliest neighbours, from the greatest down."""
    cdef Index* places = work + count
    cdef Py_ssize_t k
    for k in range(count):
        work[k] = lines[k]
        places[end - least[lines[k]]] += 1
    for k in range(end):
        places[k + 1] += places[k]
    for k in range(count):
        places[end - least[work[k]]] -= 1
        lines[places[end - least[work[k]]]] = work[k]


def fronts_last(earliest, cuts, Py_ssize_t size, bint turns_last):
    """The order that has the parts and then all other lines, and the bounds of the parts.

    With `turns_last`, the last part begins at its far end.
    """
    cdef Py_ssize_t k, begin, end, first, count, used = 0, in_trunk = 0, n = len(earliest)
    order, trunk, bounds = np.empty(size + 1, INDEX), np.empty(size + 1, INDEX), [0]
    cdef const Index* least = int_data(earliest)
    cdef Index* lines = int_data(order)
    cdef Index* others = int_data(trunk)
    for begin, end in zip([0, *cuts], [*cuts, n]):
        first = used
        for k in range(begin, end):
            lines[used] = others[in_trunk] = k
            used, in_trunk = used + (least[k] >= begin), in_trunk + (least[k] < begin)
        if turns_last and end == n:
            work = np.zeros(used - first + end + 1, INDEX)
            _turn(lines + first, used - first, least, end, int_data(work))
        count = (used - first) % WIDTH
        trunk[in_trunk : in_trunk + count] = order[used - count : used]
        used, in_trunk = used - count, in_trunk + count
        bounds.append(used)
    order[used:n], order[n:size] = np.sort(trunk[:in_trunk]), np.arange(n, size)
    return order[:size], bounds
