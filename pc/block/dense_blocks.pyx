"""A matrix of small dense blocks, factored in place and solved with.

With n nodes, `values` holds blocks of `order` by `order` scalars, each by rows:

    | left of the diagonal, by rows | right of it, by rows | the diagonal |
    starts[0]                       starts[n]              starts[2 n]

so that each sweep reads one stretch of memory. `factor` turns E + D + F into L, inverse(D)
and U, where the preconditioner is D (I + L) (I + U).
"""

from libc.string cimport memcpy

from krylith.core.block cimport Block
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, is_finite, magnitude, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.space cimport Space
from krylith.core.vector cimport int_data, scalar_data
from krylith.mat.csr cimport CSR
from krylith.mat.kernels.sorting cimport sort_indices
from krylith.pc.composition.blockwise cimport BlockInverse

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.memory import require_memory

ctypedef struct Storage:
    Py_ssize_t nodes, order
    Index* starts
    Index* columns
    void* values
    Index* position     # of each node in the current block row, or -1
    void* spare         # room for one block


cdef inline scalar* _block(const Storage* M, scalar* values, Py_ssize_t k) noexcept nogil:
    return values + k * M.order * M.order


cdef Index _neighbours(
    CSR A, Storage* M, Index i, Index low, Index high, Index* found
) noexcept nogil:
    """List the nodes from `low` to below `high` that node i is coupled to, in order."""
    cdef Index k, j, count = 0, order = M.order
    for k in range(A.starts[i * order], A.starts[(i + 1) * order]):
        if low * order <= A.column_indices[k] < high * order:
            j = A.column_indices[k] // order
            if M.position[j] < 0:
                M.position[j], found[count] = 0, j
                count += 1
    for k in range(count):
        M.position[found[k]] = -1
    sort_indices(found, count)
    return count


cdef void _find_pattern(CSR A, Storage* M, bint lower, bint upper) noexcept nogil:
    cdef Py_ssize_t i, n = M.nodes
    cdef Index count = 0
    for i in range(2 * n):
        if lower and i < n:
            count += _neighbours(A, M, i, 0, i, M.columns + count)
        elif upper and i >= n:
            count += _neighbours(A, M, i - n, i - n + 1, n, M.columns + count)
        M.starts[i + 1] = count


cdef void _mark_row(Storage* M, Index i, bint present) noexcept nogil:
    cdef Index k
    for k in range(M.starts[i], M.starts[i + 1]):
        M.position[M.columns[k]] = k if present else -1
    for k in range(M.starts[M.nodes + i], M.starts[M.nodes + i + 1]):
        M.position[M.columns[k]] = k if present else -1
    M.position[i] = M.starts[2 * M.nodes] + i if present else -1


cdef void _load_row(CSR A, Storage* M, scalar* values, Index i) noexcept nogil:
    cdef const scalar* entries = <const scalar*>A.values
    cdef Index k, j, order = M.order
    cdef Py_ssize_t row
    for row in range(order):
        for k in range(A.starts[i * order + row], A.starts[i * order + row + 1]):
            j = A.column_indices[k]
            if M.position[j // order] >= 0:
                _block(M, values, M.position[j // order])[row * order + j % order] = entries[k]


cdef inline void _add_product(
    scalar* C, double weight, const scalar* A, const scalar* B, Py_ssize_t order
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef scalar total
    for i in range(order):
        for j in range(order):
            total = 0
            for k in range(order):
                total = total + A[i * order + k] * B[k * order + j]
            C[i * order + j] = C[i * order + j] + weight * total


cdef inline void _times_from_left(Storage* M, const scalar* D, scalar* block) noexcept nogil:
    cdef scalar* old = <scalar*>M.spare
    cdef Py_ssize_t k
    for k in range(M.order * M.order):
        old[k], block[k] = block[k], 0
    _add_product(block, 1, D, old, M.order)


cdef bint _invert(scalar* D, scalar* work, Py_ssize_t order) noexcept nogil:
    """Gauss-Jordan elimination with partial pivoting on [work, I]; False if D is singular."""
    cdef Py_ssize_t i, j, k, best
    cdef scalar factor
    for k in range(order * order):
        work[k], D[k] = D[k], k % (order + 1) == 0
    for k in range(order):
        best = k
        for i in range(k + 1, order):
            if magnitude(work[i * order + k]) > magnitude(work[best * order + k]):
                best = i
        if work[best * order + k] == 0 or not is_finite(work[best * order + k]):
            return False
        factor = 1 / work[best * order + k]
        for j in range(order):
            i = best * order + j
            work[i], work[k * order + j] = work[k * order + j], factor * work[i]
            D[i], D[k * order + j] = D[k * order + j], factor * D[i]
        for i in range(order):
            if i != k:
                factor = work[i * order + k]
                for j in range(order):
                    work[i * order + j] = work[i * order + j] - factor * work[k * order + j]
                    D[i * order + j] = D[i * order + j] - factor * D[k * order + j]
    for k in range(order * order):
        if not is_finite(D[k]):
            return False
    return True


cdef void _eliminate_row(Storage* M, scalar* values, Index i) noexcept nogil:
    """Subtract the earlier rows of U, and drop what falls outside the pattern."""
    cdef Py_ssize_t k, above, at, target
    cdef const scalar* left
    for k in range(M.starts[i], M.starts[i + 1]):
        left, above = _block(M, values, k), M.nodes + M.columns[k]
        for at in range(M.starts[above], M.starts[above + 1]):
            target = M.position[M.columns[at]]
            if target >= 0:
                _add_product(_block(M, values, target), -1, left, _block(M, values, at), M.order)


cdef Py_ssize_t _factor(
    CSR A, Storage* M, scalar* values, bint eliminate, double omega
) except -2 nogil:
    """Returns the first node whose diagonal block is singular, or -1."""
    cdef Py_ssize_t i, k, n = M.nodes
    cdef scalar* D
    for i in range(n):
        if i % 1024 == 0:
            poll_signals()
        _mark_row(M, i, True)
        _load_row(A, M, values, i)
        if eliminate:
            _eliminate_row(M, values, i)
        _mark_row(M, i, False)
        D = _block(M, values, M.starts[2 * n] + i)
        if not _invert(D, <scalar*>M.spare, M.order):
            return i
        for k in range(M.order * M.order):
            D[k] = omega * D[k]
        for k in range(M.starts[i], M.starts[i + 1]):
            _times_from_left(M, D, _block(M, values, k))
        for k in range(M.starts[n + i], M.starts[n + i + 1]):
            _times_from_left(M, D, _block(M, values, k))
    return -1


cdef inline void _subtract_row(
    const Storage* M, Index row, scalar* sums, const scalar* z, Py_ssize_t order, Py_ssize_t width
) noexcept nogil:
    cdef const scalar* block
    cdef const scalar* part
    cdef Py_ssize_t k, a, b
    for k in range(M.starts[row], M.starts[row + 1]):
        block, part = <const scalar*>M.values + k * order * order, z + M.columns[k] * order * width
        for a in range(order):
            for b in range(order):
                sums[a] = sums[a] - block[a * order + b] * part[b * width]


cdef inline void _solve(
    const Storage* M, const scalar* r, scalar* z, scalar* sums, Py_ssize_t order, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i, c, a, b, n = M.nodes
    cdef const scalar* D = <const scalar*>M.values + M.starts[2 * n] * order * order
    for i in range(n):
        for c in range(width):
            for a in range(order):
                sums[a] = 0
                for b in range(order):
                    sums[a] += D[(i * order + a) * order + b] * r[(i * order + b) * width + c]
            _subtract_row(M, i, sums, z + c, order, width)
            for a in range(order):
                z[(i * order + a) * width + c] = sums[a]
    if M.starts[2 * n] == M.starts[n]:
        return
    for i in range(n - 1, -1, -1):
        for c in range(width):
            for a in range(order):
                sums[a] = z[(i * order + a) * width + c]
            _subtract_row(M, n + i, sums, z + c, order, width)
            for a in range(order):
                z[(i * order + a) * width + c] = sums[a]


cdef void _solve_real(const Storage* M, const double* r, double* z) noexcept nogil:
    """With a constant order, the sums stay in registers."""
    cdef double sums[3]
    if M.order == 2:
        _solve(M, r, z, sums, 2, 1)
    elif M.order == 3:
        _solve(M, r, z, sums, 3, 1)
    else:
        _solve(M, r, z, <double*>M.spare, M.order, 1)


cdef void _solve_transposed(const Storage* M, scalar* z, Py_ssize_t width) noexcept nogil:
    """In place. Row i of U and then of L is a column of the transpose."""
    cdef Py_ssize_t step, row, i, k, c, a, b, at, n = M.nodes, order = M.order
    cdef scalar* values = <scalar*>M.values
    cdef scalar* old = <scalar*>M.spare
    cdef const scalar* block
    for step in range(2 * n):
        row, i = (n + step, step) if step < n else (2 * n - 1 - step, 2 * n - 1 - step)
        for c in range(width):
            for a in range(order):
                old[a] = z[(i * order + a) * width + c]
            for k in range(M.starts[row], M.starts[row + 1]):
                block = _block(M, values, k)
                for b in range(order):
                    at = (M.columns[k] * order + b) * width + c
                    for a in range(order):
                        z[at] = z[at] - block[a * order + b] * old[a]
            if step >= n:
                block = _block(M, values, M.starts[2 * n] + i)
                for b in range(order):
                    at = (i * order + b) * width + c
                    z[at] = 0
                    for a in range(order):
                        z[at] = z[at] + block[a * order + b] * old[a]


cdef class DenseBlocks(BlockInverse):
    """The diagonal blocks of A, and those of its `lower` and `upper` triangles.

    Attributes
    ----------
    diagonal : array of shape (nodes, order, order)
        After `factor`, the inverses of the pivot blocks.
    """

    cdef Storage storage

    def __init__(self, CSR A not None, Py_ssize_t order, bint lower, bint upper):
        self.size, self.is_complex, self.space = A.rows, A.is_complex, Space(A.rows, A.is_complex)
        cdef Storage* M = &self.storage
        M.nodes, M.order = A.rows // order, order
        starts, position = np.zeros(2 * M.nodes + 1, INDEX), np.full(M.nodes, -1, INDEX)
        columns = np.empty(A.nnz * (lower or upper), INDEX)
        M.starts, M.position, M.columns = int_data(starts), int_data(position), int_data(columns)
        with nogil:
            _find_pattern(A, M, lower, upper)
        columns = columns[: starts[2 * M.nodes]].copy()
        self.nnz = (columns.size + M.nodes) * int(order) ** 2
        require_memory(self.nnz * A.dtype.itemsize, "The dense blocks", "Lower -pc_block_size.")
        values = np.zeros((columns.size + M.nodes + 1, order, order), A.dtype)
        self.diagonal = values[columns.size : len(values) - 1]
        self.kept = starts, position, columns
        M.columns, M.values = int_data(columns), scalar_data(values, A.is_complex)
        M.spare = scalar_data(values[len(values) - 1], A.is_complex)

    def factor(self, CSR A not None, bint eliminate, double omega=1):
        """Take A's values once, by incomplete elimination or with D / omega for the pivots.

        Returns the first node whose pivot is singular, or None.
        """
        cdef Storage* M = &self.storage
        cdef Py_ssize_t failed
        with nogil:
            if self.is_complex:
                failed = _factor(A, M, <cdouble*>M.values, eliminate, omega)
            else:
                failed = _factor(A, M, <double*>M.values, eliminate, omega)
        return None if failed < 0 else failed

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef const Storage* M = &self.storage
        if transposed:
            memcpy(Z.data, R.data, R.size * R.width * (1 + R.is_complex) * sizeof(double))
            if self.is_complex:
                _solve_transposed(M, <cdouble*>Z.data, Z.width)
            else:
                _solve_transposed(M, <double*>Z.data, Z.width)
        elif self.is_complex:
            _solve(M, <const cdouble*>R.data, <cdouble*>Z.data, <cdouble*>M.spare, M.order, Z.width)
        elif Z.width > 1:
            _solve(M, <const double*>R.data, <double*>Z.data, <double*>M.spare, M.order, Z.width)
        else:
            _solve_real(M, <const double*>R.data, <double*>Z.data)
        return 0
