"""The tentative prolongator of a set of aggregates, and its smoothing.

Vaněk, Mandel and Brezina, Computing 56 (1996).
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport sqrt

from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, magnitude, scalar, squared_magnitude
from krylith.core.threads cimport threads_for
from krylith.core.vector cimport int_data, scalar_data, typed_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.accumulator cimport Accumulator, add_entry
from krylith.mat.kernels.rows cimport Rows, prefetch_row

import numpy as np

from krylith.core.arrays import INDEX
from krylith.pc.multigrid.aggregation import members

# What is left of a vector that depends on the earlier ones, within an aggregate.
cdef double DEPENDENT = 1e-10

cdef enum:
    # A row this many times longer than the mean would fill the coarse matrix if smoothed.
    HUB = 20
    # How many entries before their use they are asked for.
    AHEAD = 256


cdef inline double _length(
    const scalar* column, const Index* rows, Py_ssize_t size, Py_ssize_t width
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += squared_magnitude(column[rows[i] * width])
    return sqrt(total)


cdef int _orthonormalize(
    scalar* Q, const Index* rows, Py_ssize_t size, Py_ssize_t width, scalar* R
) noexcept nogil:
    """Factor these rows of Q in place by Gram-Schmidt, twice over, and return their rank."""
    cdef Py_ssize_t i, j, earlier, _sweep
    cdef double before, after
    cdef scalar product
    cdef scalar* row
    cdef int rank = 0
    for j in range(width):
        before = _length(Q + j, rows, size, width)
        for _sweep in range(2):
            for earlier in range(rank):
                product = 0
                for i in range(size):
                    row = Q + rows[i] * width
                    product = product + conjugate(row[earlier]) * row[j]
                for i in range(size):
                    row = Q + rows[i] * width
                    row[j] = row[j] - product * row[earlier]
                R[earlier * width + j] = R[earlier * width + j] + product
        after = _length(Q + j, rows, size, width)
        if after > DEPENDENT * before:
            for i in range(size):
                row = Q + rows[i] * width
                row[rank] = row[j] * (1 / after)
            R[rank * width + j] = after
            rank += 1
    return rank


def fit(aggregates, Py_ssize_t count, vectors):
    """T with orthonormal columns, each within an aggregate, and V with T V = `vectors`.

    Returns T, V and the aggregate of each column of T. An aggregate has as many columns
    as the vectors have rank on it.
    """
    cdef Py_ssize_t a, width = vectors.shape[1]
    cdef bint is_complex = vectors.dtype.kind == "c"
    indptr, rows = members(aggregates, count)
    Q, R = np.array(vectors, order="C"), np.zeros((count, width, width), vectors.dtype)
    ranks = np.zeros(count + 1, INDEX)       # the last serves the rows that are left out
    cdef const Index* starts = int_data(indptr)
    cdef const Index* row = int_data(rows)
    cdef Index* rank = int_data(ranks)
    cdef void* q = scalar_data(Q, is_complex)
    cdef void* r = scalar_data(R, is_complex)
    cdef int size, threads = threads_for(Q.size)
    for a in prange(count, nogil=True, num_threads=threads, schedule="static"):
        size = starts[a + 1] - starts[a]
        if is_complex:
            rank[a] = _orthonormalize(
                <cdouble*>q, row + starts[a], size, width, <cdouble*>r + a * width * width
            )
        else:
            rank[a] = _orthonormalize(
                <double*>q, row + starts[a], size, width, <double*>r + a * width * width
            )
    slots, lengths = np.arange(width, dtype=INDEX), ranks[aggregates]
    present, first = slots < lengths[:, None], np.cumsum(ranks, dtype=INDEX) - ranks
    T = CSR.wrap(
        np.cumsum(np.append(0, lengths), dtype=INDEX),
        (first[aggregates][:, None] + slots)[present],
        Q[present],
        (len(aggregates), first[count]),
    )
    ranks = ranks[:count]
    return T, R[slots < ranks[:, None]], np.repeat(np.arange(count, dtype=INDEX), ranks)


cdef inline Py_ssize_t _smooth_row(
    _Smoothed P, Py_ssize_t i, Accumulator row, const scalar* values
) noexcept nogil:
    cdef const Index* columns = P.A.column_indices
    cdef const Index* starts = P.T.starts
    cdef const Index* targets = P.T.column_indices
    cdef const scalar* tentative = <const scalar*>P.T.values
    cdef const unsigned char* strong = P.strong
    cdef Py_ssize_t j, k, at, first, count, end = P.A.starts[i + 1]
    cdef scalar* sums
    cdef scalar diagonal = (<const scalar*>P.diagonal)[i], lumped = 0, weight
    cdef double bound = 0
    prefetch_row(P.A, end + AHEAD, sizeof(scalar))
    if end - P.A.starts[i] > P.longest:
        end = 0
    for k in range(P.A.starts[i], end):
        j = columns[k]
        if strong and not strong[k]:
            lumped = lumped + values[k]
            continue
        bound += magnitude(values[k])
        first, count = starts[j], starts[j + 1] - starts[j]
        if count > 1 and row.seen[targets[first]]:
            sums = <scalar*>row.values + targets[first]
            for at in range(count):
                sums[at] = sums[at] + values[k] * tentative[first + at]
        else:
            for at in range(first, first + count):
                add_entry(&row, targets[at], values[k] * tentative[at])
    if bound == 0:
        weight = 0
    elif strong:
        weight = (magnitude(diagonal) / diagonal) * (P.damping / (bound + magnitude(lumped)))
    else:
        weight = P.damping / diagonal
    for at in range(row.count):
        j = row.indices[at]
        (<scalar*>row.values)[j] = -weight * (<scalar*>row.values)[j]
    for at in range(starts[i], starts[i + 1]):
        add_entry(&row, targets[at], (1 - weight * lumped) * tentative[at])
    return row.count


@cython.final
cdef class _Smoothed(Rows):
    cdef CSR A, T
    cdef const void* diagonal
    cdef const unsigned char* strong
    cdef double damping
    cdef Py_ssize_t longest

    cdef Py_ssize_t fill(self, Py_ssize_t i, Accumulator* row, void* scratch) noexcept nogil:
        if self.is_complex:
            return _smooth_row(self, i, row[0], <const cdouble*>self.A.values)
        return _smooth_row(self, i, row[0], <const double*>self.A.values)


def smooth(CSR A not None, diagonal, CSR T not None, double damping, strong=None):
    """(I - damping inverse(D) A) T, where D is the diagonal.

    The rows of T that belong to one aggregate have the same, consecutive columns.
    With `strong`, which marks entries off the diagonal, the others move to the diagonal,
    and D holds the 1-norms of the rows, so that no eigenvalue is needed.
    """
    cdef _Smoothed P = _Smoothed()
    P.A, P.T, P.damping = A, T, damping
    P.diagonal = scalar_data(diagonal, A.is_complex)
    P.strong = NULL if strong is None else <unsigned char*>typed_data(strong, np.uint8)
    P.rows, P.columns, P.is_complex = T.rows, T.columns, A.is_complex
    P.longest = HUB * (A.nnz // max(A.rows, 1) + 1)
    return P.assemble(min(A.nnz, 6 * T.nnz))
