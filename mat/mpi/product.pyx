"""The products of a matrix across ranks: plain, transposed and with blocks."""

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.vector cimport Vec, int_data
from krylith.mat.base cimport Mat
from krylith.mat.mpi.transfer cimport Transfer, add_rows, pick_rows


cdef inline Block _column(Vec x) noexcept nogil:
    return Block(x.data, x.size, 1, x.is_complex, x.owner)


cdef cdouble _dot_at(const scalar* x, const Index* rows, Block terms) noexcept nogil:
    cdef const scalar* term = <const scalar*>terms.data
    cdef scalar total = 0
    cdef Py_ssize_t i
    for i in range(terms.size):
        total = total + conjugate(x[rows[i]]) * term[i]
    return total


cdef int _times(Mat A, Block X, Block Y, bint transposed) except -1 nogil:
    if X.width != 1:
        return A.c_multiply_block(X, Y, transposed)
    if transposed:
        return A.c_multiply_transpose(flattened(X), flattened(Y))
    return A.c_multiply(flattened(X), flattened(Y))


cdef class OverlappedProduct(Mat):
    """A local product, during which the ghosts travel, plus the product with the ghosts."""

    cdef public Mat local
    cdef Mat border
    cdef Transfer transfer
    cdef const Index* border_rows
    cdef Block terms
    cdef Blocks room
    cdef object rows_array

    def connect(self, Mat local not None, Mat border not None, rows, Transfer transfer not None):
        """Row i of `border` multiplies the ghosts of `transfer`, and adds to row `rows[i]`."""
        self.local, self.border, self.transfer = local, border, transfer
        self.border_rows, self.rows_array = int_data(rows), rows
        self.room = Blocks(1, border.rows, self.is_complex)
        self.terms = self.room.at(0, 1)

    cdef int set_width(self, Py_ssize_t width) except -1 nogil:
        if width > self.room.width:
            with gil:
                self.terms = self.room.at(0, width)
        self.terms.width = width
        return 0

    cdef int finish(self, Block Y, double sign) except -1 nogil:
        self.transfer.finish()
        self.set_width(Y.width)
        if self.terms.size:
            _times(self.border, self.transfer.ghosts, self.terms, False)
            add_rows(Y, self.border_rows, sign, self.terms)
        return 0

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.c_multiply_block(_column(x), _column(y), False)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.c_multiply_block(_column(x), _column(y), True)

    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil:
        self.transfer.start(_column(x))
        self.local.c_multiply_dot(x, y, local)
        self.finish(_column(y), 1)
        if x.is_complex:
            local[0] = local[0] + _dot_at(<const cdouble*>x.data, self.border_rows, self.terms)
        else:
            local[0] = local[0] + _dot_at(<const double*>x.data, self.border_rows, self.terms)
        return 0

    cdef int c_residual(self, Vec b, Vec x, Vec r) except -1 nogil:
        self.transfer.start(_column(x))
        self.local.c_residual(b, x, r)
        return self.finish(_column(r), -1)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        """One message to each neighbour carries all the vectors."""
        if not transposed:
            self.transfer.start(X)
            _times(self.local, X, Y, False)
            return self.finish(Y, 1)
        self.set_width(X.width)
        self.transfer.set_width(X.width)
        pick_rows(self.terms, X, self.border_rows)
        _times(self.border, self.terms, self.transfer.ghosts, True)
        self.transfer.start_back()
        _times(self.local, X, Y, True)
        return self.transfer.finish_back(Y)
