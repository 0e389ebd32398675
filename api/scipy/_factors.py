"""spsolve and spilu."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import LinAlgWarning
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import MatrixRankWarning, splu

from krylith.core.arrays import Array, as_columns, require_finite
from krylith.core.errors import FactorizationError, OptionError
from krylith.core.options import Options
from krylith.core.warn import warn
from krylith.core.working import Working
from krylith.mat.build import require_square
from krylith.mat.canonical import canonical
from krylith.mat.csr import CSR
from krylith.scipy._types import as_scipy_would
from krylith.solving.preconditioner import Preconditioner

_ORDERINGS = {"NATURAL": "natural", "COLAMD": "amd", "MMD_ATA": "amd", "MMD_AT_PLUS_A": "amd"}


class SingularFactorError(FactorizationError, RuntimeError):
    """What SciPy's `spilu` reports by a RuntimeError."""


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


def spsolve(A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """A direct solve, called as `scipy.sparse.linalg.spsolve` is.

    The factorization is Cholesky's, LDLT or LU, as the matrix allows. As in SciPy, an exactly
    singular matrix gives a MatrixRankWarning and NaNs; one that is so only to working precision
    is solved, with a LinAlgWarning. `use_umfpack` has no effect.
    """
    entries, options = canonical(A), _ordering(permc_spec)
    require_square(entries)
    rhs = as_columns(b, entries.rows, "b")
    require_finite(rhs, "b")
    is_vector = rhs.shape[1:] in ((), (1,))
    rhs = rhs.ravel() if is_vector else rhs
    try:
        x = _inverse(entries, options).dot(rhs) if rhs.size else rhs.copy()
    except FactorizationError as error:
        x = _solve_singular(entries, rhs, str(error))
    x = as_scipy_would(x, A, b)
    if is_vector or not sparse.issparse(b):
        return x
    container = sparse.csc_matrix if isinstance(A, sparse.spmatrix) else sparse.csc_array
    return container(x).asformat("csr" if getattr(A, "format", "") == "csr" else "csc")


def _inverse(A: CSR, options: dict[str, Any]) -> Preconditioner:
    if A.is_hermitian and (A.diagonal().real > 0).all():
        with suppress(FactorizationError):
            return _factored(A, {"pc": "cholesky"} | options)
    symmetric = A.symmetry.is_hermitian or A.symmetry.is_symmetric
    return _factored(A, {"pc": "ldlt" if symmetric else "lu"} | options)


def _solve_singular(A: CSR, rhs: Array, complaint: str) -> Array:
    """SuperLU stops only at an exact zero. Programs with a floating pressure rely on that."""
    matrix = sparse.csc_array(A.to_scipy(), dtype=np.result_type(A.dtype, rhs))
    matrix.eliminate_zeros()
    if structural_rank(matrix) == A.rows:
        with suppress(RuntimeError):
            x = splu(matrix).solve(rhs)
            warn("The matrix is singular to working precision; check the residual.", LinAlgWarning)
            return x
    warn(complaint, MatrixRankWarning)
    return np.full(rhs.shape, np.nan, matrix.dtype)


class IncompleteLU:
    """What `spilu` returns, with the attributes of SciPy's SuperLU: ``Pr A Pc ≈ L U``.

    Attributes
    ----------
    shape : tuple of int
    nnz : int
    L, U : scipy.sparse.csc_array
    perm_r, perm_c : ndarray
        Row i of A is row ``perm_r[i]`` of L U, and likewise for the columns.
    """

    def __init__(self, inverse: Preconditioner, prototype: Array) -> None:
        self._inverse, self._prototype = inverse, prototype
        self.shape, self.nnz = inverse.shape, inverse.nnz + inverse.shape[0]

    def solve(self, rhs: ArrayLike, trans: str = "N") -> Array:
        """Solve with L U, or with its transpose ("T") or conjugate transpose ("H")."""
        if (trans := str(trans).upper()) not in ("N", "T", "H"):
            raise OptionError(f"trans is 'N', 'T' or 'H', not {trans!r}.")
        inverse = self._inverse if trans == "N" else getattr(self._inverse, trans)
        x = inverse @ as_columns(rhs, self.shape[0], "rhs")
        return as_scipy_would(x, self._prototype, rhs)

    @property
    def L(self) -> sparse.csc_array:
        return self._inverse.L.tocsc()

    @property
    def U(self) -> sparse.csc_array:
        return self._inverse.U.tocsc()

    @property
    def perm_r(self) -> Array:
        return np.argsort(self._inverse.row_order).astype(np.int32)

    @property
    def perm_c(self) -> Array:
        return np.argsort(self._inverse.column_order).astype(np.int32)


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
