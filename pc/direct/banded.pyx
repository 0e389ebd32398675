"""LAPACK's band factorizations and solves, whose wrappers in SciPy would hold the GIL."""

from scipy.linalg.cython_lapack cimport (
    dgbtrf, dgbtrs, dpbtrf, dpbtrs, zgbtrf, zgbtrs, zpbtrf, zpbtrs,
)

from krylith.core.block cimport Block, Blocks
from krylith.core.indices cimport Index
from krylith.core.scalars cimport cdouble, conjugate, scalar
from krylith.core.vector cimport double_data, int_data, scalar_data
from krylith.pc.composition.blockwise cimport BlockInverse, take_block


cdef class BandSolve(BlockInverse):
    """The inverse of A, from the factors of the band of diag(weights) A[order][:, order]."""

    cdef void* values
    cdef int n, stride, lower, upper
    cdef int* exchanges
    cdef const Index* original
    cdef const double* row_scale    # NULL for Cholesky's factorization
    cdef Blocks work

    def hold(self, band, int under, int over, order, pivots, weights):
        """Work on these arrays, which the caller keeps."""
        self.is_complex, self.lower, self.upper = band.dtype.kind == "c", under, over
        self.stride, self.n = band.shape
        self.values, self.exchanges = scalar_data(band, self.is_complex), int_data(pivots)
        self.original, self.work = int_data(order), Blocks(1, self.n, self.is_complex)
        if weights is not None:
            self.row_scale = double_data(weights)

    def overwrite(self):
        """Replace the band by its factors. Returns LAPACK's `info`."""
        cdef int info = 0, n = self.n, under = self.lower, over = self.upper, stride = self.stride
        cdef void* band = self.values
        with nogil:
            if self.row_scale and self.is_complex:
                zgbtrf(&n, &n, &under, &over, <cdouble*>band, &stride, self.exchanges, &info)
            elif self.row_scale:
                dgbtrf(&n, &n, &under, &over, <double*>band, &stride, self.exchanges, &info)
            elif self.is_complex:
                zpbtrf("L", &n, &under, <cdouble*>band, &stride, &info)
            else:
                dpbtrf("L", &n, &under, <double*>band, &stride, &info)
        return info

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef int k = R.width
        cdef Block X
        if self.n == 0 or k == 0:
            return 0
        take_block(self.work, k, &X)
        if self.is_complex:
            return _solve(self, <cdouble*>R.data, <cdouble*>Z.data, k, <cdouble*>X.data, transposed)
        return _solve(self, <double*>R.data, <double*>Z.data, k, <double*>X.data, transposed)


cdef int _solve(
    BandSolve F, const scalar* R, scalar* Z, int k, scalar* X, bint transposed
) noexcept nogil:
    cdef int info, n = F.n, under = F.lower, over = F.upper, stride = F.stride
    cdef bint conjugated = transposed and not F.row_scale
    cdef char form = c"T" if transposed else c"N"
    cdef scalar* band = <scalar*>F.values
    cdef Py_ssize_t i, j
    cdef scalar value
    cdef double weight
    for i in range(n):
        weight = F.row_scale[i] if F.row_scale and not transposed else 1
        for j in range(k):
            value = R[<Py_ssize_t>F.original[i] * k + j] * weight
            X[i + j * n] = conjugate(value) if conjugated else value
    if scalar is double:
        if F.row_scale:
            dgbtrs(&form, &n, &under, &over, &k, band, &stride, F.exchanges, X, &n, &info)
        else:
            dpbtrs("L", &n, &under, &k, band, &stride, X, &n, &info)
    elif F.row_scale:
        zgbtrs(&form, &n, &under, &over, &k, band, &stride, F.exchanges, X, &n, &info)
    else:
        zpbtrs("L", &n, &under, &k, band, &stride, X, &n, &info)
    for i in range(n):
        weight = F.row_scale[i] if F.row_scale and transposed else 1
        for j in range(k):
            value = X[i + j * n] * weight
            Z[<Py_ssize_t>F.original[i] * k + j] = conjugate(value) if conjugated else value
    return 0
