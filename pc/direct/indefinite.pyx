"""L D transpose(L) of the fully summed columns of a front, with threshold pivoting.

Duff and Reid, The multifrontal solution of indefinite sparse symmetric linear equations,
ACM TOMS 9 (1983). A candidate column is brought up to date only when it is tried, in the next
column of `scaled`. The rest of the panel is updated a block of pivots at a time: so far, with
the first `applied` of them.
"""

from libc.string cimport memcpy, memset

from krylith.core.scalars cimport magnitude, real_part
from krylith.core.signals cimport poll_signals
from krylith.pc.direct.dense cimport LOWER, WHOLE, largest_part, scale_columns, subtract_product
from krylith.pc.direct.front cimport mirrored, swap, transposition


cdef int _fetch(
    Front* front, scalar* panel, scalar* scaled, int applied, Py_ssize_t j, scalar* column
) except -1 nogil:
    """Column j of the Schur complement, from row `done` on."""
    cdef Py_ssize_t i, m = front.height, k = front.done, pending = applied * m
    for i in range(k, j):
        column[i] = mirrored(panel[j + i * m], front.hermitian)
    memcpy(column + j, panel + j + j * m, (m - j) * sizeof(scalar))
    subtract_product(
        m - k, 1, k - applied, panel + k + pending, m, scaled + j + pending, m, column + k, m,
        transposition(front.hermitian), WHOLE
    )
    if front.hermitian:
        column[j] = real_part(column[j])
    return 0


cdef double _largest(Front* front, scalar* column, int one, int other) noexcept nogil:
    """The largest entry of a fetched column outside the rows `one` and `other`."""
    cdef scalar first = column[one], second = column[other]
    column[one] = column[other] = 0
    cdef double largest = largest_part(column + front.done, front.height - front.done)
    column[one], column[other] = first, second
    return largest


cdef void _exchange(
    Front* front, scalar* panel, scalar* scaled, Py_ssize_t k, Py_ssize_t j, int first, int end
) noexcept nogil:
    """Exchange the unknowns k <= j in the panel, and in these columns of `scaled`."""
    cdef Py_ssize_t i, m = front.height
    cdef scalar value
    if j == k:
        return
    front.rows[k], front.rows[j] = front.rows[j], front.rows[k]
    for i in range(first, end):
        swap(scaled + k + i * m, scaled + j + i * m)
    for i in range(k):
        swap(panel + k + i * m, panel + j + i * m)
    swap(panel + k + k * m, panel + j + j * m)
    panel[j + k * m] = mirrored(panel[j + k * m], front.hermitian)
    for i in range(k + 1, j):
        value = mirrored(panel[i + k * m], front.hermitian)
        panel[i + k * m] = mirrored(panel[j + i * m], front.hermitian)
        panel[j + i * m] = value
    for i in range(j + 1, m):
        swap(panel + i + k * m, panel + i + j * m)


cdef inline void _take_single(
    Front* front, scalar* panel, scalar* scaled, scalar reciprocal
) noexcept nogil:
    cdef Py_ssize_t k = front.done, m = front.height, under = k + 1 + k * m
    (<scalar*>front.reciprocals)[k] = reciprocal
    scale_columns(m - k - 1, 1, scaled + under, m, <scalar*>front.reciprocals + k, panel + under, m)
    front.done += 1


cdef bint _take_pair(
    Front* front, scalar* panel, scalar* scaled, int applied, int j, int r
) noexcept nogil:
    """Take the fetched columns j and r as a 2 by 2 pivot, if the entries of L stay bounded."""
    cdef Py_ssize_t i, k = front.done, m = front.height
    cdef scalar* one = scaled + k * m
    cdef scalar* other = one + m
    cdef double unit = 1 / magnitude(one[r])
    cdef scalar a = one[j] * unit, b = one[r] * unit, c = other[r] * unit
    cdef scalar mirror = mirrored(b, front.hermitian), determinant = a * c - b * mirror
    cdef double first = _largest(front, one, j, r) * unit
    cdef double second = _largest(front, other, j, r) * unit
    cdef double growth = max(magnitude(c) * first + second, first + magnitude(a) * second)
    if not magnitude(determinant) > front.threshold * growth:
        return False
    if front.hermitian:
        determinant = real_part(determinant)
    determinant = unit / determinant
    a, b, c, mirror = c * determinant, -b * determinant, a * determinant, -mirror * determinant
    _exchange(front, panel, scaled, k, j, applied, k + 2)
    _exchange(front, panel, scaled, k + 1, j if r == k else r, applied, k + 2)
    panel += k * m
    panel[k + 1] = 0
    for i in range(k + 2, m):
        panel[i] = one[i] * a + other[i] * b
        panel[m + i] = one[i] * mirror + other[i] * c
    (<scalar*>front.reciprocals)[k], (<scalar*>front.reciprocals)[k + 1] = a, c
    (<scalar*>front.couplings)[k] = b
    front.done += 2
    return True


cdef int _try_pivot(
    Front* front, scalar* panel, scalar* scaled, int applied, int j
) except -1 nogil:
    """Try column j alone, then its strongest fully summed partner alone, then the two together."""
    cdef Py_ssize_t m = front.height, k = front.done
    cdef scalar* one = scaled + k * m
    cdef scalar* other = one + m
    cdef double size, largest
    cdef int i, r = -1
    cdef scalar reciprocal = 0
    _fetch(front, panel, scaled, applied, j, one)
    size, largest = magnitude(one[j]), _largest(front, one, j, j)
    if size <= front.null and largest <= front.null:
        pass
    elif size > front.threshold * largest:
        reciprocal = 1 / one[j]
    else:
        largest = 0
        for i in range(k, front.width):
            size = magnitude(one[i])
            if size > largest and i != j:
                largest, r = size, i
        if r < 0:
            return False
        _fetch(front, panel, scaled, applied, r, other)
        size = magnitude(other[r])
        if not size > max(front.threshold * _largest(front, other, r, r), front.null):
            return _take_pair(front, panel, scaled, applied, j, r)
        memcpy(one + k, other + k, (m - k) * sizeof(scalar))
        j, reciprocal = r, 1 / one[r]
    _exchange(front, panel, scaled, k, j, applied, k + 1)
    _take_single(front, panel, scaled, reciprocal)
    return True


cdef int _update_panel(Front* front, scalar* panel, scalar* scaled, int applied) except -1 nogil:
    """Returns the pivots that are then applied."""
    cdef Py_ssize_t m = front.height, k = front.done, corner = k + applied * m
    subtract_product(
        m - k, front.width - k, k - applied, panel + corner, m, scaled + corner, m,
        panel + k + k * m, m, transposition(front.hermitian), LOWER
    )
    return k


cdef int _try_run(
    Front* front, scalar* panel, scalar* scaled, int applied, int count
) except -1 nogil:
    """Take the next `count` columns as they stand, as far as they pass; whether all did.

    Fetched together, they share one pass over the pending pivots.
    """
    cdef Py_ssize_t j, m = front.height, k = front.done, pending = k + applied * m
    cdef char form = transposition(front.hermitian)
    cdef scalar* column = scaled + k + k * m
    scale_columns(m - k, count, panel + k + k * m, m, <scalar*>NULL, column, m)
    if k > applied:
        subtract_product(
            m - k, count, k - applied, panel + pending, m, scaled + pending, m, column, m, form,
            WHOLE
        )
    for j in range(k, k + count):
        column = scaled + j + j * m
        if j > k:
            subtract_product(
                m - j, 1, j - k, panel + j + k * m, m, scaled + j + k * m, m, column, m, form, WHOLE
            )
        if scalar is not double and front.hermitian:
            column[0] = real_part(column[0])
        if not magnitude(column[0]) > max(
            front.threshold * largest_part(column + 1, m - j - 1), front.null
        ):
            return False
        _take_single(front, panel, scaled, 1 / column[0])
    return True


cdef int factor_indefinite(Front* front, scalar* panel, scalar* scaled) except -1 nogil:
    cdef int before, j, failures = 0, applied = 0, block = 32 if front.height < 400 else 96
    cdef bint smooth = True     # whether the last pivots were the columns next in line
    front.done = 0
    memset(front.couplings, 0, front.width * sizeof(scalar))
    # What failed in a child has a better chance after the front's own columns.
    for j in range(min(front.inherited, front.width - front.inherited)):
        _exchange(front, panel, scaled, j, front.width - 1 - j, 0, 0)
    j = 0
    while failures < front.width - front.done:
        if not front.done <= j < front.width:
            j = front.done
        before = front.done
        if smooth:
            smooth = _try_run(front, panel, scaled, applied, min(8, front.width - j))
        else:
            failures += 1
            if _try_pivot(front, panel, scaled, applied, j):
                failures, smooth = 0, j == before and front.done == before + 1
            j += 1
        # After some failures, an update makes the further trials cheap.
        if front.done - applied >= block or failures == 4:
            applied = _update_panel(front, panel, scaled, applied)
        if front.height > 1000:
            poll_signals()
    if front.done < front.width:
        _update_panel(front, panel, scaled, applied)
    return 0
