"""The arguments of SciPy's iterative functions, as one krylith solve."""

import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from krylith.core.arrays import Array, as_scalars
from krylith.core.errors import ConvergenceError, InputError, InputTypeError, OptionError
from krylith.scipy._types import as_scipy_would
from krylith.solving.result import Result
from krylith.solving.solver import solve

Callback: TypeAlias = Callable[[Any], object] | None


class System:
    """A, b and M, in any of the forms that SciPy takes."""

    def __init__(self, A: Any, b: ArrayLike, M: Any) -> None:
        self.A, self.b, self.M, self._given = A, as_vector(b, "b"), M, (A, b)
        self.order = max(len(self.b), 1)
        if M is None and hasattr(A, "psolve"):
            M = LinearOperator(A.shape, A.psolve, dtype=getattr(A, "dtype", None))
        if M is not None:
            self.M = as_operator(M, "M")
            if np.iscomplexobj(self.M) and not np.iscomplexobj(A):
                self.A = as_operator(A, "A") * (1 + 0j)

    def limit(self, maxiter: int | None, per_unknown: int = 10) -> int:
        return per_unknown * self.order if maxiter is None else maxiter

    def solve(self, method: str, x0: Any, max_it: int, **settings: Any) -> Result:
        """Solve with these options of the method, leaving out any that are None."""
        for name in settings.keys() & {"rtol", "atol"}:
            settings[name] = _tolerance(settings[name], name)
        options = {f"ksp_{name}": value for name, value in settings.items() if value is not None}
        options |= {"ksp": method, "ksp_max_it": max_it, "ksp_error_if_not_converged": True}
        # Naming the norm leaves the plain test alone, which is SciPy's.
        options |= {"ksp_norm_type": "unpreconditioned"}
        if self.M is None:
            options |= {"pc": "none"}
        else:
            # The caller has chosen the pairing, and SciPy does not question it.
            options |= {"pc": "shell", "pc_operator": self.M, "pc_symmetric": True}
        try:
            return solve(self.A, self.b, options, x0=self.start(x0))
        except ConvergenceError as error:
            if not isinstance(error.result, Result) or error.result.x.shape != self.b.shape:
                raise
            return error.result

    def start(self, x0: Any) -> Array | None:
        if isinstance(x0, str) and x0 == "Mb":
            return self.b if self.M is None else self.M @ self.b
        return None if x0 is None else as_vector(x0, "x0")

    def answer(self, result: Result, count: int) -> tuple[Array, int]:
        """x and info, which is `count` after a failure, and then never 0."""
        return as_scipy_would(result.x, *self._given), 0 if result.converged else count or 1


def as_operator(A: Any, name: str) -> LinearOperator:
    has_product = hasattr(A, "matvec") or sparse.issparse(A)
    if callable(A) and not has_product:
        raise InputTypeError(f"{name} is a function. Give LinearOperator(A.shape, {name}).")
    return aslinearoperator(A if has_product else as_scalars(A, name))


def as_vector(values: ArrayLike, name: str) -> Array:
    vector = as_scalars(values, name)
    if vector.ndim == 0 or vector.shape[1:] not in ((), (1,)):
        raise InputError(
            f"{name} has shape {vector.shape}; give (n,) or (n, 1). "
            "krylith.solve takes several right-hand sides."
        )
    return vector.ravel()


def _tolerance(value: Any, name: str) -> float:
    number = np.asarray(value).item() if np.ndim(value) == 0 else None
    if isinstance(number, numbers.Real) and float(number) >= 0:
        return min(float(number), 1e150)
    raise OptionError(f"{name} must be a real number that is not negative, not {value!r}.")
