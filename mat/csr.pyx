"""Compressed sparse rows, and their transpose: compressed columns."""

from libc.string cimport memcmp

from krylith.core.block cimport Block
from krylith.core.scalars cimport cdouble, scalar
from krylith.core.simd cimport vectorized
from krylith.core.vector cimport Vec, int_data, scalar_data
from krylith.mat.block_rows cimport multiply_block
from krylith.mat.rowwise cimport Kernel, Rows, clear, multiply_rows
from krylith.mat.sparse_rows cimport SparseRows, plain_rows, real_rows, scatter_rows

from scipy.sparse import csr_array

from krylith.core.arrays import read_only
from krylith.mat.symmetry import NOISE, ROUNDING


cdef void _rows(
    const void* storage, const scalar* x, scalar* y, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    if scalar is double:
        vectorized(real_rows, <SparseRows*>storage, x, y, first, last)
    else:
        vectorized(plain_rows[cdouble], <SparseRows*>storage, x, y, first, last)


cdef inline SparseRows _storage(CSR A) noexcept nogil:
    return SparseRows(A.starts, A.column_indices, A.values, A.starts[A.rows])


cdef int _multiply(CSR A, Vec x, Vec y, const void* b, cdouble* dot) noexcept nogil:
    cdef SparseRows storage
    cdef Rows rows
    if A.starts:
        storage = _storage(A)
        rows.kernel = Kernel(_rows[double], _rows[cdouble])
        rows.storage, rows.starts, rows.height = &storage, A.starts, 1
        multiply_rows(&rows, x, y, b, dot)
    return 0


cdef inline bint _equal(const Index* a, const Index* b, Py_ssize_t count) noexcept nogil:
    return a == b or count == 0 or memcmp(a, b, count * sizeof(Index)) == 0


cdef class CSR(Mat):
    """Compressed sparse rows.

    Attributes
    ----------
    indptr : ndarray
        Where each row begins in `indices` and `data`. All three arrays are read-only.
    indices : ndarray
        The column of each entry, ascending within a row.
    data : ndarray
        The value of each entry.
    """

    name = "csr"
    #: How far rounding may have left it from symmetric, in the precision it was given in.
    rounding = ROUNDING
    _findings = None
    _symmetry = None
    _is_asymmetric = False
    _equals_transpose = None

    @staticmethod
    def wrap(indptr, indices, data, shape, rounding=ROUNDING):
        """Take over arrays that krylith itself built: int32, sorted, no duplicates. Unchecked."""
        cdef CSR matrix = CSR()
        matrix._hold(indptr, indices, data, shape)
        matrix.rounding = rounding
        return matrix

    def _hold(self, indptr, indices, data, shape):
        self.set_layout(shape, data.dtype.kind == "c")
        self.indptr, self.indices, self.data = map(read_only, (indptr, indices, data))
        self.starts, self.column_indices = int_data(self.indptr), int_data(self.indices)
        self.values = scalar_data(self.data, self.is_complex)

    def adopt(self, source):
        from krylith.mat.canonical import canonical

        cdef CSR other = canonical(source)
        self.set_layout(other.shape, other.is_complex)
        self.indptr, self.indices, self.data = other.indptr, other.indices, other.data
        self.starts, self.column_indices = other.starts, other.column_indices
        self.values, self._findings = other.values, other._findings
        self._symmetry, self._equals_transpose = other._symmetry, other._equals_transpose
        self.rounding, self._row_sizes = other.rounding, other._row_sizes
        return self

    @property
    def nnz(self):
        return self.data.size

    @property
    def has_entries(self):
        return True

    @property
    def symmetry(self):
        """How far the matrix is from symmetric and from Hermitian; measured once."""
        if self._symmetry is None:
            from krylith.mat.structure import measure_symmetry

            self._symmetry = measure_symmetry(self)
        return self._symmetry

    @property
    def equals_transpose(self):
        """Whether it is symmetric to the last bit, pattern and all; quick to deny."""
        if self._equals_transpose is None:
            from krylith.mat.structure import equals_transpose

            self._equals_transpose = equals_transpose(self)
        return self._equals_transpose

    @property
    def near_symmetry(self):
        """`symmetry` if it is symmetric or Hermitian but for noise; else None, which is quick."""
        if self._symmetry is None and not self._is_asymmetric:
            from krylith.mat.structure import measure_symmetry

            # Most other matrices show it in their first rows.
            self._symmetry = measure_symmetry(self, max(self.rounding, NOISE))
            self._is_asymmetric = self._symmetry is None
        found = self._symmetry
        return found if found and (found.is_nearly_hermitian or found.is_nearly_symmetric) else None

    @property
    def is_hermitian(self):
        return self.near_symmetry is not None and self._symmetry.is_hermitian

    @property
    def findings(self):
        """What one component has worked out from these entries, by name, for the next to take."""
        if self._findings is None:
            self._findings = {}
        return self._findings

    def to_csr(self):
        return self

    def scipy_view(self):
        """A SciPy CSR array over the same, read-only memory."""
        view = csr_array((self.rows, self.columns), dtype=self.dtype)
        view.indptr, view.indices, view.data = self.indptr, self.indices, self.data
        view.has_canonical_format = True
        return view

    def diagonal(self):
        from krylith.mat.structure import diagonal

        return diagonal(self)

    def same_pattern(self, CSR other not None):
        return (
            self.shape == other.shape
            and _equal(self.starts, other.starts, self.rows + 1)
            and _equal(self.column_indices, other.column_indices, self.starts[self.rows])
        )

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return _multiply(self, x, y, NULL, NULL)

    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil:
        return _multiply(self, x, y, NULL, local)

    cdef int c_residual(self, Vec b, Vec x, Vec r) except -1 nogil:
        return _multiply(self, x, r, b.data, NULL)

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        if self.starts:
            multiply_block(_storage(self), X, Y, transposed)
        return 0

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        if not self.starts:
            return 0
        cdef SparseRows storage = _storage(self)
        clear(y)
        if self.is_complex:
            scatter_rows(&storage, <const cdouble*>x.data, <cdouble*>y.data, 0, self.rows)
        else:
            scatter_rows(&storage, <const double*>x.data, <double*>y.data, 0, self.rows)
        return 0


cdef class CSC(Mat):
    """Compressed sparse columns.

    Attributes
    ----------
    indptr, indices, data : ndarray
        Column j is indices[k], data[k] for indptr[j] <= k < indptr[j + 1]. They are read-only.
    """

    name = "csc"
    cdef readonly object indptr, indices, data
    # The columns of A are the compressed rows of its transpose.
    cdef Mat transposed

    def setup(self, A):
        from krylith.mat.kernels.permutation import transpose

        self.transposed = columns = transpose(self.entries)
        self.indptr, self.indices, self.data = columns.indptr, columns.indices, columns.data

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        return self.transposed.c_multiply_transpose(x, y) if y.size else 0

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        return self.transposed.c_multiply(x, y) if y.size else 0
