"""Gauss-Seidel relaxation, fused with the residual: forward before, backward after.

With A = L + D + U, a forward sweep from zero leaves the residual -U x. U is stored by
columns in the pattern of L, and is L itself if A is symmetric, so the sweep and its residual
take one pass over one triangle. So does the backward sweep. The entries beside the diagonal
are kept apart, which lets the value that the next row waits for stay in a register.

Each thread, and each rank, sweeps its own rows, and treats the entries that cross to others as
Jacobi would: Baker, Falgout, Kolev and Yang, SIAM J. Sci. Comput. 33 (2011).
"""

cimport cython
from cython.parallel cimport prange

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, magnitude, scalar
from krylith.core.simd cimport prefetch
from krylith.core.threads cimport part_start, threads_for
from krylith.core.vector cimport double_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.pc.multigrid.cycle cimport safeguard
from krylith.pc.multigrid.sweeps cimport AHEAD, Half, Share, Split, Sweeps, stored

import numpy as np

from krylith.core.arrays import INDEX

cdef enum:
    # Smaller levels are not worth the iterations that splitting the sweep costs.
    COARSENESS = 4
    # An entry that reads what another core has just written takes as long as this many more.
    CROSSING_COST = 6
    # How many entries further each array begins than the one before.
    STAGGER = 80


cdef inline Index _padded(Py_ssize_t count, int group) noexcept nogil:
    return (count + group - 1) & -group


cdef inline bint _is_cut(CSR A, Py_ssize_t i, Share* share, const double* remote) noexcept nogil:
    return (
        A.column_indices[A.starts[i]] < share.first
        or A.column_indices[A.starts[i + 1] - 1] >= share.end
        or (remote != NULL and remote[i] != 0)
    )


cdef void _count(
    CSR A, Share* share, const double* remote, int group, Index* lengths
) noexcept nogil:
    """The lengths of the far rows; and in `end_cut` and `first_other`, the share's counts."""
    # The diagonal entry ends each search.
    cdef const Index* columns = A.column_indices
    cdef Share own = share[0]
    cdef Py_ssize_t i, k, inside, last
    for i in range(own.first, own.end):
        k, last = A.starts[i], A.starts[i + 1] - 1
        prefetch(columns + k + AHEAD)
        if _is_cut(A, i, &own, remote):
            while columns[k] < own.first:
                k += 1
            while columns[last] >= own.end:
                last -= 1
            own.end_cut += 1
            own.first_other += _padded(k - A.starts[i] + A.starts[i + 1] - last, group)
        inside = k
        while columns[k] < i - 1:
            k += 1
        lengths[i] = _padded(k - inside, group)
    share[0] = own


cdef inline scalar _mirrored(const scalar* own, const scalar* mirror, Py_ssize_t k) noexcept nogil:
    return mirror[k] if mirror else conjugate(own[k])


cdef inline scalar _cut(
    CSR A, const scalar* mirror, Share* share, Split* split, Index i, double outside,
    scalar diagonal, stored* direct,
) noexcept nogil:
    """Append the crossing entries of row i to the share's, and return the row's divisor."""
    cdef const scalar* values = <const scalar*>A.values
    cdef stored* transposed = <stored*>split.upper.crossing
    cdef Py_ssize_t k, at = share.first_other
    cdef scalar extra = 0
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        for k in range(A.starts[i], A.starts[i + 1]):
            if not share.first <= A.column_indices[k] < share.end:
                split.others[at] = A.column_indices[k]
                transposed[at] = <stored>_mirrored(values, mirror, k)
                direct[at] = <stored>values[k]
                outside += magnitude(values[k])
                at += 1
        # What the divisor gains, a crossing from the row to itself takes back.
        extra = diagonal * safeguard(outside / magnitude(diagonal))
        direct[at] = transposed[at] = <stored>(-extra)
        share.first_other += _padded(at + 1 - share.first_other, split.group)
        for k in range(at, share.first_other):
            split.others[k] = i
        split.cut_rows[share.first_cut] = i
        share.first_cut += 1
        split.cuts[share.first_cut] = share.first_other
    return diagonal + extra


cdef void _split(
    CSR A, const scalar* mirror, const double* remote, Share share, Split split, stored* reciprocals
) noexcept nogil:
    """`mirror` has the values of the transpose, or is NULL for the conjugates of A's."""
    cdef const scalar* values = <const scalar*>A.values
    cdef const Index* columns = A.column_indices
    cdef bint shared = split.upper.far == split.lower.far
    cdef Py_ssize_t i, k, at
    cdef scalar divisor
    if (scalar is double and stored is not cdouble) or (scalar is cdouble and stored is cdouble):
        for i in range(share.first, share.end):
            k, at = A.starts[i], split.starts[i]
            prefetch(values + k + AHEAD)
            prefetch(columns + k + AHEAD)
            while columns[k] < share.first:
                k += 1
            while columns[k] < i - 1:
                split.columns[at] = columns[k]
                (<stored*>split.lower.far)[at] = <stored>values[k]
                if not shared:
                    (<stored*>split.upper.far)[at] = <stored>_mirrored(values, mirror, k)
                k, at = k + 1, at + 1
            # The zeros that fill up a group point at rows that nothing is waiting for.
            for at in range(at, split.starts[i + 1]):
                split.columns[at] = max(share.first, i - 16 - at % 16)
            if columns[k] < i:
                (<stored*>split.upper.near)[i] = <stored>_mirrored(values, mirror, k)
                (<stored*>split.lower.near)[i] = <stored>values[k]
                k += 1
            divisor = values[k]
            if _is_cut(A, i, &share, remote):
                divisor = _cut(
                    A, mirror, &share, &split, i, remote[i] if remote else 0, divisor,
                    <stored*>split.lower.crossing,
                )
            reciprocals[i] = <stored>(1 / divisor)


@cython.final
cdef class GaussSeidel(Sweeps):
    """The smoother of A, which has no zero on its diagonal.

    `transpose` has the pattern of A, and is None if A is Hermitian. With `single`, a real
    matrix is stored in float32. `remote` is what each row has beyond A, summed in magnitude.
    """

    cdef list arrays
    cdef readonly Py_ssize_t nnz

    def __init__(self, CSR A not None, CSR transpose, bint single, remote=None):
        cdef const double* beyond = NULL if remote is None else double_data(remote)
        cdef const void* mirror = NULL if transpose is None else transpose.values
        cdef int part
        self.arrays, self.work = [], A.nnz // COARSENESS
        self.is_complex, self.single = A.is_complex, single and not A.is_complex
        self.parts = min(threads_for(self.work), A.rows)
        # Longer groups mispredict fewer branches, where the rows are long enough to fill them.
        self.split.group = 1 if A.nnz <= 5.5 * A.rows else 2 if A.nnz <= 9 * A.rows else 4
        others = self._lay_out(A, beyond)
        if self.parts > 1 and A.nnz + CROSSING_COST * others > self.parts * A.nnz:
            self.arrays, self.parts = [], 1
            others = self._lay_out(A, beyond)
        dtype = np.float32 if self.single else A.dtype
        self.split.reciprocals, self.nnz = self._zeros(A.rows, dtype), A.rows
        self.split.lower = self.split.upper = self._half(A.rows, others, dtype)
        if transpose is not None or A.is_complex:
            self.split.upper = self._half(A.rows, others, dtype)
        for part in prange(self.parts, nogil=True, num_threads=self.parts, schedule="static"):
            self._fill(A, mirror, beyond, self.shares[part])

    @property
    def threads(self):
        """How many share the rows: one, if the numbering is so scattered that more would lose."""
        return self.parts

    cdef Py_ssize_t _lay_out(self, CSR A, const double* remote) except -1:
        """Share out the rows, make room for the indices, and return the crossing entries."""
        cdef Index cuts = 0, others = 0
        cdef Share* share
        cdef Py_ssize_t i
        cdef int part
        self.shares = <Share*>self._zeros(self.parts * sizeof(Share) // sizeof(Index), INDEX)
        self.split.starts = <Index*>self._zeros(A.rows + 1, INDEX)
        with nogil:
            for part in prange(self.parts, num_threads=self.parts, schedule="static"):
                self.shares[part].first = part_start(A.rows, part, self.parts)
                self.shares[part].end = part_start(A.rows, part + 1, self.parts)
                _count(A, self.shares + part, remote, self.split.group, self.split.starts + 1)
            for i in range(A.rows):
                self.split.starts[i + 1] += self.split.starts[i]
            for part in range(self.parts):
                share = self.shares + part
                share.first_cut, cuts = cuts, cuts + share.end_cut
                share.first_other, others = others, others + share.first_other
                share.end_cut = cuts
        self.split.columns = <Index*>self._zeros(self.split.starts[A.rows], INDEX)
        self.split.cut_rows = <Index*>self._zeros(cuts, INDEX)
        self.split.cuts = <Index*>self._zeros(cuts + 1, INDEX)
        self.split.others = <Index*>self._zeros(others, INDEX)
        return others

    cdef void* _zeros(self, Py_ssize_t size, dtype) except? NULL:
        # Arrays that are read in step must not all fall in the same cache sets.
        skipped = STAGGER * len(self.arrays)
        array = np.zeros(skipped + size, dtype)[skipped:]
        self.arrays.append(array)
        return typed_data(array, dtype)

    cdef Half _half(self, Py_ssize_t rows, Py_ssize_t others, dtype):
        cdef Py_ssize_t far = self.split.starts[rows]
        self.nnz += far + rows + others
        return Half(self._zeros(far, dtype), self._zeros(rows, dtype), self._zeros(others, dtype))

    cdef void _fill(
        self, CSR A, const void* mirror, const double* remote, Share share
    ) noexcept nogil:
        cdef void* reciprocals = self.split.reciprocals
        if self.is_complex:
            _split(A, <const cdouble*>mirror, remote, share, self.split, <cdouble*>reciprocals)
        elif self.single:
            _split(A, <const double*>mirror, remote, share, self.split, <float*>reciprocals)
        else:
            _split(A, <const double*>mirror, remote, share, self.split, <double*>reciprocals)
