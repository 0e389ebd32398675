"""The messages of a cycle across ranks: two rounds for each level.

A rank has the rows of P and the columns of R for its ghosts too. So it restricts what its sweep
takes from its neighbours' residuals itself, and prolongs to its ghosts itself. The swept values
are needed only on the way up, and travel beside the restriction.
"""

cimport cython
from libc.string cimport memcpy

from krylith.core.block cimport Block, flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport Vec, int_data
from krylith.mat.base cimport Mat
from krylith.mat.csr cimport CSR
from krylith.mat.mpi.transfer cimport Transfer, add_rows, pick_rows
from krylith.pc.composition.blockwise cimport rows_of, single
from krylith.pc.multigrid.cycle cimport Seam


cdef inline void _gather(
    CSR C, Py_ssize_t j, Py_ssize_t width, const scalar* x, scalar* y
) noexcept nogil:
    """y = -(row j) x."""
    cdef const scalar* values = <const scalar*>C.values
    cdef const Index* columns = C.column_indices
    cdef Py_ssize_t c, k
    cdef scalar total
    for c in range(width):
        total = 0
        for k in range(C.starts[j], C.starts[j + 1]):
            total = total - values[k] * x[columns[k] * width + c]
        y[c] = total


cdef inline void _scatter(
    CSR C, Py_ssize_t j, Py_ssize_t width, const scalar* x, const scalar* w, scalar* r
) noexcept nogil:
    """r loses row j, as a column, times x + w."""
    cdef const scalar* values = <const scalar*>C.values
    cdef const Index* columns = C.column_indices
    cdef Py_ssize_t c, k
    cdef scalar value
    for c in range(width):
        value = x[c] + w[c] if w else x[c]
        for k in range(C.starts[j], C.starts[j + 1]):
            r[columns[k] * width + c] = r[columns[k] * width + c] - values[k] * value


@cython.final
cdef class Crossing(Seam):
    """The entries between ranks, for a smoother that sweeps only the diagonal block.

    Both matrices have a row for each column of the window: `outward` holds A[ghosts, own], and
    `inward` the transpose of A[own, ghosts].
    """

    cdef CSR outward, inward
    cdef Transfer transfer

    def __init__(self, window, CSR outward not None, CSR inward not None):
        super().__init__(window)
        self.outward, self.inward = outward, inward
        self.transfer = Transfer(window.halo, inward.is_complex)

    cdef int subtract(self, Block x, Block r, bint transposed) except -1 nogil:
        self.transfer.start(x)
        x.data = NULL
        return self.up(x, r, transposed)

    cdef int down(self, Block x, Block r, bint transposed) except -1 nogil:
        self.transfer.start(x)
        if transposed:
            self.give(self.inward, x, r)
        else:
            self.give(self.outward, x, r)
        return 0

    cdef int up(self, Block w, Block r, bint transposed) except -1 nogil:
        self.transfer.finish()
        if transposed:
            self.take(self.outward, w, r)
        else:
            self.take(self.inward, w, r)
        return 0

    cdef void give(self, CSR C, Block x, Block r) noexcept nogil:
        cdef Py_ssize_t ghost, j
        for ghost in range(self.size - self.rows):
            j = ghost if ghost < self.first else ghost + self.rows
            if x.is_complex:
                _gather(C, j, x.width, <cdouble*>x.data, <cdouble*>r.data + j * x.width)
            elif x.width == 1:
                _gather(C, j, 1, <double*>x.data, <double*>r.data + j)
            else:
                _gather(C, j, x.width, <double*>x.data, <double*>r.data + j * x.width)

    cdef void take(self, CSR C, Block w, Block r) noexcept nogil:
        cdef Py_ssize_t ghost, j
        cdef void* x
        cdef void* more = NULL
        for ghost in range(self.size - self.rows):
            j = ghost if ghost < self.first else ghost + self.rows
            x = rows_of(self.transfer.ghosts, ghost, 1).data
            if w.data:
                more = rows_of(w, j, 1).data
            if r.is_complex:
                _scatter(C, j, r.width, <cdouble*>x, <cdouble*>more, <cdouble*>r.data)
            elif r.width == 1:
                _scatter(C, j, 1, <double*>x, <double*>more, <double*>r.data)
            else:
                _scatter(C, j, r.width, <double*>x, <double*>more, <double*>r.data)


cdef inline void _copy(Block target, Block source) noexcept nogil:
    cdef Py_ssize_t doubles = source.size * source.width * (1 + source.is_complex)
    if doubles:
        memcpy(target.data, source.data, doubles * sizeof(double))


@cython.final
cdef class Widening(Mat):
    """From a vector that is spread over the ranks to the entries that this rank wants of it.

    Those are the first `below` ghosts of the halo, then its own entries `picked`, then the other
    ghosts. With `summing`, it is the transpose, which adds up what the ranks hold of an entry.
    """

    cdef Transfer transfer
    cdef object array
    cdef const Index* picked
    cdef Py_ssize_t below, count, above
    cdef bint summing

    def __init__(self, halo, below, picked, owned, is_complex, summing):
        self.transfer, self.summing = Transfer(halo, is_complex), summing
        self.array, self.picked = picked, int_data(picked)
        self.below, self.count, self.above = below, len(picked), halo.size - below
        wanted = halo.size + self.count
        self.set_layout((owned, wanted) if summing else (wanted, owned), is_complex)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.c_multiply_block(single(x), single(y), False)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.c_multiply_block(single(x), single(y), True)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        cdef Py_ssize_t below = self.below, end = self.below + self.count
        if transposed != self.summing:
            self.transfer.set_width(X.width)
            _copy(self.transfer.ghosts, rows_of(X, 0, below))
            _copy(rows_of(self.transfer.ghosts, below, self.above), rows_of(X, end, self.above))
            self.transfer.start_back()
            self.space.zero(flattened(Y))
            add_rows(Y, self.picked, 1, rows_of(X, below, self.count))
            return self.transfer.finish_back(Y)
        self.transfer.start(X)
        pick_rows(rows_of(Y, below, self.count), X, self.picked)
        self.transfer.finish()
        _copy(Y, rows_of(self.transfer.ghosts, 0, below))
        _copy(rows_of(Y, end, self.above), rows_of(self.transfer.ghosts, below, self.above))
        return 0
