"""The methods that work in cycles: gmres, lgmres and gcrotmk."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from krylith.core.arrays import Array
from krylith.core.errors import OptionError
from krylith.core.warn import warn
from krylith.scipy._system import Callback, System, as_operator, as_vector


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
    if callback and callback_type is None:
        warn(
            "gmres was called without specifying `callback_type`, whose default SciPy means to "
            "change. Give 'x', 'pr_norm' or 'legacy'.",
            DeprecationWarning,
        )
    system = System(A, b, M)
    cycle = min(20 if restart is None else restart, system.order)
    unit = 1 if callback and callback_type in (None, "legacy") else cycle
    settings: dict[str, Any] = {"rtol": rtol, "atol": atol, "restart": cycle}
    if callback and callback_type == "x":
        counter = itertools.count(1)
        settings["callback"] = lambda x: next(counter) % cycle or callback(x)
    elif callback:
        size = np.float64(norm(system.b, check_finite=False))
        settings["monitor"] = lambda iteration, residual: iteration and callback(residual / size)
    result = system.solve("gmres", x0, unit * system.limit(maxiter), **settings)
    if callback and callback_type == "x" and result.iterations % cycle:
        callback(result.x.copy())
    return system.answer(result, math.ceil(result.iterations / unit))


def lgmres(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int = 1000,
    M: Any = None,
    callback: Callback = None,
    inner_m: int = 30,
    outer_k: int = 3,
    outer_v: list[Any] | None = None,
    store_outer_Av: bool = True,
    prepend_outer_v: bool = False,
) -> tuple[Array, int]:
    """Augmented GMRES, called as `scipy.sparse.linalg.lgmres` is. It returns what `cg` does.

    The vectors of `outer_v` improve the start, whatever `prepend_outer_v` says, and the
    solution joins them.
    """
    system = System(A, b, M)
    start = _best_start(system, x0, [v for v, _ in outer_v or ()])
    cycles = _Cycles([inner_m + kept for kept in range(outer_k + 1)], maxiter, callback)
    settings = {"rtol": rtol, "atol": atol, "restart": inner_m + outer_k, "augment": outer_k}
    x, info = cycles.run(system, "lgmres", start, settings)
    if outer_v is not None and x.any():
        v = x / norm(x)
        outer_v.append((v, as_operator(system.A, "A") @ v if store_outer_Av else None))
        del outer_v[: max(len(outer_v) - outer_k, 0)]
    return x, info


def gcrotmk(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int = 1000,
    M: Any = None,
    callback: Callback = None,
    m: int = 20,
    k: int | None = None,
    CU: list[Any] | None = None,
    discard_C: bool = False,
    truncate: str = "oldest",
) -> tuple[Array, int]:
    """Flexible GCRO, called as `scipy.sparse.linalg.gcrotmk` is. It returns what `cg` does.

    It is `-ksp gcrodr`, whose k vectors are harmonic Ritz vectors, whatever `truncate` says.
    The vectors of `CU` improve the start, and the solution joins them.
    """
    if truncate not in ("oldest", "smallest"):
        raise OptionError(f"truncate is 'oldest' or 'smallest', not {truncate!r}.")
    system, k = System(A, b, M), m if k is None else k
    start = _best_start(system, x0, [u for _, u in CU or ()])
    settings = {"rtol": rtol, "atol": atol, "restart": m + k, "recycle": k}
    x, info = _Cycles([m + k, m], maxiter, callback).run(system, "gcrodr", start, settings)
    if CU is not None:
        CU[:] = [(None if discard_C else c, u) for c, u in CU[max(len(CU) - k, 0) :]]
        CU.append((None, x.copy()))
    return x, info


def _best_start(system: System, x0: Any, vectors: list[Any]) -> Array | None:
    """x0 plus the combination of the vectors that leaves the least residual."""
    start = system.start(x0)
    if not vectors:
        return start
    A = as_operator(system.A, "A")
    U = np.column_stack([as_vector(each, "A recycled vector") for each in vectors])
    U = U / np.maximum(norm(U, axis=0), np.finfo(float).tiny)
    start = np.zeros_like(system.b) if start is None else start
    return start + U @ np.linalg.lstsq(A @ U, system.b - A @ start, rcond=None)[0]


class _Cycles(NamedTuple):
    """SciPy's outer iterations, which `maxiter` counts and before each of which it calls back."""

    #: The steps of the first cycles; the last number holds for all the rest.
    lengths: list[int]
    limit: int
    callback: Callback

    def run(
        self, system: System, method: str, start: Array | None, settings: dict[str, Any]
    ) -> tuple[Array, int]:
        lengths = [min(length, system.order) for length in self.lengths]
        steps = sum(lengths[: self.limit]) + lengths[-1] * max(self.limit - len(lengths), 0)
        ends = itertools.accumulate(itertools.chain(lengths, itertools.repeat(lengths[-1])))
        counter, end, callback = itertools.count(1), next(ends), self.callback
        waiting: Array | None = np.zeros_like(system.b) if start is None else start.copy()

        def after_step(x: Array) -> None:
            nonlocal end, waiting
            if callback and waiting is not None:
                callback(waiting)
            waiting = None
            if next(counter) == end:
                end, waiting = next(ends), x

        result = system.solve(method, start, steps, callback=callback and after_step, **settings)
        if callback and result.converged and result.iterations <= steps - lengths[-1]:
            callback(result.x.copy())
        return system.answer(result, self.limit)
