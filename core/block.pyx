"""Several vectors that share each pass over a matrix."""

from krylith.core.scalars cimport cdouble, scalar
from krylith.core.vector cimport as_array, as_vec

import numpy as np

from krylith.core.errors import InputTypeError


cdef Block as_block(object array) except *:
    cdef Vec whole = as_vec(array)
    if array.ndim != 2 or not array.flags.c_contiguous:
        raise InputTypeError("A block is a C-contiguous array of shape (size, width).")
    return Block(whole.data, array.shape[0], array.shape[1], whole.is_complex, whole.owner)


cdef object block_array(Block block, bint writable):
    return as_array(flattened(block), writable).reshape(block.size, block.width)


cdef inline void _copy(
    scalar* target, Py_ssize_t step, const scalar* source, Py_ssize_t stride, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        target[i * step] = source[i * stride]


cdef void get_column(Block block, Py_ssize_t k, Vec x) noexcept nogil:
    if block.is_complex:
        _copy(<cdouble*>x.data, 1, <const cdouble*>block.data + k, block.width, block.size)
    else:
        _copy(<double*>x.data, 1, <const double*>block.data + k, block.width, block.size)


cdef void set_column(Block block, Py_ssize_t k, Vec x) noexcept nogil:
    if block.is_complex:
        _copy(<cdouble*>block.data + k, block.width, <const cdouble*>x.data, 1, block.size)
    else:
        _copy(<double*>block.data + k, block.width, <const double*>x.data, 1, block.size)


cdef class Blocks:
    """`count` uninitialized blocks of `size` rows, as wide as they are asked for."""

    def __cinit__(self, Py_ssize_t count, Py_ssize_t size, bint is_complex):
        self.count, self.size, self.is_complex = count, size, is_complex

    cdef Block at(self, Py_ssize_t index, Py_ssize_t width) except * nogil:
        if width > self.width:
            with gil:
                dtype = np.complex128 if self.is_complex else np.float64
                self.array = np.empty((self.count, self.size * width), dtype)
                self.data, self.width = as_vec(self.array).data, width
        cdef Py_ssize_t doubles = index * self.size * self.width * (1 + self.is_complex)
        return Block(
            <double*>self.data + doubles, self.size, width, self.is_complex, <PyObject*>self.array
        )
