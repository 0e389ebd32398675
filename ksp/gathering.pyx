"""Operators that wait to be served together, and the block operation that serves them."""

from krylith.core.block cimport Block, Blocks
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.space cimport Space
from krylith.core.vector cimport Vec, as_array, as_vec
from krylith.mat.base cimport Mat
from krylith.mat.standin cimport StandIn
from krylith.pc.base cimport Inverse
from krylith.pc.standin cimport InverseStandIn

cdef enum:
    WIDEST = 8
    # So many rows of a block stay in the first cache while its vectors pass by.
    STRIP = 256


cdef class WaitingMatrix(StandIn):
    """A matrix whose product is left to `wait(A, x, y)`."""

    def __init__(self, Mat A not None, wait):
        StandIn.__init__(self, A)
        self.wait = wait

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        with gil:
            self.wait(self.original, as_array(x, False), as_array(y, True))
        return 0


cdef class WaitingInverse(InverseStandIn):
    """An inverse whose application is left to `wait(inverse, r, z)`."""

    def __init__(self, Inverse inverse not None, Mat A not None, wait):
        InverseStandIn.__init__(self, inverse, A)
        self.wait = wait

    def strengthen(self, steps_left):
        return False    # Other columns are in the middle of their cycles.

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        with gil:
            self.wait(self.original, as_array(r, False), as_array(z, True))
        return 0


cdef void _exchange(
    scalar* block, Block shape, void** vectors, Py_ssize_t count, bint inward
) noexcept nogil:
    """Copy vectors into the first columns of a block, or out of them."""
    cdef Py_ssize_t i, k, last, first = 0, width = shape.width
    cdef scalar* vector
    while first < shape.size:
        last = min(first + STRIP, shape.size)
        for k in range(width if inward else count):
            vector = <scalar*>vectors[min(k, count - 1)]
            if inward:
                for i in range(first, last):
                    block[i * width + k] = vector[i]
            else:
                for i in range(first, last):
                    vector[i] = block[i * width + k]
        first = last


cdef void _move(Block block, void** vectors, Py_ssize_t count, bint inward) noexcept nogil:
    if block.is_complex:
        _exchange(<cdouble*>block.data, block, vectors, count, inward)
    else:
        _exchange(<double*>block.data, block, vectors, count, inward)


cdef int _operate(object operator, Block X, Block Y) except -1:
    cdef bint is_matrix = isinstance(operator, Mat)
    cdef Vec x = Vec(X.data, X.size, X.is_complex, X.owner)
    cdef Vec y = Vec(Y.data, Y.size, Y.is_complex, Y.owner)
    with nogil:
        if is_matrix and X.width == 1:
            return (<Mat>operator).c_multiply(x, y)
        if is_matrix:
            return (<Mat>operator).c_multiply_block(X, Y, False)
        if X.width == 1:
            return (<Inverse>operator).c_apply(x, y)
        return (<Inverse>operator).c_apply_block(X, Y, False)


cdef class Desk:
    """Serves up to eight requests for one operator by one pass over it."""

    cdef Blocks work

    def __init__(self, Space space not None):
        self.work = Blocks(2, space.size, space.is_complex)

    def serve(self, operator, list pairs):
        """Write the image of the first vector of each pair into the second."""
        cdef void* sources[WIDEST]
        cdef void* targets[WIDEST]
        cdef Py_ssize_t k, count = min(len(pairs), <Py_ssize_t>WIDEST)
        for k in range(count):
            sources[k], targets[k] = as_vec(pairs[k][0]).data, as_vec(pairs[k][1]).data
        # The kernels are fastest at powers of two, so the last vector fills a block up.
        cdef Py_ssize_t width = count if count <= 2 else 4 if count <= 4 else WIDEST
        cdef Block X = self.work.at(0, width), Y = self.work.at(1, width)
        with nogil:
            _move(X, sources, count, True)
        _operate(operator, X, Y)
        with nogil:
            _move(Y, targets, count, False)
