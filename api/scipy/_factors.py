"""SciPy's direct solves and factorizations, complete and incomplete."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import LinAlgWarning
from scipy.sparse import linalg
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import MatrixRankWarning

from krylith.core.arrays import INDEX, Array, as_columns, require_finite
from krylith.core.errors import FactorizationError, InputError, OptionError
from krylith.core.options import Options
from krylith.core.warn import warn
from krylith.core.working import Working
from krylith.factorization import Factor
from krylith.mat.build import require_square
from krylith.mat.canonical import canonical
from krylith.mat.csr import CSR
from krylith.pc.direct.base import STEPS
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.small import solve_if_small
from krylith.pc.direct.lu.triangular import triangular_inverse
from krylith.scipy._types import as_scipy_would
from krylith.solving.preconditioner import Preconditioner

_ORDERINGS = {"NATURAL": "natural", "COLAMD": "amd", "MMD_ATA": "amd", "MMD_AT_PLUS_A": "amd"}
#: The columns of a sparse b that are dense at a time.
STRIP = 48


class SingularFactorError(FactorizationError, RuntimeError):
    """What SciPy reports by a RuntimeError, or for a triangle by a LinAlgError."""


def _ordering(permc_spec: str | None) -> dict[str, Any]:
    if permc_spec is None:
        return {}
    if str(permc_spec).upper() not in _ORDERINGS:
        raise OptionError(f"permc_spec is one of {', '.join(_ORDERINGS)}, not {permc_spec!r}.")
    return {"pc_ordering": _ORDERINGS[permc_spec.upper()]}


def _factored(A: CSR, settings: dict[str, Any]) -> Preconditioner:
    """Of KRYLITH_OPTIONS only -threads counts: under another -pc, the answer would be wrong."""
    threads = Options.read(None).general("threads")
    component = Options.read(settings, environment=False).create("pc", "")
    with Working(threads):
        component.bind(A)
    return Preconditioner(component, A, threads)


def _exact_factors(A: Any, options: dict[str, Any]) -> Any:
    """Factors that check each solution. Raises SingularFactorError at an exact zero.

    SuperLU stops at nothing else, and programs with a floating pressure rely on that, so it
    takes over where the matrix is singular only to working precision.
    """
    try:
        return Factor(A, {"pc_refine": STEPS} | options)
    except FactorizationError as error:
        complaint = str(error)
    matrix = sparse.csc_array(canonical(A).to_scipy())
    matrix.eliminate_zeros()
    if structural_rank(matrix) == matrix.shape[0]:
        with suppress(RuntimeError):
            factors = _NearlySingular(matrix)
            warn("The matrix is singular to working precision; check the residual.", LinAlgWarning)
            return factors
    raise SingularFactorError(complaint)


class _NearlySingular:
    """SuperLU's factors, under the names that a `Factor` has for them."""

    method = "superlu"

    def __init__(self, A: Any) -> None:
        self._factors = factors = linalg.splu(A)
        self.shape, self.dtype, self.nnz = A.shape, A.dtype, factors.nnz
        self.row_order, self.column_order = np.argsort(factors.perm_r), np.argsort(factors.perm_c)
        self.L, self.D, self.U = factors.L, sparse.eye_array(A.shape[0]), factors.U

    def solve(self, b: ArrayLike, trans: str = "N") -> Array:
        b = as_columns(b, self.shape[0], "b")
        require_finite(b, "b")
        if b.dtype.kind == "c" and self.dtype.kind != "c":
            return self.solve(b.real, trans) + 1j * self.solve(b.imag, trans)
        return np.asarray(self._factors.solve(b, trans))


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """A direct solve, called as `scipy.sparse.linalg.spsolve` is.

    The factorization is Cholesky's, LDLT or LU, as the matrix allows. As in SciPy, an exactly
    singular matrix gives a MatrixRankWarning and NaNs; one that is so only to working precision
    is solved, with a LinAlgWarning. So is a system whose solution keeps a large backward
    error. `use_umfpack` has no effect.
    """
    entries, options = canonical(A), _ordering(permc_spec)
    require_square(entries)
    if not isinstance(b, np.ndarray) and sparse.issparse(b) and b.shape[1:] not in ((), (1,)):
        sides = _sparse_sides(b, entries.rows)
        strips = _by_strips(_solver_for(entries, options), sides, entries.dtype)
        container = sparse.csc_matrix if isinstance(A, sparse.spmatrix) else sparse.csc_array
        form = "csr" if getattr(A, "format", "") == "csr" else "csc"
        return as_scipy_would(container(strips).asformat(form), A, b)
    sides = as_columns(b, entries.rows, "b")
    sides = sides.ravel() if sides.shape[1:] == (1,) else sides
    x = None if options else solve_if_small(entries, sides)
    if x is None:
        require_finite(sides, "b")
        x = _solver_for(entries, options)(sides)
    return as_scipy_would(x, A, b)


def _solver_for(A: CSR, options: dict[str, Any]) -> Callable[[Array], Array]:
    try:
        factors = _exact_factors(A, options)
    except SingularFactorError as error:
        warn(str(error), MatrixRankWarning)
        return lambda b: np.full(b.shape, np.nan, np.result_type(A.dtype, b))
    return lambda b: np.asarray(factors.solve(b))


def _sparse_sides(b: Any, n: int) -> Any:
    sides = canonical(b, "b")
    if sides.rows != n:
        raise InputError(f"b has shape {sides.shape}, but the matrix needs {n} rows.")
    return sides.scipy_view().tocsc()


def _by_strips(solve: Callable[[Array], Array], sides: Any, dtype: Any) -> Any:
    """The sparse solution, of which only a few columns are ever dense."""
    strips = [sparse.csc_array((sides.shape[0], 0), dtype=np.result_type(dtype, sides.dtype))]
    for first in range(0, sides.shape[1], STRIP):
        strips.append(sparse.csc_array(solve(sides[:, first : first + STRIP].toarray())))
    return sparse.hstack(strips, "csc")


def spsolve_triangular(
    A: Any,
    b: Any,
    lower: bool = True,
    overwrite_A: bool = False,
    overwrite_b: bool = False,
    unit_diagonal: bool = False,
) -> Array:
    """A substitution, called as `scipy.sparse.linalg.spsolve_triangular` is.

    Entries in the other triangle are ignored, and neither argument is ever overwritten.
    """
    entries = canonical(A)
    require_square(entries)
    sides = as_columns(b, entries.rows, "b")
    require_finite(sides, "b")
    with Working(None):
        try:
            x = triangular_inverse(entries, lower, unit_diagonal).apply_block(sides)
        except ZeroPivot as zero:
            raise SingularFactorError(
                f"A is singular: its diagonal is zero in row {zero.row} (counting from 0)."
            ) from None
    if not np.isfinite(x).all():
        warn("The solution overflows. Rescale the system.", LinAlgWarning)
    return as_scipy_would(x, A, b)


class _AsSuperLU:
    """The attributes of SciPy's SuperLU, for which Pr A Pc is L U.

    Attributes
    ----------
    shape : tuple of int
    nnz : int
    L, U : scipy.sparse.csc_array
    perm_r, perm_c : ndarray
        Row i of A is row ``perm_r[i]`` of L U, and likewise for the columns.
    """

    shape: tuple[int, int]
    #: An empty array of the caller's scalar type.
    _prototype: Array

    @property
    def _triangular(self) -> Any:
        """What has L, U, row_order and column_order."""
        raise NotImplementedError

    def _solve(self, b: Array, trans: str) -> Array:
        raise NotImplementedError

    def solve(self, rhs: ArrayLike, trans: str = "N") -> Array:
        """Solve with L U, or with its transpose ("T") or conjugate transpose ("H")."""
        if (trans := str(trans).upper()) not in ("N", "T", "H"):
            raise OptionError(f"trans is 'N', 'T' or 'H', not {trans!r}.")
        x = self._solve(as_columns(rhs, self.shape[0], "rhs"), trans)
        return as_scipy_would(x, self._prototype, rhs)

    @property
    def L(self) -> sparse.csc_array:
        return self._triangular.L.tocsc()

    @property
    def U(self) -> sparse.csc_array:
        return self._triangular.U.tocsc()

    @property
    def perm_r(self) -> Array:
        return np.argsort(self._triangular.row_order).astype(INDEX)

    @property
    def perm_c(self) -> Array:
        return np.argsort(self._triangular.column_order).astype(INDEX)


class CompleteLU(_AsSuperLU):
    """What `splu` returns, with the attributes of SciPy's SuperLU."""

    def __init__(self, A: Any, options: dict[str, Any]) -> None:
        self._factors, self._options = _exact_factors(A, options), options
        self._prototype = np.empty(0, getattr(A, "dtype", float))
        self.shape, self.nnz = self._factors.shape, self._factors.nnz
        # The 2 x 2 pivots of an LDLT make no triangle, so L and U would need an LU.
        self._matrix = canonical(A).to_scipy().copy() if self._factors.method == "ldlt" else None

    @cached_property
    def _triangular(self) -> Any:
        if self._matrix is None:
            return self._factors
        return _exact_factors(self._matrix, self._options | {"pc": "lu"})

    def _solve(self, b: Array, trans: str) -> Array:
        return np.asarray(self._factors.solve(b, trans))

    @property
    def U(self) -> sparse.csc_array:
        return sparse.csc_array(self._triangular.D @ self._triangular.U)


def splu(
    A: Any,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> CompleteLU:
    """A direct factorization, called as `scipy.sparse.linalg.splu` is.

    It is `krylith.factor`, and an LU if `diag_pivot_thresh` is given. `relax`, `panel_size` and
    `options` tune SuperLU's own algorithm, and have no effect.
    """
    settings = _ordering(permc_spec)
    if diag_pivot_thresh is not None:
        settings |= {"pc": "lu", "pc_pivot_threshold": diag_pivot_thresh}
    return CompleteLU(A, settings)


def factorized(A: Any) -> Callable[..., Array]:
    """A function that solves with A, as from `scipy.sparse.linalg.factorized`."""
    return splu(A).solve


class IncompleteLU(_AsSuperLU):
    """What `spilu` returns, with the attributes of SciPy's SuperLU: ``Pr A Pc ≈ L U``."""

    def __init__(self, inverse: Preconditioner, prototype: Array) -> None:
        self._inverse, self._prototype = inverse, prototype
        self.shape, self.nnz = inverse.shape, inverse.nnz + inverse.shape[0]

    @property
    def _triangular(self) -> Preconditioner:
        return self._inverse

    def _solve(self, b: Array, trans: str) -> Array:
        return np.asarray((self._inverse if trans == "N" else getattr(self._inverse, trans)) @ b)


def spilu(
    A: Any,
    drop_tol: float | None = None,
    fill_factor: float | None = None,
    drop_rule: str | None = None,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> IncompleteLU:
    """A threshold ILU with pivoting, called as `scipy.sparse.linalg.spilu` is.

    It is ``-pc ilut`` after a matching and an ordering. `drop_rule`, `relax`, `panel_size`
    and `options` tune SuperLU's own algorithm, and have no effect.
    """
    entries = canonical(A)
    require_square(entries)
    fill = 10 if fill_factor is None else fill_factor
    if not fill > 0:
        raise OptionError(f"fill_factor must be positive, not {fill_factor!r}.")
    settings = {
        "pc": "ilut",
        "pc_drop": 1e-4 if drop_tol is None else drop_tol,
        "pc_pivot_threshold": 0.1 if diag_pivot_thresh is None else diag_pivot_thresh,
        "pc_pivot_repair": "shift",
        "pc_matching": True,
        "pc_ordering": "amd",
    } | _ordering(permc_spec)
    # Most rows stay far below any limit, so one that is sure to keep the bound is the last resort.
    sure = fill * entries.nnz / max(2 * entries.rows, 1)
    try:
        for keep in (3 * sure, sure):
            limit = {"pc_keep": max(1, int(min(keep, entries.rows)))}
            inverse = _factored(entries, settings | limit)
            if inverse.fill <= fill:
                break
    except FactorizationError as error:
        raise SingularFactorError(str(error)) from None
    return IncompleteLU(inverse, np.empty(0, getattr(A, "dtype", float)))
