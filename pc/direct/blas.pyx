"""Products of dense blocks by SciPy's BLAS, in calls that are short enough to interrupt."""

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk, zgemm, zherk

from krylith.core.scalars cimport conjugate
from krylith.core.signals cimport poll_signals

cdef enum:
    # Multiplications up to which plain loops beat a call of BLAS.
    LOOP_WORK = 200
    # No call makes more real multiplications than this.
    CALL_WORK = 2000000000


cdef inline double _call_work(const scalar* _) noexcept nogil:
    return CALL_WORK if scalar is double else CALL_WORK // 4


cdef void _by_loops(
    int m, int n, int k, const scalar* A, Py_ssize_t lda, const scalar* B, Py_ssize_t ldb,
    scalar* C, Py_ssize_t ldc, char form, bint lower
) noexcept nogil:
    cdef Py_ssize_t i, j, t
    cdef scalar factor
    for j in range(n):
        for t in range(k):
            factor = B[t + j * ldb] if form == c"N" else B[j + t * ldb]
            if form == c"C":
                factor = conjugate(factor)
            for i in range(j if lower else 0, m):
                C[i + j * ldc] = C[i + j * ldc] - A[i + t * lda] * factor


cdef int _whole(
    int m, int n, int k, scalar* A, int lda, scalar* B, int ldb, scalar* C, int ldc, char form
) except -1 nogil:
    cdef scalar one = 1, minus_one = -1
    cdef double work = <double>m * n * k
    cdef int half = max(m, n, k) // 2
    if work <= LOOP_WORK or n == 1 or m == 1:
        _by_loops(m, n, k, A, lda, B, ldb, C, ldc, form, False)
    elif work <= _call_work(A):
        if scalar is double:
            dgemm("N", &form, &m, &n, &k, &minus_one, A, &lda, B, &ldb, &one, C, &ldc)
        else:
            zgemm("N", &form, &m, &n, &k, &minus_one, A, &lda, B, &ldb, &one, C, &ldc)
        if work > 1e6:
            poll_signals()
    elif k > max(m, n):
        _whole(m, n, half, A, lda, B, ldb, C, ldc, form)
        B += half if form == c"N" else <Py_ssize_t>half * ldb
        _whole(m, n, k - half, A + <Py_ssize_t>half * lda, lda, B, ldb, C, ldc, form)
    elif n > m:
        _whole(m, half, k, A, lda, B, ldb, C, ldc, form)
        B += <Py_ssize_t>half * ldb if form == c"N" else half
        _whole(m, n - half, k, A, lda, B, ldb, C + <Py_ssize_t>half * ldc, ldc, form)
    else:
        _whole(half, n, k, A, lda, B, ldb, C, ldc, form)
        _whole(m - half, n, k, A + half, lda, B, ldb, C + half, ldc, form)
    return 0


cdef int _lower(
    int m, int n, int k, scalar* A, int lda, scalar* B, int ldb, scalar* C, int ldc, char form
) except -1 nogil:
    cdef double one = 1, minus_one = -1, work = <double>m * n * k
    cdef int half = (n // 2 + 7) // 8 * 8
    if work <= 2 * LOOP_WORK:
        _by_loops(m, n, k, A, lda, B, ldb, C, ldc, form, True)
        return 0
    if n <= 24:
        return _whole(m, n, k, A, lda, B, ldb, C, ldc, form)
    if m > n:
        _lower(n, n, k, A, lda, B, ldb, C, ldc, form)
        return _whole(m - n, n, k, A + n, lda, B, ldb, C + n, ldc, form)
    if A == B and form == c"C" and work <= 2 * _call_work(A):
        if scalar is double:
            dsyrk("L", "N", &n, &k, &minus_one, A, &lda, &one, C, &ldc)
        else:
            zherk("L", "N", &n, &k, &minus_one, A, &lda, &one, C, &ldc)
        return poll_signals()
    _lower(n, half, k, A, lda, B, ldb, C, ldc, form)
    C += half + <Py_ssize_t>half * ldc
    return _lower(n - half, n - half, k, A + half, lda, B + half, ldb, C, ldc, form)


cdef int subtract_by_blas(
    int m, int n, int k, scalar* A, int lda, scalar* B, int ldb, scalar* C, int ldc, char form,
    bint lower, bint fresh
) except -1 nogil:
    cdef Py_ssize_t j, top
    for j in range(n if fresh else 0):
        top = j if lower else 0
        memset(C + top + j * ldc, 0, (m - top) * sizeof(scalar))
        if j % 512 == 511:
            poll_signals()
    if lower:
        return _lower(m, n, k, A, lda, B, ldb, C, ldc, form)
    return _whole(m, n, k, A, lda, B, ldb, C, ldc, form)
