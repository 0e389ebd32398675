"""The sums that make a front: its entries of A, and the squares that its children left.

The panel is summed and factored first. The square then begins as the update from the panel, so
that it never needs clearing.
"""

from krylith.core.simd cimport prefetch
from krylith.pc.direct.dense cimport LOWER, WHOLE, add_block, clear_block
from krylith.pc.direct.front cimport mirrored
from krylith.pc.direct.placement cimport AHEAD, Lines


cdef void _add_symmetric_entries(
    Lines lines, Index first, const Front* front, const scalar* values, const double* scale
) noexcept nogil:
    cdef Py_ssize_t j, k, m = front.height, skipped = front.inherited
    cdef scalar* column = <scalar*>front.panel + skipped + skipped * m
    cdef const Index* labels = front.rows + skipped
    cdef scalar value
    for j in range(first, first + front.width - skipped):
        for k in range(lines.starts[j], lines.starts[j + 1]):
            prefetch(values + lines.sources[k + AHEAD])
            value = mirrored(values[lines.sources[k]], front.hermitian)
            if scale:
                value = value * scale[j] * scale[labels[lines.places[k]]]
            column[lines.places[k]] = value
        column += m


cdef void _add_unsymmetric_entries(
    Lines across, Lines down, Index first, const Front* front, const scalar* values,
    const double* row_scale, const double* column_scale
) noexcept nogil:
    cdef Py_ssize_t j, k, at, m = front.height, skipped = front.inherited
    cdef Py_ssize_t own = front.width - skipped, below = m - front.width
    cdef scalar* panel = <scalar*>front.panel + skipped + skipped * m
    cdef scalar* beside = <scalar*>front.mate + skipped * below
    cdef const Index* labels = front.rows + skipped
    cdef scalar* target
    for j in range(own):
        for k in range(down.starts[first + j], down.starts[first + j + 1]):
            prefetch(values + down.sources[k + AHEAD])
            at = down.places[k]
            panel[at + j * m] = (
                values[down.sources[k]] * row_scale[labels[at]] * column_scale[first + j]
            )
        for k in range(across.starts[first + j], across.starts[first + j + 1]):
            prefetch(values + across.sources[k + AHEAD])
            at = across.places[k]
            target = panel + j + at * m if at < own else beside + at - own + j * below
            target[0] = values[across.sources[k]] * row_scale[first + j] * column_scale[labels[at]]


cdef inline int _summed(const Index* relative, int count, int own) noexcept nogil:
    """How many rows of a child's square are its parent's own."""
    cdef int i = 0
    while i < count and relative[i] < own:
        i += 1
    return i


cdef void _add_beside(
    const Front* front, const scalar* source, Py_ssize_t size, int summed, const Index* places
) noexcept nogil:
    """Add the fully summed rows of a square's other columns to the mate, transposed."""
    cdef Py_ssize_t i, j, first, below = front.height - front.width
    cdef scalar* beside = <scalar*>front.mate + front.inherited * (below + 1) - front.width
    cdef scalar* row
    for first in range(summed, size, 16):
        for i in range(summed):
            row = beside + places[i] * below
            for j in range(first, min(first + 16, size)):
                row[places[j]] = row[places[j]] + source[i + j * size]


cdef int assemble_panel(
    Placement plan, Index s, const Front* front, const scalar* values, const double* row_scale,
    const double* column_scale, const Square* squares, Index* places
) except -1 nogil:
    cdef int m = front.height, own = front.width - front.inherited, next_place = -front.inherited
    cdef int i, size, summed, mode = LOWER if plan.symmetric else WHOLE
    cdef Index child = plan.tree.child[s], first = plan.tree.first[s]
    cdef scalar* panel = <scalar*>front.panel
    cdef const Index* rows
    cdef const scalar* source
    clear_block(m, front.width, panel, mode)
    if plan.symmetric:
        _add_symmetric_entries(plan.across, first, front, values, row_scale)
    else:
        clear_block(m - front.width, front.width, <scalar*>front.mate, WHOLE)
        _add_unsymmetric_entries(
            plan.across, plan.down, first, front, values, row_scale, column_scale
        )
    # Places count from the first of the front's own rows, and so inherited ones are negative.
    panel += <Py_ssize_t>front.inherited * (m + 1)
    while child >= 0:
        rows = plan.relative + plan.tree.starts[child]
        size = plan.tree.starts[child + 1] - plan.tree.starts[child]
        summed, source = _summed(rows, size, own), <const scalar*>squares[child].values
        if squares[child].delayed:
            for i in range(squares[child].delayed):
                places[i], next_place = next_place, next_place + 1
            for i in range(size):
                places[squares[child].delayed + i] = rows[i]
            rows, size = places, size + squares[child].delayed
            summed += squares[child].delayed
        add_block(size, summed, source, size, rows, rows, panel, m, mode)
        if not plan.symmetric:
            _add_beside(front, source, size, summed, rows)
        child = plan.tree.sibling[child]
    return 0


cdef int assemble_square(
    Placement plan, Index s, const Square* squares, scalar* square
) except -1 nogil:
    cdef Index child = plan.tree.child[s]
    cdef int own = plan.tree.first[s + 1] - plan.tree.first[s]
    cdef Py_ssize_t below = plan.tree.starts[s + 1] - plan.tree.starts[s]
    cdef Py_ssize_t count, summed, stride, size = squares[s].delayed + below
    cdef const Index* rows
    square += (squares[s].delayed - own) * (size + 1)
    while child >= 0:
        rows = plan.relative + plan.tree.starts[child]
        count = plan.tree.starts[child + 1] - plan.tree.starts[child]
        summed, stride = _summed(rows, count, own), squares[child].delayed + count
        if summed < count:
            add_block(
                count - summed, count - summed,
                <scalar*>squares[child].values + (squares[child].delayed + summed) * (stride + 1),
                stride, rows + summed, rows + summed, square, size,
                LOWER if plan.symmetric else WHOLE
            )
        child = plan.tree.sibling[child]
    return 0
