from cpython.object cimport PyObject

from krylith.core.vector cimport Vec


# `width` vectors of `size` scalars each, interleaved: entry i of vector k is data[i * width + k].
# One index then fetches a row of all the vectors, and a complex vector is a real block of two.
# Like a Vec, it is passed by value and borrows the memory of the NumPy array `owner`.
ctypedef struct Block:
    void* data
    Py_ssize_t size
    Py_ssize_t width
    bint is_complex
    PyObject* owner


# The whole of a C-contiguous float64 or complex128 array of shape (size, width).
cdef Block as_block(object array) except *

# An array of shape (size, width) that shares the block's memory and keeps it alive.
cdef object block_array(Block block, bint writable)

# x = vector k of the block, and the reverse.
cdef void get_column(Block block, Py_ssize_t k, Vec x) noexcept nogil
cdef void set_column(Block block, Py_ssize_t k, Vec x) noexcept nogil


# All its scalars as one vector, for the operations of a Space that go entry by entry.
cdef inline Vec flattened(Block block) noexcept nogil:
    return Vec(block.data, block.size * block.width, block.is_complex, block.owner)


# The real and imaginary parts of a complex vector.
cdef inline Block parts_of(Vec x) noexcept nogil:
    return Block(x.data, x.size, 2, False, x.owner)


# A workspace of `count` blocks of `size` rows, uninitialized. It holds no memory until it is
# used, and allocates only when asked for a greater width than ever before, which ends the life
# of the blocks that it gave earlier.
cdef class Blocks:
    cdef readonly Py_ssize_t count, size, width
    cdef readonly bint is_complex
    cdef readonly object array
    cdef void* data

    cdef Block at(self, Py_ssize_t index, Py_ssize_t width) except * nogil
