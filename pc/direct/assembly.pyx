"""The sums that make a front: its entries of A, and the squares that its children left.

The panel is summed and factored first. The square then begins as the update from the panel, so
that it never needs clearing.
"""

cimport cython

from krylith.core.indices cimport Offset
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data
from krylith.mat.csr cimport CSR
from krylith.pc.direct.dense cimport LOWER, WHOLE, add_block, clear_block
from krylith.pc.direct.front cimport mirrored

import numpy as np

from krylith.core.arrays import INDEX


cdef Index* _indices(Assembly assembly, Py_ssize_t size) except NULL:
    assembly.arrays.append(np.empty(size + 1, INDEX))
    return int_data(assembly.arrays[len(assembly.arrays) - 1])


cdef Lines _lines(Assembly assembly, Py_ssize_t n, Py_ssize_t room) except *:
    return Lines(_indices(assembly, n + 1), _indices(assembly, room), _indices(assembly, room))


cdef void _list_down(CSR A, const Index* rows, const Index* position, Lines down) noexcept nogil:
    """Sort the entries under the diagonal by column. Their places are labels for now."""
    cdef Index i, j, k, n = A.rows
    for j in range(n + 2):
        down.starts[j] = 0
    for i in range(n):
        for k in range(A.starts[rows[i]], A.starts[rows[i] + 1]):
            j = position[A.column_indices[k]]
            down.starts[j + 2] += j < i
    for j in range(n):
        down.starts[j + 2] += down.starts[j + 1]
    for i in range(n):
        for k in range(A.starts[rows[i]], A.starts[rows[i] + 1]):
            j = position[A.column_indices[k]]
            if j < i:
                down.sources[down.starts[j + 1]], down.places[down.starts[j + 1]] = k, i
                down.starts[j + 1] += 1


cdef int _find_places(
    Assembly assembly, Supernodes tree, CSR A, const Index* rows, Index* place
) except -1 nogil:
    cdef Lines across = assembly.across, down = assembly.down
    cdef const Index* position = tree.position
    cdef const Index* columns = A.column_indices
    cdef Index s, i, j, k, child, first, end, count = 0
    cdef Offset at
    across.starts[0] = 0
    for s in range(tree.count):
        if s % 1024 == 0:
            poll_signals()
        first, end = tree.first[s], tree.first[s + 1]
        for j in range(first, end):
            place[j] = j - first
        for at in range(tree.starts[s], tree.starts[s + 1]):
            place[tree.rows[at]] = end - first + at - tree.starts[s]
        child = tree.child[s]
        while child >= 0:
            for at in range(tree.starts[child], tree.starts[child + 1]):
                assembly.relative[at] = place[tree.rows[at]]
            child = tree.sibling[child]
        for i in range(first, end):
            for k in range(A.starts[rows[i]], A.starts[rows[i] + 1]):
                j = position[columns[k]]
                across.sources[count], across.places[count] = k, place[j]
                count += j >= i
            across.starts[i + 1] = count
        if not assembly.symmetric:
            for k in range(down.starts[first], down.starts[end]):
                down.places[k] = place[down.places[k]]
    return 0


@cython.final
cdef class Assembly:
    """For A[rows][:, tree.order], whose pattern the tree must cover."""

    def __cinit__(self, Supernodes tree not None, CSR A not None, rows, bint symmetric):
        self.tree, self.symmetric, self.arrays = tree, symmetric, []
        self.across, self.relative = _lines(self, A.rows, A.nnz), _indices(self, tree.row_count)
        if not symmetric:
            self.down = _lines(self, A.rows, A.nnz)
        places = np.empty(A.rows, INDEX)
        cdef Index* place = int_data(places)
        cdef const Index* row_order = int_data(rows)
        with nogil:
            if not symmetric:
                _list_down(A, row_order, tree.position, self.down)
            _find_places(self, tree, A, row_order, place)


cdef void _add_symmetric_entries(
    Lines lines, Index first, const Front* front, const scalar* values, const double* scale
) noexcept nogil:
    cdef Py_ssize_t j, k, m = front.height, skipped = front.inherited
    cdef scalar* column = <scalar*>front.panel + skipped + skipped * m
    cdef const Index* labels = front.rows + skipped
    cdef scalar value
    for j in range(first, first + front.width - skipped):
        for k in range(lines.starts[j], lines.starts[j + 1]):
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
            at = down.places[k]
            panel[at + j * m] = (
                values[down.sources[k]] * row_scale[labels[at]] * column_scale[first + j]
            )
        for k in range(across.starts[first + j], across.starts[first + j + 1]):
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
    Assembly assembly, Index s, const Front* front, const scalar* values, const double* row_scale,
    const double* column_scale, const Square* squares, Index* places
) except -1 nogil:
    cdef int m = front.height, own = front.width - front.inherited, next_place = -front.inherited
    cdef int i, size, summed, mode = LOWER if assembly.symmetric else WHOLE
    cdef Index child = assembly.tree.child[s], first = assembly.tree.first[s]
    cdef scalar* panel = <scalar*>front.panel
    cdef const Index* rows
    cdef const scalar* source
    clear_block(m, front.width, panel, mode)
    if assembly.symmetric:
        _add_symmetric_entries(assembly.across, first, front, values, row_scale)
    else:
        clear_block(m - front.width, front.width, <scalar*>front.mate, WHOLE)
        _add_unsymmetric_entries(
            assembly.across, assembly.down, first, front, values, row_scale, column_scale
        )
    # Places count from the first of the front's own rows, and so inherited ones are negative.
    panel += <Py_ssize_t>front.inherited * (m + 1)
    while child >= 0:
        rows = assembly.relative + assembly.tree.starts[child]
        size = assembly.tree.starts[child + 1] - assembly.tree.starts[child]
        summed, source = _summed(rows, size, own), <const scalar*>squares[child].values
        if squares[child].delayed:
            for i in range(squares[child].delayed):
                places[i], next_place = next_place, next_place + 1
            for i in range(size):
                places[squares[child].delayed + i] = rows[i]
            rows, size = places, size + squares[child].delayed
            summed += squares[child].delayed
        add_block(size, summed, source, size, rows, rows, panel, m, mode)
        if not assembly.symmetric:
            _add_beside(front, source, size, summed, rows)
        child = assembly.tree.sibling[child]
    return 0


cdef int assemble_square(
    Assembly assembly, Index s, const Square* squares, scalar* square
) except -1 nogil:
    cdef Index child = assembly.tree.child[s]
    cdef int own = assembly.tree.first[s + 1] - assembly.tree.first[s]
    cdef Py_ssize_t below = assembly.tree.starts[s + 1] - assembly.tree.starts[s]
    cdef Py_ssize_t count, summed, stride, size = squares[s].delayed + below
    cdef const Index* rows
    square += (squares[s].delayed - own) * (size + 1)
    while child >= 0:
        rows = assembly.relative + assembly.tree.starts[child]
        count = assembly.tree.starts[child + 1] - assembly.tree.starts[child]
        summed, stride = _summed(rows, count, own), squares[child].delayed + count
        if summed < count:
            add_block(
                count - summed, count - summed,
                <scalar*>squares[child].values + (squares[child].delayed + summed) * (stride + 1),
                stride, rows + summed, rows + summed, square, size,
                LOWER if assembly.symmetric else WHOLE
            )
        child = assembly.tree.sibling[child]
    return 0
