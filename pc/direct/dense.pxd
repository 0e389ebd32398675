# Operations on dense column-major blocks. Large ones use threads, and poll for signals.
from krylith.core.indices cimport Index
from krylith.core.scalars cimport scalar

cdef enum:
    WHOLE = 0
    # Only the part on and under the diagonal counts. What is above it may be overwritten.
    LOWER = 1
    # The target is uninitialized, and stands for zero.
    FRESH = 2


# C -= A op(B), where C is m by n and A is m by k. `form` is BLAS's N, T or C, and `mode` is a
# sum of the above. LOWER needs m >= n and a form other than N.
cdef int subtract_product(
    int m, int n, int k, const scalar* A, int lda, const scalar* B, int ldb, scalar* C, int ldc,
    char form, int mode
) except -1 nogil

# y -= transpose(A) x, where A is m by n.
cdef void subtract_dots(
    int m, int n, const scalar* A, int lda, const scalar* x, scalar* y
) noexcept nogil

# Y = X diag(factors), both m by n; without factors, a copy. Y may be X.
cdef void scale_columns(
    int m, int n, const scalar* X, int ldx, const scalar* factors, scalar* Y, int ldy
) noexcept nogil

# The largest magnitude among the real and imaginary parts.
cdef double largest_part(const scalar* x, int n) noexcept nogil

# target[rows[i], columns[j]] += source[i, j] for an m by n source and ascending rows.
# It may read 64 bytes past the source.
cdef int add_block(
    int m, int n, const scalar* source, int lds, const Index* rows, const Index* columns,
    scalar* target, int ldt, int mode
) except -1 nogil

# Zero an m by n block whose stride is m.
cdef int clear_block(int m, int n, scalar* block, int mode) except -1 nogil
