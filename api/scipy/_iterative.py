"""The methods with short recurrences: cg, bicgstab, minres and tfqmr."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import norm
from scipy.sparse.linalg import aslinearoperator

from krylith.core.arrays import Array
from krylith.core.errors import InputError
from krylith.mat.canonical import canonical, is_operator
from krylith.scipy._system import Callback, System, as_operator

#: Programs test the codes of cg, gmres and minres for > 0, so only bicgstab gives this one.
_BREAKDOWN = -10
#: SciPy sets no limit on growth, and some methods can come back from a great deal.
_GROWTH = 1e100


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
    system, spent = System(A, b, M), 0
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
    system = System(A, b, M)
    result = system.solve(
        "bicgstab",
        x0,
        system.limit(maxiter),
        rtol=rtol,
        atol=atol,
        callback=callback,
        divtol=_GROWTH,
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
    system = System(_shifted(A, shift), b, M)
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
    operator = as_operator(A, name)
    x, y = np.random.default_rng(0).standard_normal((2, operator.shape[1]))
    Ax, Ay = operator @ x, operator @ y
    if abs(np.vdot(y, Ax) - np.vdot(Ay, x)) > 1e-6 * norm(Ax) * norm(y) / math.sqrt(len(y) or 1):
        raise InputError(f"{name} is non-symmetric, and MINRES needs symmetry. Use gmres.")


def tfqmr(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback = None,
    show: bool = False,
) -> tuple[Array, int]:
    """Transpose-free QMR, called as `scipy.sparse.linalg.tfqmr` is. It returns what `cg` does.

    As there, `maxiter` counts half steps. The callback comes after each whole step.
    """
    system = System(A, b, M)
    limit = min(10_000, system.limit(None)) if maxiter is None else maxiter
    settings = {"rtol": rtol, "atol": atol, "callback": callback, "divtol": _GROWTH}
    result = system.solve("tfqmr", x0, math.ceil(limit / 2), **settings)
    halves = min(2 * result.iterations, limit)
    if show:
        verdict = "converged due to reach TOL" if result.converged else "not converged due to"
        cause = " reach MAXIT" if result.reason == "DIVERGED_ITS" else " BREAKDOWN"
        print(f"TFQMR: Linear solve {verdict}{cause * (not result.converged)} iterations {halves}")
    return system.answer(result, halves)
