"""The loops of a solve with the groups of rows that slices.pyx lays out."""

from libc.stdint cimport uint16_t

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.simd cimport prefetch, vectorized
from krylith.pc.triangular.sweeps cimport ADJOINT, PLAIN, stored


cdef enum:
    AHEAD = 128     # entries to prefetch


cdef inline scalar _times(
    const stored* values, Py_ssize_t k, scalar x, bint conjugated
) noexcept nogil:
    cdef scalar value
    if scalar is double:
        return values[k] * x
    else:
        value.real, value.imag = values[2 * k], values[2 * k + 1]
        return (conjugate(value) if conjugated else value) * x


cdef inline void _gather(
    const Groups* groups, const index* column, const stored* value, scalar* z
) noexcept nogil:
    cdef const index* row = <const index*>groups.rows
    cdef Py_ssize_t parts = sizeof(scalar) // sizeof(double), group, length, k, _
    cdef scalar a, b, c, d
    for group in range(groups.count):
        length = groups.shapes[group]
        prefetch(column + 2 * AHEAD)
        if length > 0:
            a, b, c, d = z[row[0]], z[row[1]], z[row[2]], z[row[3]]
            for _ in range(length):
                prefetch(value + AHEAD)
                a = a - _times(value, 0, z[column[0]], False)
                b = b - _times(value, 1, z[column[1]], False)
                c = c - _times(value, 2, z[column[2]], False)
                d = d - _times(value, 3, z[column[3]], False)
                value, column = value + 4 * parts, column + 4
            z[row[0]], z[row[1]], z[row[2]], z[row[3]] = a, b, c, d
            row += 4
        else:
            # The nearest column comes last, so only the last product waits for the row before.
            length, a, b = -length - 1, z[row[0]], 0
            prefetch(value + 2 * AHEAD)
            if length & 1:
                b = _times(value, 0, z[column[0]], False)
            for k in range(length & 1, length, 2):
                a = a - _times(value, k, z[column[k]], False)
                b = b + _times(value, k + 1, z[column[k + 1]], False)
            z[row[0]] = (a - b) - _times(value, length, z[column[length]], False)
            value, column, row = value + (length + 1) * parts, column + length + 1, row + 1


cdef inline void _scatter(
    const Groups* groups, const index* column, const stored* value, scalar* z
) noexcept nogil:
    cdef const index* row = <const index*>groups.rows + groups.row_count
    cdef Py_ssize_t parts = sizeof(scalar) // sizeof(double), group, length, i, j, k, m, _
    cdef scalar a, b, c, d
    value, column = value + groups.entry_count * parts, column + groups.entry_count
    for group in range(groups.count - 1, -1, -1):
        length = groups.shapes[group]
        prefetch(column - 2 * AHEAD)
        if length > 0:
            row -= 4
            a, b, c, d = z[row[0]], z[row[1]], z[row[2]], z[row[3]]
            for _ in range(length):
                value, column = value - 4 * parts, column - 4
                prefetch(value - AHEAD)
                # No load may have to wait for the address of a store.
                i, j, k, m = column[0], column[1], column[2], column[3]
                z[i] = z[i] - _times(value, 0, a, True)
                z[j] = z[j] - _times(value, 1, b, True)
                z[k] = z[k] - _times(value, 2, c, True)
                z[m] = z[m] - _times(value, 3, d, True)
        else:
            length, row = -length, row - 1
            a = z[row[0]]
            for _ in range(length >> 2):
                value, column = value - 4 * parts, column - 4
                prefetch(value - AHEAD)
                i, j, k, m = column[0], column[1], column[2], column[3]
                z[m] = z[m] - _times(value, 3, a, True)
                z[k] = z[k] - _times(value, 2, a, True)
                z[j] = z[j] - _times(value, 1, a, True)
                z[i] = z[i] - _times(value, 0, a, True)
            for _ in range(length & 3):
                value, column = value - parts, column - 1
                z[column[0]] = z[column[0]] - _times(value, 0, a, True)


cdef void _solve_vector(
    const Groups* groups, const index* column, const stored* value, scalar* z, int form
) noexcept nogil:
    if form == PLAIN:
        _gather(groups, column, value, z)
    else:
        _scatter(groups, column, value, z)


cdef inline Py_ssize_t _number(
    const Groups* groups, const void* numbers, Py_ssize_t at
) noexcept nogil:
    return (<const uint16_t*>numbers)[at] if groups.narrow else (<const Index*>numbers)[at]


cdef inline void _solve_strip(
    Groups groups, scalar* z, Py_ssize_t stride, Py_ssize_t width, int form
) noexcept nogil:
    """`width` vectors, a constant of at most 8, in a block of `stride`."""
    cdef bint scatter = form != PLAIN
    cdef Py_ssize_t step, members, length, lane, k, c, at
    cdef Py_ssize_t row = groups.row_count * scatter, first = groups.entry_count * scatter
    cdef scalar[8] own
    cdef scalar value, one = 1
    cdef scalar* target
    cdef scalar* other
    for step in range(groups.count):
        length = groups.shapes[groups.count - 1 - step if scatter else step]
        members, length = 4 if length > 0 else 1, max(length, -length)
        if scatter:
            row, first = row - members, first - members * length
        for lane in range(members):
            target = z + stride * _number(&groups, groups.rows, row + lane)
            for c in range(width):
                own[c] = target[c]
            for k in range(length):
                at = first + lane + members * k
                other = z + stride * _number(&groups, groups.columns, at)
                if groups.single:
                    value = _times(<const float*>groups.values, at, one, form == ADJOINT)
                else:
                    value = _times(<const double*>groups.values, at, one, form == ADJOINT)
                for c in range(width):
                    if scatter:
                        other[c] = other[c] - value * own[c]
                    else:
                        own[c] = own[c] - value * other[c]
            for c in range(0 if scatter else width):
                target[c] = own[c]
        if not scatter:
            row, first = row + members, first + members * length


cdef inline void _solve_block(
    const Groups* groups, scalar* z, Py_ssize_t width, int form
) noexcept nogil:
    cdef Py_ssize_t done = 0
    while done < width:
        if width - done >= 8:
            _solve_strip(groups[0], z + done, width, 8, form)
            done += 8
        elif width - done >= 2:
            _solve_strip(groups[0], z + done, width, 2, form)
            done += 2
        else:
            _solve_strip(groups[0], z + done, width, 1, form)
            done += 1


cdef void _solve_blocks(
    const Groups* groups, scalar* z, Py_ssize_t width, int form
) noexcept nogil:
    if form == PLAIN:
        _solve_block(groups, z, width, PLAIN)
    else:
        _solve_block(groups, z, width, ADJOINT)


cdef void _solve(const Groups* groups, scalar* z, Py_ssize_t width, int form) noexcept nogil:
    cdef const void* columns = groups.columns
    if width > 1:
        vectorized(_solve_blocks[scalar], groups, z, width, form)
    elif groups.narrow and groups.single:
        _solve_vector(groups, <const uint16_t*>columns, <const float*>groups.values, z, form)
    elif groups.narrow:
        _solve_vector(groups, <const uint16_t*>columns, <const double*>groups.values, z, form)
    elif groups.single:
        _solve_vector(groups, <const Index*>columns, <const float*>groups.values, z, form)
    else:
        _solve_vector(groups, <const Index*>columns, <const double*>groups.values, z, form)


cdef void solve_groups(const Groups* groups, Block Z, int form) noexcept nogil:
    if Z.is_complex:
        _solve(groups, <cdouble*>Z.data, Z.width, form)
    else:
        _solve(groups, <double*>Z.data, Z.width, form)
