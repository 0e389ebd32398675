from cpython.object cimport PyObject

from krylith.core.block cimport Block, Blocks, flattened
from krylith.core.vector cimport Vec
from krylith.pc.base cimport Inverse


# An inverse that defines only c_apply_block. A vector is to it a block of one.
cdef class BlockInverse(Inverse):
    pass


cdef inline Block single(Vec x) noexcept nogil:
    return Block(x.data, x.size, 1, x.is_complex, x.owner)


# work.at(0, width), which takes the GIL only to grow.
cdef inline int take_block(Blocks work, Py_ssize_t width, Block* block) except -1 nogil:
    if width > work.width:
        with gil:
            work.at(0, width)
    block[0] = Block(work.data, work.size, width, work.is_complex, <PyObject*>work.array)
    return 0


# `size` consecutive rows of a block.
cdef inline Block rows_of(Block block, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    block.data = <double*>block.data + first * block.width * (1 + block.is_complex)
    block.size = size
    return block


# Z = inverse(M) R or its transpose. A block of one takes the faster way of a vector.
cdef inline int apply_to_block(Inverse inverse, Block R, Block Z, bint transposed) except -1 nogil:
    if R.width > 1:
        return inverse.c_apply_block(R, Z, transposed)
    if transposed:
        return inverse.c_apply_transpose(flattened(R), flattened(Z))
    return inverse.c_apply(flattened(R), flattened(Z))
