"""The entries of the inverse that lie in the fronts of its factors.

Takahashi, Fagan and Chin (1973); in blocks as by Campbell and Davis, Computing the sparse inverse
subset: an inverse multifrontal approach (1995). From the root down, each front gets the dense
block of Z = inverse(L D U') that has its columns as rows, and its rows as columns. The corner Z22
comes from the parent, and then each strip of the panel adds to it, from the right:

    +-----+-------+     Z21 = -Z22 L21 inverse(L11)
    | Z11 |  Z12  |     Z12 = -inverse(U11') U21' Z22
    +-----+-------+     Z11 = inverse(U11') (inverse(D11) + U21' Z22 L21) inverse(L11)
    | Z21 |  Z22  |
    +-----+-------+
"""

cimport cython
from libc.stdlib cimport calloc, free

from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.vector cimport int_data, long_data, scalar_data
from krylith.pc.direct.dense cimport FRESH, WHOLE, subtract_product
from krylith.pc.direct.front cimport mirrored
from krylith.pc.direct.panels cimport STRIP, Panel, Panels, panel_entries
from krylith.pc.direct.stacks cimport allocate, release

import numpy as np

from krylith.core.arrays import INDEX, OFFSET

# The rows of Z, which are U's, or its columns, which are L's.
ctypedef struct Side:
    const Panel* panels
    Index* place        # in the current front; stale for what is not in it
    Index* gathered     # the places of a child's rows
    const Index* wanted


@cython.final
cdef class _Inversion:
    cdef Side rows, columns
    cdef Index count, size
    cdef bint symmetric, hermitian
    cdef const void* diagonal
    cdef const void* subdiagonal
    cdef const Offset* starts   # of the wanted entries, by the lesser of their row and column
    cdef Index* child
    cdef Index* sibling
    cdef Index* found
    cdef void** blocks          # of the fronts that wait for their turn
    cdef void* values
    cdef void* strip

    def __dealloc__(self):
        for s in range(self.count if self.blocks else 0):
            free(self.blocks[s])
        free(self.blocks)


cdef int _solve_right(const scalar* end, int width, scalar* X, int m, int stride) except -1 nogil:
    """X = X inverse(T), for the packed unit triangle T that ends at `end`."""
    cdef Py_ssize_t j
    for j in range(width - 1, 0, -1):
        end -= width - j
        subtract_product(
            m, 1, width - j, X + j * stride, stride, end, STRIP, X + (j - 1) * stride, stride,
            c"N", WHOLE
        )
    return 0


cdef void _solve_left(
    const scalar* end, int width, scalar* X, int n, int stride, bint conjugated
) noexcept nogil:
    """X = inverse(transpose(T)) X"""
    cdef const scalar* column
    cdef Py_ssize_t _c, i, j
    for _c in range(n):
        column = end
        for j in range(width - 2, -1, -1):
            column -= width - j - 1
            for i in range(j + 1, width):
                X[j] = X[j] - mirrored(column[i - j - 1], conjugated) * X[i]
        X += stride


cdef int _add_strip(
    _Inversion work, Index first, int w, int rest, const scalar* L, const scalar* U, scalar* Z,
    Py_ssize_t m
) except -1 nogil:
    """For the w columns from `first` on, whose rectangles are L and U. Z begins at Z11."""
    cdef const scalar* under = <const scalar*>work.subdiagonal
    cdef scalar* flat = <scalar*>work.strip       # U21'
    cdef scalar* corner = Z + w + w * m
    cdef Py_ssize_t i, j
    for i in range(rest):
        for j in range(w):
            flat[j + i * w] = mirrored(U[i + j * rest], work.hermitian)
    subtract_product(rest, w, rest, corner, m, L, rest, Z + w, m, c"N", FRESH)
    if not work.symmetric:
        subtract_product(w, rest, rest, flat, w, corner, m, Z + w * m, m, c"N", FRESH)
    # A 2 by 2 pivot may straddle two strips.
    cdef scalar straddling = under[first + w - 1] if under else 0
    if straddling != 0:
        Z[w + (w - 1) * m] = Z[w + (w - 1) * m] + straddling
    subtract_product(w, w, rest, flat, w, Z + w, m, Z, m, c"N", FRESH)
    for j in range(w):
        Z[j + j * m] = Z[j + j * m] + (<const scalar*>work.diagonal)[first + j]
        if under and j + 1 < w:
            Z[j + 1 + j * m] = Z[j + 1 + j * m] + under[first + j]
            Z[j + m + j * m] = Z[j + m + j * m] + mirrored(under[first + j], work.hermitian)
        if straddling != 0:
            Z[w - 1 + j * m] = Z[w - 1 + j * m] - mirrored(straddling, work.hermitian) * L[j * rest]
    _solve_right(L, w, Z, w + rest, m)
    _solve_left(U, w, Z, w if work.symmetric else w + rest, m, work.hermitian)
    for i in range(w, w + rest if work.symmetric else 0):
        for j in range(w):
            Z[j + i * m] = mirrored(Z[i + j * m], work.hermitian)
    return poll_signals() if rest > 200 else 0


cdef void _find_places(Side side, Index s, Index first) noexcept nogil:
    cdef Index i
    for i in range(side.panels[s].width):
        side.place[first + i] = i
    for i in range(side.panels[s].below):
        side.place[side.panels[s].rows[i]] = side.panels[s].width + i


cdef inline Index _place(Side side, Index s, Index first, Index wanted) noexcept nogil:
    """In front s, or -1."""
    cdef Index at = side.place[wanted] - side.panels[s].width
    if wanted < first + side.panels[s].width:
        return wanted - first
    if 0 <= at < side.panels[s].below and side.panels[s].rows[at] == wanted:
        return side.place[wanted]
    return -1


cdef void _gather(Side side, Index child) noexcept nogil:
    cdef Index i
    for i in range(side.panels[child].below):
        side.gathered[i] = side.place[side.panels[child].rows[i]]


cdef int _hand_down(_Inversion work, Index child, const scalar* Z, Py_ssize_t m) except -1 nogil:
    cdef Py_ssize_t width = work.rows.panels[child].width, below = work.rows.panels[child].below
    cdef Py_ssize_t i, j, stride = width + below
    _gather(work.rows, child)
    _gather(work.columns, child)
    work.blocks[child] = allocate(stride * stride * sizeof(scalar))
    cdef scalar* corner = <scalar*>work.blocks[child] + width * (stride + 1)
    for j in range(below):
        for i in range(below):
            corner[i + j * stride] = Z[work.rows.gathered[i] + work.columns.gathered[j] * m]
    return poll_signals()


cdef int _invert(_Inversion work, scalar* values) except -1 nogil:
    cdef Index s, i, j, child, strip, w, rest, first = work.size
    cdef Offset at, m
    cdef Panel panel
    cdef scalar* Z
    for s in range(work.count - 1, -1, -1):
        panel = work.columns.panels[s]
        first, m = first - panel.width, panel.width + panel.below
        if not work.blocks[s]:
            work.blocks[s] = allocate(m * m * sizeof(scalar))
        Z, strip = <scalar*>work.blocks[s], panel.width
        while strip:
            w = (strip - 1) % STRIP + 1
            rest, strip = m - strip, strip - w
            at = panel_entries(strip, m - strip) + panel_entries(w, 0)
            _add_strip(
                work, first + strip, w, rest, <scalar*>panel.values + at,
                <scalar*>work.rows.panels[s].values + at, Z + strip * (m + 1), m
            )
        _find_places(work.rows, s, first)
        _find_places(work.columns, s, first)
        for at in range(work.starts[first], work.starts[first + panel.width]):
            i = _place(work.rows, s, first, work.rows.wanted[at])
            j = _place(work.columns, s, first, work.columns.wanted[at])
            work.found[at] = i >= 0 and j >= 0
            values[at] = Z[i + j * m] if work.found[at] else 0
        child = work.child[s]
        while child >= 0:
            _hand_down(work, child, Z, m)
            child = work.sibling[child]
        release(work.blocks + s)
    return 0


def inverse_entries(factors, rows, columns):
    """Z[rows, columns] of the scaled and ordered matrix, and which of them lie in a front.

    The entries must come in ascending order of the lesser of their row and column.
    """
    cdef Panels lower = factors.lower, upper = factors.upper
    cdef _Inversion work = _Inversion()
    cdef bint is_complex = lower.is_complex
    cdef const Index* parent = int_data(lower.parents)
    cdef Index s
    work.count, work.size = lower.count, lower.size
    work.symmetric, work.hermitian = lower is upper, factors.hermitian
    work.diagonal = scalar_data(factors.reciprocals, is_complex)
    if factors.couplings is not None:
        work.subdiagonal = scalar_data(factors.couplings, is_complex)
    starts = np.searchsorted(np.minimum(rows, columns), np.arange(lower.size + 1)).astype(OFFSET)
    room, links = np.zeros((4, lower.size), INDEX), np.full((2, lower.count), -1, INDEX)
    values, found = np.empty(len(rows), factors.dtype), np.empty(len(rows), INDEX)
    strip = np.empty(STRIP * lower.tallest, factors.dtype)
    work.rows = Side(upper.at, int_data(room[0]), int_data(room[1]), int_data(rows))
    work.columns = Side(lower.at, int_data(room[2]), int_data(room[3]), int_data(columns))
    work.starts, work.found = long_data(starts), int_data(found)
    work.child, work.sibling = int_data(links[0]), int_data(links[1])
    work.values, work.strip = scalar_data(values, is_complex), scalar_data(strip, is_complex)
    work.blocks = <void**>calloc(lower.count + 1, sizeof(void*))
    if not work.blocks:
        raise MemoryError
    with nogil:
        for s in range(work.count):
            if parent[s] >= 0:
                work.sibling[s], work.child[parent[s]] = work.child[parent[s]], s
        if is_complex:
            _invert(work, <cdouble*>work.values)
        else:
            _invert(work, <double*>work.values)
    return values, found != 0
