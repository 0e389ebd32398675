"""The Schur complement of the M version: [-L_E / L_B, I] A [-U_B \\ U_F; I].

It is a sum of outer products, one for each row of A, which is added as soon as the back
substitutions have found the rows that it needs. So the outer factors are never stored whole.
"""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from krylith.core.buffer cimport Buffer
from krylith.core.indices cimport Index, Offset
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.signals cimport poll_signals
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport int_data
from krylith.mat.csr cimport CSR
from krylith.pc.multilevel.chunks cimport CHUNK, Interpolation, Sums, allocate, clear

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, OFFSET
from krylith.mat.canonical import from_scipy

cdef enum:
    # The product is kept in dense squares of a chunk's order.
    SQUARE = CHUNK * CHUNK
    # So many outer products are added at a time.
    GROUP = 30

# The rows of A in the order of their turn, and the rows of Q and of A P that wait to be added.
ctypedef struct Queue:
    const Index* order
    const Index* ready      # the row of Q and P that each waits for
    Sums left, right
    Py_ssize_t waiting
    bint hermitian


@cython.final
cdef class _Squares:
    """The squares of a matrix in the order of their arrival, found by a hash of their keys."""

    cdef Buffer keys, values, table
    cdef Py_ssize_t count, bits

    def __init__(self, dtype, room):
        self.keys, self.values = Buffer(OFFSET, room), Buffer(dtype, room * SQUARE)
        self.table = Buffer(OFFSET, 1)

    cdef inline Offset* place(self, Offset key) noexcept nogil:
        """Where the table has the number of this key's square, or else -1."""
        cdef Offset* table = <Offset*>self.table.data
        cdef uint64_t at = (<uint64_t>key * 0x9E3779B97F4A7C15ULL) >> (64 - self.bits)
        while table[at] >= 0 and (<Offset*>self.keys.data)[table[at]] != key:
            at = (at + 1) & ((<uint64_t>1 << self.bits) - 1)
        return table + at

    cdef int reserve(self, Py_ssize_t more) except -1 nogil:
        cdef Py_ssize_t k, bits = max(self.bits, 4)
        self.keys.reserve(self.count + more, self.count)
        self.values.reserve((self.count + more) * SQUARE, self.count * SQUARE)
        while <Py_ssize_t>1 << bits < 2 * (self.count + more):
            bits += 1
        if bits > self.bits:
            self.bits = bits
            self.table.reserve(<Py_ssize_t>1 << bits, 0)
            memset(self.table.data, -1, sizeof(Offset) << bits)
            for k in range(self.count):
                self.place((<Offset*>self.keys.data)[k])[0] = k
        return 0


cdef inline void _add_lanes(scalar* total, scalar factor, const scalar* lanes) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(CHUNK):
        total[j] += factor * lanes[j]


cdef void _add_square(
    scalar* square, const scalar* left, const scalar* right, Py_ssize_t stride, Index mask
) noexcept nogil:
    """square += transpose(left) right, over the rows in the mask."""
    cdef scalar[SQUARE] total
    memcpy(total, square, sizeof(total))
    while mask:
        if mask & 1:
            # Written out, so that the sums stay in registers.
            _add_lanes(&total[0 * CHUNK], left[0], right)
            _add_lanes(&total[1 * CHUNK], left[1], right)
            _add_lanes(&total[2 * CHUNK], left[2], right)
            _add_lanes(&total[3 * CHUNK], left[3], right)
            _add_lanes(&total[4 * CHUNK], left[4], right)
            _add_lanes(&total[5 * CHUNK], left[5], right)
            _add_lanes(&total[6 * CHUNK], left[6], right)
            _add_lanes(&total[7 * CHUNK], left[7], right)
        mask, left, right = mask >> 1, left + stride, right + stride
    memcpy(square, total, sizeof(total))


cdef int _add_squares(
    _Squares product, const Sums* left, const Sums* right, scalar* values, Index row, Index least
) except -1 nogil:
    cdef Offset* place
    cdef Offset key
    cdef Index mask, column
    cdef Py_ssize_t k
    product.reserve(right.count)
    cdef scalar* squares = <scalar*>product.values.data
    for k in range(right.count):
        column = right.listed[k]
        mask = left.masks[row] & right.masks[column]
        if column < least or not mask:
            continue
        key = (<Offset>row << 32) + column
        place = product.place(key)
        if place[0] < 0:
            place[0], (<Offset*>product.keys.data)[product.count] = product.count, key
            memset(squares + product.count * SQUARE, 0, SQUARE * sizeof(scalar))
            product.count += 1
        vectorized(
            _add_square[scalar], squares + place[0] * SQUARE, values + row * CHUNK,
            <scalar*>right.values + column * CHUNK, left.stride, mask
        )
    return 0


cdef int _flush(_Squares product, Queue* queue, scalar* left, bint is_triangle) except -1 nogil:
    cdef Py_ssize_t k, r, lane
    cdef Index label
    cdef scalar* chunk
    for k in range(queue.left.count):
        label = queue.left.listed[k]
        if scalar is not double:
            for r in range(queue.waiting if queue.hermitian else 0):
                chunk = left + r * queue.left.stride + label * CHUNK
                for lane in range(CHUNK):
                    chunk[lane] = conjugate(chunk[lane])
        _add_squares(product, &queue.left, &queue.right, left, label, label * is_triangle)
    clear(&queue.left, scalar is cdouble)
    clear(&queue.right, scalar is cdouble)
    queue.waiting = 0
    return poll_signals()


cdef int _multiply(
    _Squares product, Interpolation Q, CSR A, Interpolation P, Queue* queue, scalar* left
) except -1 nogil:
    cdef Py_ssize_t k, first, turn = 0
    cdef Index i, row
    cdef scalar one = 1
    for i in range(A.rows):
        Q.needed_until[i] = min(Q.needed_until[i], queue.ready[i])
        for k in range(A.starts[i], A.starts[i + 1]):
            row = A.column_indices[k]
            P.needed_until[row] = min(P.needed_until[row], queue.ready[i])
    for i in range(A.rows - 1, -1, -1):
        P.find(i)
        if Q is not P:
            Q.find(i)
        while turn < A.rows and queue.ready[queue.order[turn]] == i:
            row, turn = queue.order[turn], turn + 1
            if Q.rows.spans[2 * <Py_ssize_t>row] == Q.rows.spans[2 * <Py_ssize_t>row + 1]:
                continue
            first = A.starts[row]
            Q.combine(&queue.left, queue.waiting, &row, &one, 1)
            P.combine(
                &queue.right, queue.waiting, A.column_indices + first,
                <const scalar*>A.values + first, A.starts[row + 1] - first
            )
            queue.waiting += 1
            if queue.waiting == GROUP:
                _flush(product, queue, left, Q is P)
    return _flush(product, queue, left, Q is P)


def galerkin(Interpolation Q not None, CSR A not None, Interpolation P not None, bint hermitian):
    """transpose(Q) A P, with Q conjugated if `hermitian`. If Q is P, only the upper triangle."""
    cdef Queue queue
    cdef _Squares product = _Squares(A.dtype, 64 * P.chunks)
    ready, filled = np.arange(A.rows, dtype=INDEX), np.flatnonzero(np.diff(A.indptr))
    ready[filled] = np.minimum(filled, A.indices[A.indptr[filled]])
    order = np.argsort(-ready, kind="stable").astype(INDEX)
    queue.order, queue.ready = int_data(order), int_data(ready)
    queue.waiting, queue.hermitian = 0, hermitian
    _left = allocate(&queue.left, GROUP, P.chunks, A.dtype)
    _right = allocate(&queue.right, GROUP, P.chunks, A.dtype)
    with nogil:
        if A.is_complex:
            _multiply(product, Q, A, P, &queue, <cdouble*>queue.left.values)
        else:
            _multiply(product, Q, A, P, &queue, <double*>queue.left.values)
    keys = product.keys.release(product.count)
    order = np.argsort(keys)
    rows, columns = np.divmod(keys[order], 2**32)
    squares = product.values.release(product.count * SQUARE).reshape(-1, CHUNK, CHUNK)[order]
    if Q is P:
        squares[rows == columns] = np.triu(squares[rows == columns])
    starts = np.searchsorted(rows, np.arange(P.chunks + 1))
    whole = sparse.bsr_array((squares, columns, starts), (P.chunks * CHUNK,) * 2).tocsr()
    whole.eliminate_zeros()
    whole.resize(P.columns, P.columns)
    return from_scipy(whole)
