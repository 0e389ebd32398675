"""What the signs and sizes in a sample of the rows say about a matrix."""

from libc.math cimport fabs, log

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, magnitude, real_part, scalar
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport last_at_most

import numpy as np

cdef enum:
    # The vertices of the two balls from whose radii that of the whole graph is extrapolated.
    SMALL_BALL = 250
    LARGE_BALL = 2000
    SAMPLED_ROWS = 500
    # Each mirror image takes a search, so only the first few of a row are looked up.
    MIRRORED = 4


cdef class Traits:
    """Shares of some rows from all over the matrix.

    Attributes
    ----------
    dominant : float
        The diagonal is at least about as large as the rest together.
    diffusive : float
        Hardly any entry has the sign of the diagonal, as in a diffusion problem.
    balanced : float
        The entries nearly cancel, so that the constants are close to the null space.
    stray : float
        The mean share of the entries off the diagonal that have its sign, by weight.
    skew : float
        The mean share, by weight, by which they differ from their mirror images.
    mirrored : float
        The share of the entries whose mirror image is stored.
    worst_ratio : float
        The largest sum of the other entries over the diagonal.
    regular : float
        The row has the pattern of the one before, moved by one, as on a grid.
    radius : float
        About how many edges lead from the middle of the graph to its end.
    """

    cdef readonly double dominant, diffusive, balanced, stray, skew, mirrored, worst_ratio
    cdef readonly double regular, radius

    def __init__(self, CSR A not None):
        cdef unsigned char[::1] seen = np.zeros(A.rows, np.uint8)
        cdef int quarter
        with nogil:
            for quarter in range(1, 4):     # A start may lie in a small component.
                if self.radius == 0:
                    self.radius = _radius(A, &seen[0], quarter * A.rows // 4)
            if A.is_complex:
                _sample(self, A, <const cdouble*>A.values)
            else:
                _sample(self, A, <const double*>A.values)


cdef double _radius(CSR A, unsigned char* seen, Index start) noexcept nogil:
    """By breadth-first search, whose balls grow as a power of their radius; 0 if it ends early."""
    cdef Index queue[LARGE_BALL]
    cdef Py_ssize_t k, head = 0, count = 1, level = 0, level_start = 0, level_end = 1
    cdef double inner = 0, reached = 0
    queue[0], seen[start] = start, True
    while head < count < LARGE_BALL:
        if head == level_end:
            level, level_start, level_end = level + 1, level_end, count
        for k in range(A.starts[queue[head]], A.starts[queue[head] + 1]):
            if count < LARGE_BALL and not seen[A.column_indices[k]]:
                queue[count], seen[A.column_indices[k]] = A.column_indices[k], True
                count += 1
        head += 1
        reached = level + <double>(head - level_start) / (level_end - level_start)
        if inner == 0 and count >= SMALL_BALL:
            inner = reached
    if count < LARGE_BALL:
        return reached if 2 * count > A.rows else 0
    cdef double exponent = log(reached / inner) / log(<double>LARGE_BALL / <double>SMALL_BALL)
    return reached * (A.rows / <double>LARGE_BALL) ** min(exponent, 1)


cdef bint _repeats_pattern(CSR A, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k, length = A.starts[i + 1] - A.starts[i]
    if A.starts[i] - A.starts[i - 1] != length:
        return False
    for k in range(A.starts[i], A.starts[i + 1]):
        if A.column_indices[k] != A.column_indices[k - length] + 1:
            return False
    return True


cdef void _mirror(Traits traits, CSR A, const scalar* values, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j, k, at, count = min(A.starts[i + 1] - A.starts[i], <Py_ssize_t>MIRRORED)
    cdef double gaps = 0, sizes = 0
    cdef scalar mirror
    for k in range(A.starts[i], A.starts[i] + count):
        j, mirror = A.column_indices[k], 0
        at = A.starts[j]
        at += last_at_most(A.column_indices + at, A.starts[j + 1] - at, i)
        if at < A.starts[j + 1] and A.column_indices[at] == i:
            mirror = conjugate(values[at])
            traits.mirrored += 1.0 / count
        if j != i:
            gaps += magnitude(values[k] - mirror)
            sizes += magnitude(values[k]) + magnitude(mirror)
    traits.skew += gaps / sizes if sizes else 0


cdef void _sample(Traits traits, CSR A, const scalar* values) noexcept nogil:
    cdef Py_ssize_t s, i, j, k, count = min(A.rows, <Py_ssize_t>SAMPLED_ROWS)
    cdef double diagonal, sign, rest, positive, negative, part
    for s in range(count):
        # Uneven steps, so that no period in the numbering can hide a kind of row.
        i = s * A.rows // count + (s * 7919) % (A.rows // count)
        diagonal = sign = rest = positive = negative = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            j, part = A.column_indices[k], real_part(values[k])
            if j == i:
                diagonal, sign = magnitude(values[k]), part
            else:
                rest += magnitude(values[k])
                positive += max(part, 0)
                negative += max(-part, 0)
        traits.dominant += rest <= 1.05 * diagonal
        traits.diffusive += (positive if sign > 0 else negative) <= 0.1 * rest
        traits.stray += (positive if sign > 0 else negative) / rest if rest else 0
        _mirror(traits, A, values, i)
        traits.regular += i > 0 and _repeats_pattern(A, i)
        traits.balanced += fabs(sign + positive - negative) <= 0.05 * diagonal
        if rest > traits.worst_ratio * diagonal:
            traits.worst_ratio = rest / diagonal
    traits.dominant /= count
    traits.diffusive /= count
    traits.balanced /= count
    traits.stray /= count
    traits.skew /= count
    traits.regular /= count
    traits.mirrored /= count
