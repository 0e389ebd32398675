"""Where the compiled iteration calls on MPI: once for a reduction, and twice for a product."""

from libc.math cimport NAN
from libc.string cimport memcpy

from krylith.core.block cimport Block, block_array
from krylith.core.indices cimport Index
from krylith.core.reducer cimport Reducer
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.vector cimport Vec, as_array, as_vec, double_data, int_data
from krylith.mat.base cimport Mat

import numpy as np


cdef class ForwardingReducer(Reducer):
    """Sums by a subclass's `add_up(array)`, and hands what that raises to its `postpone`."""

    def __init__(self, int rank, int ranks):
        self.rank, self.ranks = rank, ranks

    cdef void c_sum(self, double* values, int count) noexcept nogil:
        cdef int i
        if self.ranks > 1 and not self.forward(values, count):
            for i in range(count):
                values[i] = NAN

    cdef bint forward(self, double* values, int count) noexcept with gil:
        try:
            # An interrupted reduction outlives this call, so it gets memory of its own.
            array = np.empty(count)
            memcpy(double_data(array), values, count * sizeof(double))
            self.add_up(array)
            memcpy(values, double_data(array), count * sizeof(double))
        except BaseException as error:
            self.postpone(error)
            return False
        return True


cdef cdouble _add_at(
    scalar* y, const Index* rows, double sign, Vec terms, const scalar* x
) noexcept nogil:
    """y[rows] += sign terms. Returns what that adds to x . y, if there is an x."""
    cdef const scalar* term = <const scalar*>terms.data
    cdef scalar gain = 0
    cdef Py_ssize_t i
    for i in range(terms.size):
        y[rows[i]] = y[rows[i]] + sign * term[i]
        if x:
            gain = gain + conjugate(x[rows[i]]) * term[i]
    return gain


cdef class OverlappedProduct(Mat):
    """A local product, during which the ghosts travel, plus the product with the ghosts."""

    cdef readonly Mat local
    cdef Mat border
    cdef const Index* border_rows
    cdef Vec ghosts, terms
    cdef object transfer, rows_array, kept

    def connect(self, Mat local, Mat border not None, rows, transfer):
        """Row i of `border` multiplies `transfer.ghosts`, and adds to row `rows[i]`.

        Without a local part, a residual may overwrite its b.
        """
        self.local, self.border, self.transfer = local, border, transfer
        terms = np.empty(border.rows, self.dtype)
        self.ghosts, self.terms = as_vec(transfer.ghosts), as_vec(terms)
        self.border_rows, self.rows_array, self.kept = int_data(rows), rows, terms

    cdef int start(self, Vec x) except -1 with gil:
        self.transfer.start(as_array(x, False))
        return 0

    cdef int finish(self, Vec y, double sign, const void* x, cdouble* dot) except -1 nogil:
        cdef cdouble gain
        with gil:
            self.transfer.finish()
        self.border.c_multiply(self.ghosts, self.terms)
        if y.is_complex:
            gain = _add_at(<cdouble*>y.data, self.border_rows, sign, self.terms, <cdouble*>x)
        else:
            gain = _add_at(<double*>y.data, self.border_rows, sign, self.terms, <double*>x)
        if dot:
            dot[0] = dot[0] + gain
        return 0

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        self.start(x)
        if self.local is None:
            self.space.zero(y)
        else:
            self.local.c_multiply(x, y)
        return self.finish(y, 1, NULL, NULL)

    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil:
        if self.local is None:
            return Mat.c_multiply_dot(self, x, y, local)
        self.start(x)
        self.local.c_multiply_dot(x, y, local)
        return self.finish(y, 1, x.data, local)

    cdef int c_residual(self, Vec b, Vec x, Vec r) except -1 nogil:
        self.start(x)
        if self.local is not None:
            self.local.c_residual(b, x, r)
        elif r.data != b.data:
            self.space.copy(r, b)
        return self.finish(r, -1, NULL, NULL)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        """One message to each neighbour carries all the vectors."""
        if transposed or self.local is None:
            return Mat.c_multiply_block(self, X, Y, transposed)
        with gil:
            transfer = self.transfer.for_blocks(X.width)
            transfer.start(block_array(X, False))
            with nogil:
                self.local.c_multiply_block(X, Y, False)
            transfer.finish()
            block_array(Y, True)[self.rows_array] += self.border @ transfer.ghosts
        return 0
