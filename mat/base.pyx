"""The base class of matrix formats."""

from cpython.object cimport PyObject

from krylith.core.block cimport as_block, get_column, set_column
from krylith.core.vector cimport Vectors, as_array, as_vec, part_of

import numpy as np

from krylith.core.arrays import as_columns, require_finite
from krylith.core.calling import apply_to_columns, apply_to_strips, call_into, checked_pair
from krylith.core.errors import InputError, UnsupportedError
from krylith.core.option import Option


cdef class Mat(Component):
    """A matrix in some storage format, and the base class of formats.

    It multiplies a vector or columns by ``A @ x``. A format implements `setup` and `multiply`; in
    Cython, `c_multiply` in place of the latter. The base keeps the entries, so that any
    preconditioner works with it.

    Attributes
    ----------
    rows : int
        The number of rows on this process.
    columns : int
        The length of the vectors that it multiplies, on this process.
    is_complex : bool
        Whether its values are complex.

    Examples
    --------
    >>> class Dense(krylith.Mat):
    ...     def setup(self, A):
    ...         self.array = A.toarray()
    ...     def multiply(self, x, y):
    ...         y[:] = self.array @ x
    """

    group = "mat"
    nullspace = Option(
        "none",
        "The null space of a singular matrix: constant, or an array of column vectors.",
        choices=("none", "constant"),
        objects=True,
    )
    #: The entries as a CSR matrix; None for a format that has none to give.
    entries = None
    __array_ufunc__ = None
    _block_workspace = None
    _row_sizes = None

    def adopt(self, source):
        """Take the caller's matrix, and return the Mat that holds it: as a rule, this one."""
        from krylith.mat.canonical import canonical

        self.entries = canonical(source)
        self.set_layout(self.entries.shape, self.entries.is_complex)
        self.setup(self.entries.scipy_view())
        return self

    def setup(self, A):
        """Build the format from a SciPy CSR array: sorted, without duplicates, read-only."""

    def set_layout(self, shape, is_complex, reducer=None):
        """Fix this process's shape and the scalar type. Only an own `adopt` calls this."""
        if self.space is not None:
            raise InputError("This Mat holds a matrix already. Make a new one.")
        self.rows, self.columns = shape
        self.is_complex = is_complex
        self.space = Space(self.rows, is_complex, reducer)

    @property
    def shape(self):
        """The pair of `rows` and `columns`."""
        return self.rows, self.columns

    @property
    def dtype(self):
        """The type of its values: float64 or complex128."""
        return np.dtype(np.complex128 if self.is_complex else np.float64)

    @property
    def nnz(self):
        """The stored entries of the matrix that was given; 0 where they are not known."""
        return 0 if self.entries is None else self.entries.nnz

    @property
    def has_entries(self):
        """Whether `to_csr` will succeed."""
        return self.entries is not None

    @property
    def is_hermitian(self):
        """Whether A equals its conjugate transpose to rounding; None where that is not known."""
        return self.to_csr().is_hermitian if self.has_entries else None

    def to_csr(self):
        """The entries as krylith's CSR matrix, with read-only `indptr`, `indices` and `data`."""
        if self.entries is None:
            raise UnsupportedError(
                f"The entries of the matrix are needed, and {self.title} has only its product. "
                "Pass a sparse matrix, as A or as P=, or use -pc none or -pc shell."
            )
        return self.entries

    def to_scipy(self):
        """A new SciPy CSR array with the same entries."""
        return self.to_csr().scipy_view().copy()

    def diagonal(self):
        """The main diagonal, as a new array."""
        return self.to_csr().diagonal()

    def absolute_product(self, x=None, transposed=False):
        """|A| x or its transpose's for a real x, by default of ones; None without the entries."""
        from krylith.mat.magnitudes import absolute_product

        return absolute_product(self.to_csr(), x, transposed) if self.has_entries else None

    def row_sizes(self, anew=False):
        """The 1-norm of each row, which the caller must not change; None without the entries."""
        if self.entries is not None and self.entries is not self:
            return self.entries.row_sizes(anew)
        if anew or self._row_sizes is None:
            self._row_sizes = self.absolute_product()
        return self._row_sizes

    def null_basis(self):
        """An orthonormal basis of the declared null space as columns, or None."""
        if isinstance(self.nullspace, str):
            if self.nullspace == "none":
                return None
            vectors = np.ones((self.rows, 1), self.dtype)
        else:
            vectors = as_columns(self.nullspace, self.rows, "mat_nullspace")
            require_finite(vectors, "mat_nullspace")
        from krylith.mat.nullspace import orthonormal

        return orthonormal(vectors, self)

    def multiply(self, x, y):
        """Write A x into y."""
        x, out = checked_pair(x, y, self.columns, self.rows, self.dtype)
        cdef Vec source = as_vec(x), target = as_vec(out)
        with nogil:
            self.c_multiply(source, target)
        if out is not y:
            y[:] = out

    def multiply_transpose(self, x, y):
        """Optional: write the transpose of A, not conjugated, times x into y.

        By default it uses the entries that the base keeps.
        """
        x, out = checked_pair(x, y, self.rows, self.columns, self.dtype)
        cdef Vec source = as_vec(x), target = as_vec(out)
        with nogil:
            self.c_multiply_transpose(source, target)
        if out is not y:
            y[:] = out

    def _multiply_strip(self, X, Y):
        cdef Block source = as_block(X), target = as_block(Y)
        with nogil:
            self.c_multiply_block(source, target, False)

    def __matmul__(self, x):
        if np.ndim(x) == 2:
            return apply_to_strips(self._multiply_strip, x, self.columns, self.rows, self.dtype, 8)
        return apply_to_columns(self.multiply, x, self.columns, self.rows, self.dtype)

    def __rmatmul__(self, x):
        return (self.T @ np.transpose(x)).T

    @property
    def T(self):
        """The transpose, as a SciPy LinearOperator on the format's transposed product."""
        return self._as_operator().T

    @property
    def H(self):
        """The conjugate transpose, as a SciPy LinearOperator."""
        return self._as_operator().H

    def _as_operator(self):
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            self.shape, self.matvec, self.rmatvec, self.matvec, self.dtype, self.rmatvec
        )

    def matvec(self, x):
        """A x, as SciPy's `aslinearoperator` asks for it."""
        return self @ x

    def rmatvec(self, x):
        """The conjugate transpose of A times x, as SciPy's `aslinearoperator` asks for it."""
        return apply_to_columns(
            self.multiply_transpose, np.conj(x), self.rows, self.columns, self.dtype
        ).conj()

    def describe(self):
        entries = f", {self.nnz:,} entries" if self.nnz else ""
        return [f"{self.rows:,} x {self.columns:,}, {self.dtype}{entries}"]

    def __repr__(self):
        return f"<krylith {self.title}: {Mat.describe(self)[0]}>"

    cdef int c_multiply(self, Vec x, Vec y) except -1 nogil:
        with gil:
            if type(self).multiply is Mat.multiply:
                raise UnsupportedError(f"{self.title} must define multiply(self, x, y).")
            call_into(self.multiply, as_array(x, False), as_array(y, True))
        return 0

    cdef int c_multiply_transpose(self, Vec x, Vec y) except -1 nogil:
        with gil:
            overridden = type(self).multiply_transpose is not Mat.multiply_transpose
            holder = self if overridden else self.to_csr()
            call_into(holder.multiply_transpose, as_array(x, False), as_array(y, True))
        return 0

    cdef int c_multiply_dot(self, Vec x, Vec y, double complex* local) except -1 nogil:
        self.c_multiply(x, y)
        local[0] = self.space.local_dot(x, y)
        return 0

    cdef int c_residual(self, Vec b, Vec x, Vec r) except -1 nogil:
        self.c_multiply(x, r)
        self.space.aypx(r, -1, b)
        return 0

    cdef int c_multiply_block(self, Block X, Block Y, bint transposed) except -1 nogil:
        cdef Vec x, y
        cdef Py_ssize_t k
        cdef PyObject* entries = NULL
        with gil:
            if self.entries is not None and self.entries is not self:
                held = <Mat?>self.entries
                entries = <PyObject*>held
        if entries:
            # One pass over the compressed rows beats several over any other format.
            return (<Mat>entries).c_multiply_block(X, Y, transposed)
        with gil:
            # Taken while in use, since solvers on other threads may share this matrix.
            work, self._block_workspace = self._block_workspace, None
            if work is None:
                work = Vectors(2, max(self.rows, self.columns), self.is_complex)
            x = part_of((<Vectors?>work).at(0), 0, X.size)
            y = part_of((<Vectors?>work).at(1), 0, Y.size)
        for k in range(X.width):
            get_column(X, k, x)
            if transposed:
                self.c_multiply_transpose(x, y)
            else:
                self.c_multiply(x, y)
            set_column(Y, k, y)
        with gil:
            self._block_workspace = work
        return 0

    cdef void _mat_slot_0(self) noexcept:
        pass

    cdef void _mat_slot_1(self) noexcept:
        pass

    cdef void _mat_slot_2(self) noexcept:
        pass
