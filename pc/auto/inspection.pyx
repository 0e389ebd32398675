"""What the signs and sizes in a sample of the rows say about a matrix."""

from libc.math cimport fabs

from krylith.core.scalars cimport cdouble, conjugate, magnitude, real_part, scalar
from krylith.mat.csr cimport CSR
from krylith.mat.rowwise cimport last_at_most

cdef enum:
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
    bandwidth : int
    """

    cdef readonly double dominant, diffusive, balanced, stray, skew, mirrored, worst_ratio
    cdef readonly Py_ssize_t bandwidth

    def __init__(self, CSR A not None):
        with nogil:
            if A.is_complex:
                _sample(self, A, <const cdouble*>A.values)
            else:
                _sample(self, A, <const double*>A.values)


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
            traits.bandwidth = max(traits.bandwidth, i - j, j - i)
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
        traits.balanced += fabs(sign + positive - negative) <= 0.05 * diagonal
        if rest > traits.worst_ratio * diagonal:
            traits.worst_ratio = rest / diagonal
    traits.dominant /= count
    traits.diffusive /= count
    traits.balanced /= count
    traits.stray /= count
    traits.skew /= count
    traits.mirrored /= count
