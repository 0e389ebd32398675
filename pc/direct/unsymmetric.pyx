"""L U of the fully summed rows and columns of a front, with threshold partial pivoting.

Duff and Reid, The multifrontal solution of unsymmetric sets of linear equations, SIAM J. Sci.
Stat. Comput. 5 (1984). The columns are halved recursively, as by Toledo, SIMAX 18 (1997). One
that has no pivot among the fully summed rows goes to the end of its range.
"""

from krylith.core.scalars cimport magnitude
from krylith.pc.direct.dense cimport WHOLE, largest_part, scale_columns, subtract_product
from krylith.pc.direct.front cimport halved, swap

# A diagonal entry of this share of its column is taken without a search for a better one.
cdef double GOOD_ENOUGH = 0.25


cdef void _exchange_columns(Front* front, scalar* panel, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, m = front.height
    front.columns[j], front.columns[k] = front.columns[k], front.columns[j]
    for i in range(m):
        swap(panel + i + j * m, panel + i + k * m)


cdef void _exchange_rows(Front* front, scalar* panel, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t j, m = front.height, below = m - front.width
    front.rows[i], front.rows[k] = front.rows[k], front.rows[i]
    for j in range(front.width):
        swap(panel + i + j * m, panel + k + j * m)
    for j in range(below):
        swap(<scalar*>front.mate + j + i * below, <scalar*>front.mate + j + k * below)


cdef int _pivot_row(const Front* front, const scalar* column) noexcept nogil:
    """A fully summed row whose entry passes the threshold, or -1."""
    cdef int i, row = front.done
    cdef double size, best = magnitude(column[row])
    cdef double largest = largest_part(column + row, front.height - row)
    if not best >= max(GOOD_ENOUGH, front.threshold) * largest:
        for i in range(front.done + 1, front.width):
            size = magnitude(column[i])
            if size > best:
                best, row = size, i
    return row if best > 0 and best >= front.threshold * largest else -1


cdef int _factor_few(Front* front, scalar* panel, int end) except -1 nogil:
    cdef Py_ssize_t k, m = front.height
    cdef int row, untried = end
    cdef scalar* reciprocal
    cdef scalar* pivot
    while front.done < untried:
        k = front.done
        row = _pivot_row(front, panel + k * m)
        if row < 0:
            untried -= 1
            _exchange_columns(front, panel, k, untried)
            continue
        if row != k:
            _exchange_rows(front, panel, row, k)
        pivot, reciprocal = panel + k + k * m, <scalar*>front.reciprocals + k
        reciprocal[0] = 1 / pivot[0]
        scale_columns(m - k - 1, 1, pivot + 1, m, reciprocal, pivot + 1, m)
        subtract_product(
            m - k - 1, end - k - 1, 1, pivot + 1, m, pivot + m, m, pivot + m + 1, m, c"N", WHOLE
        )
        front.done += 1
    return 0


cdef int _apply(const scalar* L, int k, int m, scalar* B, int n, int stride) except -1 nogil:
    """Eliminate with the m by k unit trapezoid L in the m by n block B."""
    cdef Py_ssize_t i, j, t, half = halved(k)
    cdef scalar* column
    cdef scalar total
    if k > 8:
        _apply(L, half, k, B, n, stride)
        _apply(L + half + half * stride, k - half, k - half, B + half, n, stride)
    else:
        for j in range(n):
            column = B + j * stride
            for i in range(1, k):
                total = column[i]
                for t in range(i):
                    total = total - L[i + t * stride] * column[t]
                column[i] = total
    return subtract_product(m - k, n, k, L + k, stride, B, stride, B + k, stride, c"N", WHOLE)


cdef int _update(Front* front, scalar* panel, int since, int first, int end) except -1 nogil:
    """Bring these columns up to date with the pivots from `since` on."""
    cdef Py_ssize_t m = front.height
    panel += since
    return _apply(
        panel + since * m, front.done - since, m - since, panel + first * m, end - first, m
    )


cdef int _factor(Front* front, scalar* panel, int end) except -1 nogil:
    """The columns from `done` to `end`, which are up to date. So are those that are left."""
    cdef int j, since = front.done, middle = since + halved(end - since)
    if end - since <= 8:
        return _factor_few(front, panel, end)
    _factor(front, panel, middle)
    _update(front, panel, since, middle, end)
    cdef int failed = middle - front.done
    since = front.done
    for j in range(min(failed, end - middle)):
        _exchange_columns(front, panel, since + j, end - 1 - j)
    _factor(front, panel, end - failed)
    return _update(front, panel, since, end - failed, end)


cdef int _solve_beside(
    const scalar* L, int stride, int k, int n, scalar* beside, int m
) except -1 nogil:
    """Eliminate with the n by k unit trapezoid L in n rows, which are stored as columns."""
    cdef Py_ssize_t j, half = halved(k)
    if k > 8:
        _solve_beside(L, stride, half, k, beside, m)
        _solve_beside(L + half + half * stride, stride, k - half, k - half, beside + half * m, m)
    else:
        for j in range(1, k):
            subtract_product(m, 1, j, beside, m, L + j, stride, beside + j * m, m, c"T", WHOLE)
    return subtract_product(
        m, n - k, k, beside, m, L + k, stride, beside + <Py_ssize_t>k * m, m, c"T", WHOLE
    )


cdef int factor_unsymmetric(Front* front, scalar* panel, scalar* beside) except -1 nogil:
    cdef int before = -1
    front.done = 0
    # A column that failed may pass after later pivots.
    while before < front.done < front.width:
        before = front.done
        _factor(front, panel, front.width)
    return _solve_beside(
        panel, front.height, front.done, front.width, beside, front.height - front.width
    )


cdef void transpose_upper(const Front* front, scalar* panel, const scalar* beside) noexcept nogil:
    cdef Py_ssize_t i, j, first, m = front.height, below = m - front.width
    for first in range(0, front.done, 16):
        for i in range(first + 1, front.width):
            for j in range(first, min(first + 16, i, <Py_ssize_t>front.done)):
                panel[i + j * m] = panel[j + i * m]
    scale_columns(below, front.done, beside, below, <scalar*>NULL, panel + front.width, m)
