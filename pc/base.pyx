"""The base class of preconditioners, and what it shares with solvers."""

from krylith.core.block cimport as_block, block_array, get_column, set_column
from krylith.core.vector cimport Vectors, as_array, as_vec

from functools import partial
from time import perf_counter

import numpy as np

from krylith.core.calling import apply_to_columns, apply_to_strips, call_into, checked_pair
from krylith.core.errors import FactorizationError, InputError, KrylithError, UnsupportedError


cdef class Inverse(Component):
    """An approximate inverse of a matrix: a preconditioner, or a solver that serves as one."""

    #: Whether it is known to be Hermitian. CG and MINRES warn where it is not.
    symmetric = False
    #: Whether it is one and the same linear map on every call.
    fixed = True
    #: Set on the class: whether it works on a rank's part of a distributed matrix, through A @ x,
    #: A.diagonal() and its `space`. Otherwise Schwarz's method runs around it.
    distributed = False
    #: The scalars that it stores.
    nnz = 0
    #: Whether it solves with its matrix to rounding, as a direct solver does.
    is_exact = False
    #: Whether its set-up proved the matrix indefinite, which rules CG out.
    indefinite = False
    #: How many vectors `apply_block` hands to `c_apply_block` at a time.
    widest_block = 8
    #: The matrix of the system, where the caller gave another one, P, for the set-up; else None.
    system_matrix = None
    #: The time of the last set-up or update.
    setup_seconds = 0.0
    _block_workspace = None
    _postponed = None

    def setup(self, A):
        """Prepare to solve with A, a square `Mat`. It is called once, and `update` after that."""

    def update(self, A):
        """Optional: take new values, and perhaps a new pattern. By default it sets up again."""
        self.children.clear()
        self.setup(A)

    def takes_for_hermitian(self, A):
        """Whether A is Hermitian; where that is not known, whether the method says so."""
        known = A.is_hermitian
        return bool(self.options and self.options.demands.symmetric) if known is None else known

    def forecast(self, A):
        """Optional: return the `Forecast` of the work for A, before any set-up, or else None.

        A preconditioner that gives one takes part in the automatic choice.
        """
        return None

    def bind(self, A, system_matrix=None):
        """Run `setup` the first time and `update` after that. The framework calls this."""
        first = self.space is None
        if not first and (A.rows, A.is_complex) != (self.size, self.is_complex):
            raise InputError("An update must keep the size and the scalar type of the matrix.")
        if A.space.reducer.ranks > 1 and not self.distributed:
            raise UnsupportedError(
                f"{self.title} runs on one process. Wrap it: "
                f"-{self.prefix}pc bjacobi -{self.prefix}sub_pc {self.name}."
            )
        self.size, self.is_complex, self.space = A.rows, A.is_complex, A.space
        self.system_matrix = None if system_matrix is A else system_matrix
        failure, started = None, perf_counter()
        if self._postponed is not None:
            self._postponed = None
        try:
            if first:
                self.setup(A)
            else:
                self.update(A)
        except Exception as error:
            if type(error) is np.linalg.LinAlgError:
                error = FactorizationError(f"A dense factorization failed: {error}.")
            if isinstance(error, KrylithError) and not hasattr(error, "component"):
                error.component = self.title
                error.locate(self.title)
            failure = error
        self.setup_seconds = perf_counter() - started
        try:
            A.space.reducer.agree(failure)
        finally:
            failure = None

    def strengthen(self, steps_left):
        """Optional: become stronger in the middle of a slow solve, and return whether it did.

        An outermost method calls this between its restarts, with the iterations that it still
        expects, which may be infinite. Rebuild only if that costs less than they would.
        """
        return False

    def restated(self, text):
        """The options string that reproduces it, given the one that its options make."""
        return text

    def postpone(self, A, system_matrix=None):
        """Go on with the present set-up, and keep these arguments of `bind` for `catch_up`."""
        self._postponed = A, system_matrix

    @property
    def is_stale(self):
        """Whether it was set up for an earlier matrix."""
        return self._postponed is not None

    def catch_up(self):
        """Make a postponed update. Whatever tells a fact of the matrix calls this first."""
        if self._postponed is not None:
            self.bind(*self._postponed)

    def inner(self, prefix, A, P=None, **defaults):
        """Set up a solver for A that the options under `prefix` configure, and return it.

        Parameters
        ----------
        prefix : str
            Such as "sub_".
        A : SciPy sparse matrix, LinearOperator or krylith.Mat
            The matrix to solve with.
        P : SciPy sparse matrix or krylith.Mat, optional
            The matrix from which its preconditioner is built; by default A.
        **defaults
            Options that the user's own override, such as ``pc="ilu"``. The method
            is `preonly` unless one of them says otherwise.

        Returns
        -------
        solver
            It has ``apply(r, z)``, and ``rebind(A, P)`` for new values.
        """
        from krylith.pc.build import build_inner

        solver = build_inner(A, self.options.nested(prefix, defaults), P)
        self.children.append(solver)
        return solver

    @property
    def dtype(self):
        """The scalar type of the matrix and of all vectors: float64 or complex128."""
        return np.dtype(np.complex128 if self.is_complex else np.float64)

    def apply(self, r, z):
        """Write the approximate solution of A z = r into z. Leave r alone, and keep neither."""
        r, out = self._checked(r, z)
        cdef Vec source = as_vec(r), target = as_vec(out)
        with nogil:
            self.c_apply(source, target)
        if out is not z:
            z[:] = out

    def apply_transpose(self, r, z):
        """Optional: `apply` for the transpose of A, not conjugated.

        It serves ``trans=`` and ``M.T``. A `symmetric` preconditioner needs none.
        """
        r, out = self._checked(r, z)
        cdef Vec source = as_vec(r), target = as_vec(out)
        with nogil:
            self.c_apply_transpose(source, target)
        if out is not z:
            z[:] = out

    def apply_block(self, R):
        """Optional: return the result for each column of R, as a new array. By default it loops."""
        if type(self).apply_block is not Inverse.apply_block:     # An override falls back on us.
            return apply_to_columns(self.apply, R, self.size, self.size, self.dtype)
        return self._in_strips(R, False)

    def apply_block_transpose(self, R):
        """`apply_transpose` for each column of R, as a new Fortran-ordered array."""
        return self._in_strips(R, True)

    def _in_strips(self, R, transposed):
        self._require_set_up()
        method = partial(self._apply_strip, transposed)
        return apply_to_strips(method, R, self.size, self.size, self.dtype, self.widest_block)

    def _apply_strip(self, bint transposed, R, Z):
        cdef Block source = as_block(R), target = as_block(Z)
        with nogil:
            self.c_apply_block(source, target, transposed)

    def _require_set_up(self):
        if self.space is None:
            raise InputError(f"{self.title} is not set up. Build it with krylith.preconditioner.")

    def _checked(self, r, z):
        self._require_set_up()
        return checked_pair(r, z, self.size, self.size, self.dtype)

    cdef int c_apply(self, Vec r, Vec z) except -1 nogil:
        with gil:
            if type(self).apply is Inverse.apply:
                raise UnsupportedError(f"{self.title} must define apply(self, r, z).")
            call_into(self.apply, as_array(r, False), as_array(z, True))
        return 0

    cdef int c_apply_transpose(self, Vec r, Vec z) except -1 nogil:
        with gil:
            source, target = as_array(r, False), as_array(z, True)
            if type(self).apply_transpose is not Inverse.apply_transpose:
                call_into(self.apply_transpose, source, target)
            elif self.symmetric:
                call_into(self.apply, source.conj(), target)
                np.conjugate(target, out=target)
            else:
                raise UnsupportedError(
                    f"{self.title} has no transposed application. Build it from A.T instead."
                )
        return 0

    cdef int c_apply_dot(self, Vec r, Vec z, double complex* local) except -1 nogil:
        self.c_apply(r, z)
        local[0] = self.space.local_dot(r, z)
        return 0

    cdef int c_apply_block(self, Block R, Block Z, bint transposed) except -1 nogil:
        cdef Vec r, z
        cdef Py_ssize_t k
        with gil:
            if not transposed and type(self).apply_block is not Inverse.apply_block:
                columns = np.array(block_array(R, False), order="F")
                block_array(Z, True)[...] = self.apply_block(columns)
                return 0
            if self._block_workspace is None:
                self._block_workspace = Vectors(2, self.size, self.is_complex)
            r = (<Vectors?>self._block_workspace).at(0)
            z = (<Vectors?>self._block_workspace).at(1)
        for k in range(R.width):
            get_column(R, k, r)
            if transposed:
                self.c_apply_transpose(r, z)
            else:
                self.c_apply(r, z)
            set_column(Z, k, z)
        return 0

    cdef void _inverse_slot_0(self) noexcept:
        pass

    cdef void _inverse_slot_1(self) noexcept:
        pass

    cdef void _inverse_slot_2(self) noexcept:
        pass

    cdef void _inverse_slot_3(self) noexcept:
        pass


cdef class PC(Inverse):
    """The base class of preconditioners.

    A subclass implements `setup` and `apply`; in Cython, `c_apply` in place of the latter. It
    sets traits such as `symmetric` and `fixed`, on the class or in `setup`, where their defaults
    do not hold.

    Attributes
    ----------
    size : int
        The length of its vectors, on this process.
    is_complex : bool
        Whether they are complex.
    space : Space
        The vectors' space. ``space.reducer.sum(values)`` adds up a number or an array over the
        ranks.

    Examples
    --------
    >>> class Diagonal(krylith.PC):
    ...     symmetric = True
    ...     def setup(self, A):
    ...         self.scale = 1 / A.diagonal()
    ...     def apply(self, r, z):
    ...         z[:] = self.scale * r
    """

    group = "pc"
