"""Forward and back substitution with triangular factors in panels.

A small panel works on the vector itself. For a large one, or several vectors, the rows under
its triangle are gathered into a dense block.
"""

from krylith.core.indices cimport Index, Offset
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.pc.direct.dense cimport FRESH, WHOLE, subtract_dots, subtract_product
from krylith.pc.direct.panels cimport STRIP, Panel, panel_entries

cdef enum:
    # The entries of a panel up to which plain loops are faster, if it is real and if complex.
    SMALL_REAL = 500
    SMALL_COMPLEX = 100
    # How many bytes before their use the back substitution asks for values.
    AHEAD = 3072


cdef inline const scalar* _forward_triangle(
    const scalar* values, Py_ssize_t width, scalar* x
) noexcept nogil:
    """Returns the rectangle."""
    cdef Py_ssize_t i, j
    cdef scalar known
    for j in range(width - 1):
        known = x[j]
        for i in range(j + 1, width):
            x[i] = x[i] - values[i - j - 1] * known
        values += width - j - 1
    return values


cdef inline void _backward_triangle(const scalar* end, Py_ssize_t width, scalar* x) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef scalar total
    for j in range(width - 2, -1, -1):
        end -= width - j - 1
        total = x[j]
        for i in range(width - 1, j, -1):
            total = total - end[i - j - 1] * x[i]
        x[j] = total


cdef inline bint _is_small(const Panel* panel, const scalar* _) noexcept nogil:
    cdef Offset most = SMALL_REAL if sizeof(scalar) == sizeof(double) else SMALL_COMPLEX
    return panel.width <= STRIP and panel.width * <Offset>panel.below <= most


cdef inline void _forward_small(const Panel* panel, scalar* own, scalar* x) noexcept nogil:
    cdef const scalar* v = _forward_triangle(<const scalar*>panel.values, panel.width, own)
    cdef const Index* rows = panel.rows
    cdef Py_ssize_t i, m = panel.below, left = panel.width
    cdef scalar a, b, c, d
    while left >= 4:
        a, b, c, d = own[0], own[1], own[2], own[3]
        for i in range(m):
            x[rows[i]] = x[rows[i]] - (
                v[i] * a + v[m + i] * b + (v[2 * m + i] * c + v[3 * m + i] * d)
            )
        v, own, left = v + 4 * m, own + 4, left - 4
    if left == 1:
        a = own[0]
        for i in range(m):
            x[rows[i]] = x[rows[i]] - v[i] * a
    elif left == 2:
        a, b = own[0], own[1]
        for i in range(m):
            x[rows[i]] = x[rows[i]] - (v[i] * a + v[m + i] * b)
    elif left == 3:
        a, b, c = own[0], own[1], own[2]
        for i in range(m):
            x[rows[i]] = x[rows[i]] - (v[i] * a + v[m + i] * b + v[2 * m + i] * c)


cdef inline void _backward_small(const Panel* panel, scalar* own, const scalar* x) noexcept nogil:
    """The farthest rows go first, since the nearest have only just been solved for."""
    cdef const scalar* rectangle = <const scalar*>panel.values + panel_entries(panel.width, 0)
    cdef const scalar* v = rectangle
    cdef const Index* rows = panel.rows
    cdef Py_ssize_t i, j = 0, m = panel.below
    cdef scalar a, b, c, d, known
    while j + 3 < panel.width:
        a, b, c, d = own[j], own[j + 1], own[j + 2], own[j + 3]
        for i in range(m - 1, -1, -1):
            known = x[rows[i]]
            a, b = a - v[i] * known, b - v[m + i] * known
            c, d = c - v[2 * m + i] * known, d - v[3 * m + i] * known
        own[j], own[j + 1], own[j + 2], own[j + 3] = a, b, c, d
        j, v = j + 4, v + 4 * m
    if j + 1 < panel.width:
        a, b = own[j], own[j + 1]
        for i in range(m - 1, -1, -1):
            known = x[rows[i]]
            a, b = a - v[i] * known, b - v[m + i] * known
        own[j], own[j + 1] = a, b
        j, v = j + 2, v + 2 * m
    if j < panel.width:
        a = own[j]
        for i in range(m - 1, -1, -1):
            a = a - v[i] * x[rows[i]]
        own[j] = a
    _backward_triangle(rectangle, panel.width, own)


cdef inline int _push(
    int m, int n, const scalar* L, int stride, const scalar* X, scalar* Y, int k, int mode
) except -1 nogil:
    """Y -= L X, for an m by n piece L of a strip."""
    if m == 0:
        return 0
    if k == 1:
        return subtract_product(m, 1, n, L, stride, X, n, Y, m, c"N", mode)
    return subtract_product(k, m, n, X, k, L, stride, Y, k, c"T", mode)


cdef inline int _pull(
    int m, int n, const scalar* L, int stride, const scalar* Y, scalar* X, int k
) except -1 nogil:
    """X -= transpose(L) Y"""
    if k > 1:
        return subtract_product(k, n, m, Y, k, L, stride, X, k, c"N", WHOLE)
    if m:
        subtract_dots(m, n, L, stride, Y, X)
    return 0


cdef int _forward_dense(const Panel* panel, scalar* own, scalar* under, int k) except -1 nogil:
    """Solve for the panel's own rows. What they add to its other rows goes to `under`."""
    cdef const scalar* values = <const scalar*>panel.values
    cdef int j, width, rest, left = panel.width, mode = FRESH
    while left:
        width = min(left, <int>STRIP)
        left -= width
        rest = left + panel.below
        if k == 1:
            values = _forward_triangle(values, width, own)
        for j in range(1, width if k > 1 else 0):
            _push(width - j, 1, values, STRIP, own + (j - 1) * k, own + j * k, k, WHOLE)
            values += width - j
        _push(left, width, values, rest, own, own + width * k, k, WHOLE)
        _push(panel.below, width, values + left, rest, own, under, k, mode)
        values, own, mode = values + <Offset>rest * width, own + width * k, WHOLE
    return 0


cdef int _backward_dense(
    const Panel* panel, scalar* own, const scalar* under, int k
) except -1 nogil:
    cdef const scalar* values = <scalar*>panel.values + panel_entries(panel.width, panel.below)
    cdef int j, width, rest, done = 0
    own += <Offset>panel.width * k
    while done < panel.width:
        width, rest = (panel.width - done - 1) % STRIP + 1, done + panel.below
        values, own = values - <Offset>rest * width, own - width * k
        _pull(panel.below, width, values + done, rest, under, own, k)
        _pull(done, width, values, rest, own + width * k, own, k)
        if k == 1:
            _backward_triangle(values, width, own)
            values -= panel_entries(width, 0)
        for j in range(width - 1 if k > 1 else 0, 0, -1):
            values -= width - j
            _pull(width - j, 1, values, STRIP, own + j * k, own + (j - 1) * k, k)
        done += width
    return 0


cdef int forward_segment(
    Panels L, Segment segment, scalar* X, Py_ssize_t k, scalar* under
) except -1 nogil:
    cdef const Panel* panel
    cdef scalar* own = X + segment.column * k
    cdef scalar* target
    cdef Py_ssize_t s, i, j
    for s in range(segment.first, segment.end):
        panel = L.at + s
        if k == 1 and _is_small(panel, X):
            _forward_small(panel, own, X)
        elif panel.width:
            _forward_dense(panel, own, under, k)
            if k == 1:
                for i in range(panel.below):
                    X[panel.rows[i]] = X[panel.rows[i]] + under[i]
            else:
                for i in range(panel.below):
                    target = X + panel.rows[i] * k
                    for j in range(k):
                        target[j] = target[j] + under[i * k + j]
            if panel.width > 100 or s % 1024 == 1023:
                poll_signals()
        own += panel.width * k
    return 0


cdef inline const char* _fetch_before(const char* values, const char* ahead) noexcept nogil:
    """Panels are read from the last to the first, but each forwards, which no processor foresees.

    `ahead` is how far the last call got.
    """
    if not values - AHEAD <= ahead <= values:
        ahead = values
    while ahead > values - AHEAD + 64:
        ahead -= 64
        prefetch(ahead)
    return ahead


cdef int backward_segment(
    Panels L, Segment segment, scalar* X, Py_ssize_t k, scalar* under
) except -1 nogil:
    cdef const Panel* panel
    cdef scalar* own = X + segment.column_end * k
    cdef Py_ssize_t s, i, j
    cdef const char* ahead = NULL
    for s in range(segment.end - 1, segment.first - 1, -1):
        panel = L.at + s
        own -= panel.width * k
        if panel.width * <Offset>panel.below > 16:
            ahead = _fetch_before(<const char*>panel.values, ahead)
        if k == 1 and _is_small(panel, X):
            _backward_small(panel, own, X)
            continue
        if k == 1:
            for i in range(panel.below):
                under[i] = X[panel.rows[i]]
        else:
            for i in range(panel.below):
                for j in range(k):
                    under[i * k + j] = X[panel.rows[i] * k + j]
        _backward_dense(panel, own, under, k)
        if panel.width > 100 or s % 1024 == 1023:
            poll_signals()
    return 0
