"""Forward and back substitution with triangular factors in panels.

A small panel works on the vector itself. For a large one, or several vectors, the rows under
its triangle are gathered into a dense block.
"""

from krylith.core.block cimport Block, Blocks, as_block
from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport prefetch
from krylith.core.vector cimport Vec, double_data, int_data, scalar_data
from krylith.pc.base cimport Inverse
from krylith.pc.direct.dense cimport FRESH, WHOLE, subtract_dots, subtract_product
from krylith.pc.direct.panels cimport STRIP, Panel, Panels, panel_entries

cdef enum:
    # The entries of a panel up to which plain loops are faster, if it is real and if complex.
    SMALL_REAL = 500
    SMALL_COMPLEX = 100
    # How many bytes before their use the back substitution asks for values.
    AHEAD = 3072

# The rows or the columns.
ctypedef struct Side:
    const Index* order
    const double* scale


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


cdef int _forward(Panels L, scalar* X, Py_ssize_t k, scalar* under) except -1 nogil:
    """X = inverse(L) X, for k interleaved vectors."""
    cdef const Panel* panel
    cdef scalar* own = X
    cdef scalar* target
    cdef Py_ssize_t s, i, j
    for s in range(L.count):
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


cdef int _backward(Panels L, scalar* X, Py_ssize_t k, scalar* under) except -1 nogil:
    """X = inverse(transpose(L)) X"""
    cdef const Panel* panel
    cdef scalar* own = X + L.size * k
    cdef Py_ssize_t s, i, j
    cdef const char* ahead = NULL
    for s in range(L.count - 1, -1, -1):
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


cdef Side _side(object order, object scale) except *:
    cdef Side side = Side(int_data(order), NULL)
    if scale is not None:
        side.scale = double_data(scale)
    return side


cdef class Substitution(Inverse):
    """The inverse of A, from R A[rows][:, columns] C = L D transpose(U).

    Parameters
    ----------
    lower, upper : Panels
        L and U.
    hermitian : bool
        Whether U is the conjugate of `upper`, which is then `lower`.
    rows, columns : int32 arrays
    reciprocals, couplings : arrays
        The diagonal of the inverse of D, and None or the diagonal under it.
    row_scale, column_scale : arrays or None
        The diagonals of R and C.
    """

    cdef readonly Panels lower, upper
    cdef readonly bint hermitian
    cdef Side row_side, column_side
    cdef const void* diagonal
    cdef const void* subdiagonal
    cdef Blocks work
    cdef void* room

    widest_block = 24

    def __init__(
        self, Panels lower not None, Panels upper not None, bint hermitian, rows, columns,
        reciprocals, couplings=None, row_scale=None, column_scale=None
    ):
        self.lower, self.upper, self.hermitian = lower, upper, hermitian
        self.rows, self.row_scale, self.row_side = rows, row_scale, _side(rows, row_scale)
        self.columns, self.column_scale = columns, column_scale
        self.column_side = _side(columns, column_scale)
        self.reciprocals, self.couplings = reciprocals, couplings
        self.size, self.is_complex = lower.size, lower.is_complex
        self.work = Blocks(1, self.size + max(lower.tallest, upper.tallest) + 1, self.is_complex)
        self.diagonal = scalar_data(reciprocals, self.is_complex)
        if couplings is not None:
            self.subdiagonal = scalar_data(couplings, self.is_complex)
        self.nnz = lower.entries + self.size + (0 if upper is lower else upper.entries)

    cdef void* _room_for(self, Py_ssize_t k) except NULL nogil:
        if k > self.work.width:
            self.room = self.work.at(0, k).data
        return self.room

    cdef int _run(self, const void* R, void* Z, Py_ssize_t k, bint transposed) except -1 nogil:
        cdef void* X = self._room_for(k)
        if self.is_complex:
            return _solve(self, <const cdouble*>R, <cdouble*>Z, k, <cdouble*>X, transposed)
        return _solve(self, <const double*>R, <double*>Z, k, <double*>X, transposed)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        return self._run(r.data, z.data, 1, False)

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        return self._run(r.data, z.data, 1, True)

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        return self._run(R.data, Z.data, R.width, transposed) if R.width else 0

    def back_substitute(self, Y):
        """Y = inverse(transpose(upper)) Y, for a C-contiguous block in the factors' order."""
        cdef Block X = as_block(Y)
        cdef void* work = self._room_for(X.width)
        with nogil:
            if self.is_complex:
                _backward(self.upper, <cdouble*>X.data, X.width, <cdouble*>work)
            else:
                _backward(self.upper, <double*>X.data, X.width, <double*>work)


cdef void _divide(Substitution F, scalar* X, Py_ssize_t k) noexcept nogil:
    """X = inverse(D) X, and its conjugate where U is conjugated."""
    cdef const scalar* diagonal = <const scalar*>F.diagonal
    cdef const scalar* coupling = <const scalar*>F.subdiagonal
    cdef Py_ssize_t j, i = 0
    cdef scalar first, second, mirror
    if k == 1 and not coupling:
        for j in range(F.size):
            X[j] = X[j] * diagonal[j]
        i = F.size
    while i < F.size:
        if coupling and coupling[i] != 0:
            mirror = conjugate(coupling[i]) if F.hermitian else coupling[i]
            for j in range(i * k, i * k + k):
                first, second = X[j], X[j + k]
                X[j] = diagonal[i] * first + mirror * second
                X[j + k] = coupling[i] * first + diagonal[i + 1] * second
            i += 1
        elif k == 1:
            X[i] = X[i] * diagonal[i]
        else:
            for j in range(i * k, i * k + k):
                X[j] = X[j] * diagonal[i]
        i += 1
    _conjugate_if(F.hermitian, X, F.size * k)


cdef inline void _conjugate_if(bint wanted, scalar* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    if scalar is not double and wanted:
        for i in range(n):
            x[i] = conjugate(x[i])


cdef void _move(
    Side side, Py_ssize_t n, Py_ssize_t doubles, const double* source, double* target, bint gather
) noexcept nogil:
    """Scale rows of this many doubles into the factors' order, or out of it."""
    cdef Py_ssize_t i, j, taken, put
    cdef double scale
    for i in range(n):
        scale = side.scale[i] if side.scale else 1
        taken, put = side.order[i] if gather else i, i if gather else side.order[i]
        if doubles == 1:
            target[put] = source[taken] * scale
        else:
            for j in range(doubles):
                target[put * doubles + j] = source[taken * doubles + j] * scale


cdef int _solve(
    Substitution F, const scalar* R, scalar* Z, Py_ssize_t k, scalar* X, bint transposed
) except -1 nogil:
    cdef Py_ssize_t n = F.size, doubles = k * sizeof(scalar) // sizeof(double)
    _move(F.column_side if transposed else F.row_side, n, doubles, <double*>R, <double*>X, True)
    _conjugate_if(F.hermitian and transposed, X, n * k)
    if transposed:
        _forward(F.upper, X, k, X + n * k)
    else:
        _forward(F.lower, X, k, X + n * k)
    _divide(F, X, k)
    if transposed:
        _backward(F.lower, X, k, X + n * k)
    else:
        _backward(F.upper, X, k, X + n * k)
    _conjugate_if(F.hermitian and not transposed, X, n * k)
    _move(F.row_side if transposed else F.column_side, n, doubles, <double*>X, <double*>Z, False)
    return 0
