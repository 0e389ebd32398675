"""cg, gmres, bicgstab and minres."""

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from krylith.core.arrays import Array, as_scalars
from krylith.core.errors import ConvergenceError, InputError, InputTypeError, OptionError
from krylith.mat.canonical import canonical, is_operator
from krylith.scipy._types import as_scipy_would
from krylith.solving.result import Result
from krylith.solving.solver import solve

Callback: TypeAlias = Callable[[Any], object] | None
#: Of SciPy's four, only bicgstab ever gives a negative code; programs test the others for > 0.
_BREAKDOWN = -10


class _System:
    """A, b and M, in any of the forms that SciPy takes."""

    def __init__(self, A: Any, b: ArrayLike, M: Any) -> None:
        self.A, self.b, self.M, self._given = A, _vector(b, "b"), M, (A, b)
        self.order = max(len(self.b), 1)
        if M is not None:
            self.M = _operator(M, "M")
            if np.iscomplexobj(self.M) and not np.iscomplexobj(A):
                self.A = _operator(A, "A") * (1 + 0j)

    def limit(self, maxiter: int | None, per_unknown: int = 10) -> int:
        return per_unknown * self.order if maxiter is None else maxiter

    def solve(self, method: str, x0: Any, max_it: int, **settings: Any) -> Result:
        """Solve with these options of the method, leaving out any that are None."""
        options = {f"ksp_{name}": value for name, value in settings.items() if value is not None}
        options |= {"ksp": method, "ksp_max_it": max_it, "ksp_error_if_not_converged": True}
        if self.M is None:
            options |= {"pc": "none"}
        else:
            # The caller has chosen the pairing, and SciPy does not question it.
            options |= {"pc": "shell", "pc_operator": self.M, "pc_symmetric": True}
        try:
            return solve(self.A, self.b, options, x0=self._start(x0))
        except ConvergenceError as error:
            if not isinstance(error.result, Result) or error.result.x.shape != self.b.shape:
                raise
            return error.result

    def _start(self, x0: Any) -> Array | None:
        if isinstance(x0, str) and x0 == "Mb":
            return self.b if self.M is None else self.M @ self.b
        return None if x0 is None else _vector(x0, "x0")

    def answer(self, result: Result, count: int) -> tuple[Array, int]:
        """x and info, which is `count` after a failure, and then never 0."""
        return as_scipy_would(result.x, *self._given), 0 if result.converged else count or 1


def _operator(A: Any, name: str) -> LinearOperator:
    has_product = hasattr(A, "matvec") or sparse.issparse(A)
    if callable(A) and not has_product:
        raise InputTypeError(f"{name} is a function. Give LinearOperator(A.shape, {name}).")
    return aslinearoperator(A if has_product else as_scalars(A, name))


def _vector(values: ArrayLike, name: str) -> Array:
    vector = as_scalars(values, name)
    if vector.ndim == 0 or vector.shape[1:] not in ((), (1,)):
        raise InputError(
            f"{name} has shape {vector.shape}; give (n,) or (n, 1). "
            "krylith.solve takes several right-hand sides."
        )
    return vector.ravel()


def cg(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
) -> tuple[Array, int]:
    """Conjugate gradients, called as `scipy.sparse.linalg.cg` is.

    SciPy's goes on where A or M proves indefinite, and often arrives. Here MINRES takes over
    from there for such an A, and BiCGStab for such an M.

    Returns
    -------
    x : ndarray
    info : int
        0 if the true residual has passed the test, and else the iterations taken.
    """
    system, spent = _System(A, b, M), 0
    for method in ("cg", "minres", "bicgstab"):
        left = system.limit(maxiter) - spent
        result = system.solve(method, x0, left, rtol=rtol, atol=atol, callback=callback)
        x0, spent = result.x, spent + result.iterations
        if not result.reason.startswith("DIVERGED_INDEFINITE"):
            break
    return system.answer(result, spent)


def bicgstab(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
) -> tuple[Array, int]:
    """BiCGStab, called as `scipy.sparse.linalg.bicgstab` is.

    It returns what `cg` does, but a negative `info` after a breakdown.
    """
    system = _System(A, b, M)
    # SciPy sets no limit on growth, and BiCGStab can come back from a great deal.
    result = system.solve(
        "bicgstab", x0, system.limit(maxiter), rtol=rtol, atol=atol, callback=callback, divtol=1e100
    )
    at_limit = result.reason == "DIVERGED_ITS"
    return system.answer(result, result.iterations if at_limit else _BREAKDOWN)


def minres(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    shift: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    show: bool = False,
    check: bool = False,
) -> tuple[Array, int]:
    """MINRES on A - shift I, called as `scipy.sparse.linalg.minres` is. It returns what `cg` does.

    The test is ``|b - A x| <= rtol |b|``, which is stricter than SciPy's.
    """
    if check:
        _require_hermitian(A, "A")
        if M is not None:
            _require_hermitian(M, "M")
    system = _System(_shifted(A, shift), b, M)
    shown = {"monitor": bool(show), "converged_reason": bool(show)}
    result = system.solve(
        "minres", x0, system.limit(maxiter, 5), rtol=rtol, callback=callback, **shown
    )
    return system.answer(result, result.iterations)


def _shifted(A: Any, shift: float) -> Any:
    if not shift:
        return A
    if is_operator(A):
        return aslinearoperator(A) - shift * aslinearoperator(sparse.eye_array(*A.shape))
    entries = canonical(A).scipy_view()
    return entries - shift * sparse.eye_array(*entries.shape)


def _require_hermitian(A: Any, name: str) -> None:
    operator = _operator(A, name)
    x, y = np.random.default_rng(0).standard_normal((2, operator.shape[1]))
    Ax, Ay = operator @ x, operator @ y
    if abs(np.vdot(y, Ax) - np.vdot(Ay, x)) > 1e-6 * norm(Ax) * norm(y) / math.sqrt(len(y) or 1):
        raise InputError(f"{name} is non-symmetric, and MINRES needs symmetry. Use gmres.")


def gmres(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    callback_type: str | None = None,
) -> tuple[Array, int]:
    """Restarted GMRES, called as `scipy.sparse.linalg.gmres` is. It returns what `cg` does.

    As there, `maxiter` counts restart cycles, unless a callback of the type "legacy" makes
    it count iterations. M stands on the right, so the norms are those of the true residual.
    """
    if callback_type not in (None, "x", "pr_norm", "legacy"):
        raise OptionError(f"callback_type is 'x', 'pr_norm' or 'legacy', not {callback_type!r}.")
    system = _System(A, b, M)
    cycle = min(20 if restart is None else restart, system.order)
    unit = 1 if callback and callback_type in (None, "legacy") else cycle
    settings: dict[str, Any] = {"rtol": rtol, "atol": atol, "restart": cycle}
    if callback and callback_type == "x":
        counter = itertools.count(1)
        settings["callback"] = lambda x: next(counter) % cycle or callback(x)
    elif callback:
        size = norm(system.b, check_finite=False)
        settings["monitor"] = lambda iteration, residual: iteration and callback(residual / size)
    result = system.solve("gmres", x0, unit * system.limit(maxiter), **settings)
    if callback and callback_type == "x" and result.iterations % cycle:
        callback(result.x.copy())
    return system.answer(result, math.ceil(result.iterations / unit))
