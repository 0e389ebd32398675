"""A matrix that forwards to another."""

from krylith.core.block cimport Block, parts_of
from krylith.core.vector cimport Vec
from krylith.mat.base cimport Mat


cdef class StandIn(Mat):
    """The same matrix with other options; or its transpose; or a real one on complex vectors."""

    def __init__(self, Mat A not None, bint on_complex=False, bint transposed=False):
        self.original, self.transposed = A, transposed
        self.by_parts = on_complex and not A.is_complex
        self.name, self.options, self.nullspace = A.name, A.options, A.nullspace
        shape = (A.columns, A.rows) if transposed else A.shape
        self.set_layout(shape, A.is_complex or on_complex, A.space.reducer)

    @property
    def nnz(self):
        return self.original.nnz

    @property
    def has_entries(self):
        return self.original.has_entries

    @property
    def is_hermitian(self):
        return self.original.is_hermitian

    def to_csr(self):
        from krylith.mat.kernels.permutation import transpose

        return transpose(self.original.to_csr()) if self.transposed else self.original.to_csr()

    def diagonal(self):
        return self.original.diagonal().astype(self.dtype, copy=False)

    def absolute_product(self, x=None, transposed=False):
        return self.original.absolute_product(x, transposed != self.transposed)

    def row_sizes(self, anew=False):
        return Mat.row_sizes(self, anew) if self.transposed else self.original.row_sizes(anew)

    def null_basis(self):
        if not self.transposed:
            return Mat.null_basis(self)
        # What was declared says nothing of the transpose's null space, unless A is Hermitian.
        basis = self.original.null_basis()
        if basis is None or not self.is_hermitian:
            return None
        return basis.conj().astype(self.dtype)

    cdef int product(self, Vec x, Vec y, bint transposed) except -1 nogil:
        if self.by_parts:
            return self.original.c_multiply_block(parts_of(x), parts_of(y), transposed)
        if transposed:
            return self.original.c_multiply_transpose(x, y)
        return self.original.c_multiply(x, y)

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.product(x, y, self.transposed)

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.product(x, y, not self.transposed)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        if self.by_parts:
            X.is_complex = Y.is_complex = False
            X.width = Y.width = 2 * X.width
        return self.original.c_multiply_block(X, Y, transposed != self.transposed)
