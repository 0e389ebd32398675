from krylith.core.block cimport Block
from krylith.mat.sparse_rows cimport SparseRows


# Y = A X or transpose(A) X, for compressed rows with values of the blocks' scalar type.
cdef void multiply_block(SparseRows A, Block X, Block Y, bint transposed) noexcept nogil
