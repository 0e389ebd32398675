"""A direct factorization that can solve, take new values, and show its factors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import LinAlgWarning

from krylith.core.arrays import Array, as_columns, require_finite
from krylith.core.errors import (
    FactorizationError,
    InputError,
    InputTypeError,
    KrylithWarning,
    UnsupportedError,
)
from krylith.core.options import Options
from krylith.core.parsing import OptionsLike
from krylith.core.warn import warn
from krylith.core.working import Working
from krylith.factorization.choice import factored, named_method
from krylith.factorization.layout import Layout
from krylith.mat.build import require_square
from krylith.mat.canonical import canonical
from krylith.mat.checks import all_finite
from krylith.mat.csr import CSR
from krylith.mat.structure import with_values
from krylith.pc.direct.base import DirectSolver
from krylith.pc.direct.factors import Factors, Inertia
from krylith.solving.exclusive import Exclusive
from krylith.solving.reporting import finish_setup

#: A solution with a larger componentwise backward error comes with a warning.
TOLERATED_ERROR = 1e-10


class InaccuracyWarning(KrylithWarning, LinAlgWarning):
    """The factors were too unstable for this solution."""


def _solved(solver: DirectSolver, b: Array, transposed: bool) -> tuple[Array, float]:
    """The solution, and its largest backward error where refinement has measured that."""
    if b.ndim == 1 and (b.dtype.kind == "c") == solver.is_complex:
        x = np.empty(b.shape, b.dtype)
        (solver.apply_transpose if transposed else solver.apply)(b, x)
        return x, solver.backward_error
    apply = solver.apply_block_transpose if transposed else solver.apply_block
    if b.ndim == 1:
        return apply(b), solver.backward_error
    x, error = np.empty(b.shape, np.result_type(b, solver.dtype), order="F"), 0.0
    # The solver knows only the error of its last block, in which a complex column may be two.
    width = solver.widest_block // (1 if x.dtype == solver.dtype else 2)
    for first in range(0, b.shape[1], width):
        x[:, first : first + width] = apply(b[:, first : first + width])
        error = max(error, solver.backward_error)
    return x, error


def _own_entries(A: Any) -> CSR:
    entries = canonical(A)
    require_square(entries)
    return with_values(entries, entries.data.copy())


class Factor:
    """What `krylith.factor` returns: ``A[row_order][:, column_order] = L @ D @ U``.

    Attributes
    ----------
    method : str
        "cholesky", "ldlt" or "lu".
    shape : tuple of int
        The shape of A.
    dtype : numpy.dtype
        The type of the factors: float64 or complex128.
    """

    def __init__(self, A: Any, options: OptionsLike = None) -> None:
        # Of KRYLITH_OPTIONS only -threads counts: its -pc is meant for iterative solves.
        self._options = Options.read(options, environment=False)
        self._threads = Options.read(None).general("threads") or self._options.general("threads")
        self._named, self._exclusive = named_method(self._options), Exclusive()
        self._nullspace = None
        if self._options.mentions("mat_nullspace"):
            self._nullspace = self._options.instantiate("mat", "csr").nullspace
        with Working(self._threads):
            self._entries = self._with_null_space(_own_entries(A))
            self._layout = Layout(A, self._entries)
            self._solver = factored(self._entries, self._options, self._named)
        finish_setup(self._options, self._solver)
        self.shape, self.dtype = self._entries.shape, self._entries.dtype
        self._is_current = True
        self._whole: dict[bool, Factors] = {}
        self._triangles: tuple[Any, Any, Any] | None = None

    def _with_null_space(self, entries: CSR) -> CSR:
        if self._nullspace is not None:
            entries.nullspace = self._nullspace
        return entries

    def update(self, A: Any) -> None:
        """Factor another matrix of the same size. The same pattern keeps its analysis.

        A is a matrix, or just the values, in the order of `data` in the last matrix given.
        """
        with self._exclusive.turn(), Working(self._threads):
            layout = self._layout
            if layout.describes(A):
                entries = layout.entries(A.data, "A.data")
            elif not hasattr(A, "format") and np.ndim(A) == 1:
                entries = layout.entries(A, "values")
            else:
                entries = _own_entries(A)
                layout = Layout(A, entries)
            if entries.rows != self.shape[0] or entries.is_complex > self._solver.is_complex:
                raise InputError(
                    "An update must keep the size of the matrix, and a real one must stay real. "
                    "Call krylith.factor again."
                )
            if entries.is_complex != self._solver.is_complex:
                entries = with_values(entries, entries.data.astype(complex))
            self._is_current, self._whole, self._triangles = False, {}, None
            self._layout, self._entries = layout, self._with_null_space(entries)
            try:
                self._solver.bind(entries)
            except FactorizationError:
                if self._named or self.method == "lu":
                    raise
                self._solver = factored(entries, self._options, None)
            self._is_current = True

    def solve(self, b: ArrayLike, trans: str = "N") -> Array:
        """The x of A x = b, for a vector or columns. "T" transposes A, and "H" conjugates too."""
        if trans not in ("N", "T", "H"):
            raise InputError(f"trans is 'N', 'T' or 'H', not {trans!r}.")
        b = as_columns(b, self.shape[0], "b")
        with self._exclusive.turn(), Working(self._threads):
            x, error = _solved(self._current(), b.conj() if trans == "H" else b, trans != "N")
        if not all_finite(x):
            require_finite(b, "b")
            raise FactorizationError("The solution overflows. Rescale the system.")
        if error > TOLERATED_ERROR:
            warn(
                f"The solution has a backward error of {error:.1e}, which refinement could not "
                "mend. Try -pc_pivot_threshold 1 or another -pc_ordering, or rescale the system.",
                InaccuracyWarning,
            )
        return x.conj() if trans == "H" else x

    def _current(self) -> Any:
        if not self._is_current:
            raise InputError("The last update failed, so there are no factors. Update again.")
        return self._solver

    def _ask(self, question: Any, *arguments: Any, for_inverse: bool = False) -> Any:
        """Ask factors of all of A. Those with which an LU solves may be of its blocks alone."""
        with self._exclusive.turn(), Working(self._threads):
            solver = self._current()
            if self._entries.null_basis() is not None:
                raise UnsupportedError(
                    "With -mat_nullspace the factors are not those of A, and serve only to solve. "
                    "For a Hermitian matrix, use -pc_null_pivot 1e-10 instead."
                )
            if self.method == "lu" and for_inverse not in self._whole:
                self._whole[for_inverse] = solver.whole_factors(self._entries, for_inverse)
            return question(self._whole.get(for_inverse, solver.factors), *arguments)

    def _triangle(self, which: int) -> Any:
        triangles = self._triangles = self._triangles or self._ask(Factors.triangles)
        return triangles[which]

    @property
    def method(self) -> str:
        return self._solver.name

    @property
    def nnz(self) -> int:
        """The scalars that the factors store."""
        return int(self._current().nnz)

    @property
    def L(self) -> sparse.sparray:
        """The lower triangular factor, with a unit diagonal, as a SciPy sparse array."""
        return self._triangle(0)

    @property
    def D(self) -> sparse.sparray:
        """The pivots, as a sparse array that is diagonal but for the 2 x 2 pivots of ldlt."""
        return self._triangle(1)

    @property
    def U(self) -> sparse.sparray:
        """The upper triangular factor, with a unit diagonal, as a SciPy sparse array."""
        return self._triangle(2)

    @property
    def row_order(self) -> Array:
        """The rows of A in the order of their elimination."""
        return np.array(self._ask(getattr, "rows"))

    @property
    def column_order(self) -> Array:
        """The columns of A in the order of their elimination."""
        return np.array(self._ask(getattr, "columns"))

    @property
    def elimination_tree(self) -> Array:
        """The parent of each column of L; -1 for a root."""
        return np.array(self._ask(Factors.elimination_tree))

    @property
    def logdet(self) -> float:
        """The logarithm of the magnitude of the determinant."""
        return float(self._current().logdet)

    @property
    def det_sign(self) -> complex:
        """The determinant over its magnitude, as `numpy.linalg.slogdet` gives it."""
        return self._current().det_sign

    @property
    def inertia(self) -> Inertia | None:
        """The counts of positive, negative and zero eigenvalues, or None.

        They are known where cholesky or ldlt has factored a Hermitian matrix.
        """
        return None if self.method == "lu" else self._current().inertia

    def sample(self, z: ArrayLike) -> Array:
        """Turn white noise z, a vector or columns, into noise whose covariance is inverse(A).

        A must be Hermitian and positive definite.
        """
        if self.inertia != (self.shape[0], 0, 0):
            raise UnsupportedError(
                "Samples need a Hermitian positive definite matrix, factored by cholesky or ldlt."
            )
        z = as_columns(z, self.shape[0], "z")
        require_finite(z, "z")
        return self._ask(Factors.sample, z)

    def inverse_diagonal(self) -> Array:
        """The diagonal of the inverse of A."""
        return self._ask(Factors.inverse_diagonal, for_inverse=True)

    def selected_inverse(self) -> sparse.csr_array:
        """The entries of the inverse of A in the places where A stores one."""
        A = self._entries
        values = self._ask(Factors.selected_inverse, A, for_inverse=True)
        return sparse.csr_array((values, A.indices.copy(), A.indptr.copy()), A.shape)

    def view(self) -> str:
        """The method with its options, and what its set-up found."""
        return self._solver.view()

    def __reduce__(self) -> Any:
        raise InputTypeError(
            "A Factor cannot be pickled or copied. Send the matrix and factor it again, or send a "
            "Solver."
        )

    def __repr__(self) -> str:
        return f"<krylith.Factor: {self.method} of order {self.shape[0]:,}>"


def factor(A: Any, options: OptionsLike = None) -> Factor:
    """Factor a square matrix, for direct solves with the least overhead.

    Parameters
    ----------
    A : SciPy sparse matrix, array or krylith.Mat
        Its values are copied.
    options : str, list or dict, optional
        ``-pc`` names cholesky, ldlt or lu; by default it is the first of these that A allows.
        ``-threads``, ``-mat_nullspace`` and the options of that solver apply.

    Returns
    -------
    Factor

    Raises
    ------
    FactorizationError
        If A is singular, or does not suit the named method.

    Examples
    --------
    >>> F = krylith.factor([[4, 1], [1, 3]])
    >>> F.method, F.solve([5, 4]).round(12)
    ('cholesky', array([1., 1.]))
    """
    return Factor(A, options)
