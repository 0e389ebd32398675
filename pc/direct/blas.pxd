from krylith.core.scalars cimport scalar


# The `subtract_product` of dense.pxd.
cdef int subtract_by_blas(
    int m, int n, int k, scalar* A, int lda, scalar* B, int ldb, scalar* C, int ldc, char form,
    bint lower, bint fresh
) except -1 nogil
