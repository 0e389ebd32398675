"""What a solve returns."""

import weakref
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.working import Working
from krylith.ksp.guard import backward_error
from krylith.ksp.outcome import Outcome
from krylith.mat.base import Mat
from krylith.mat.standin import StandIn


class System(NamedTuple):
    """What was solved."""

    A: Mat
    b: Array
    trans: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The solution, and how the solve went.

    With several right-hand sides, `converged` holds only if it does for all. `iterations`
    and `residual_norm` are the largest, and the rest describe the worst column.

    Attributes
    ----------
    x : ndarray
        The solution, of b's shape. It is finite even if the solve failed.
    converged : bool
        Whether the true residual of x passed the test, in scaled rows too.
    reason : str
        Why the solve ended, under PETSc's names, such as "CONVERGED_RTOL".
    iterations : int
        The iterations taken. Where krylith chose the solver, those of all that it tried.
    residuals : ndarray
        The norm that the test saw at each iteration, from iteration 0.
    residual_norm : float
        The true ``|b - A x|``.
    setup_seconds : float
        The time of the latest set-up or update, which all solves since then share.
    solve_seconds : float
        The time of this solve.
    options : str
        An options string that reproduces the solver.
    message : str
        For a failed solve, why it failed and what to try.
    columns : tuple of Result
        For a b of shape (n, k), the result of each column.
    """

    x: Array = field(repr=False)
    converged: bool
    reason: str
    iterations: int
    residuals: Array = field(repr=False)
    residual_norm: float
    setup_seconds: float
    solve_seconds: float
    options: str
    message: str = field(repr=False)
    columns: tuple["Result", ...] = field(default=(), repr=False)

    @cached_property
    def backward_error(self) -> float | None:
        """The least relative change to the entries of A and b that makes x exact.

        Ask before you overwrite the values of A; across ranks, all must ask. It is None for an
        operator, which has no entries.
        """
        if self.columns:
            errors = [column.backward_error for column in self.columns]
            return None if None in errors else max(error or 0.0 for error in errors)
        if not (system := vars(self).get("_system")):
            return None if self.x.size else 0.0
        A = StandIn(system.A, self.x.dtype.kind == "c", transposed=system.trans != "N")
        x, b = (self.x.conj(), system.b.conj()) if system.trans == "H" else (self.x, system.b)
        with Working(None):
            error = backward_error(A, x, b)
        vars(self).pop("_system", None)
        return error

    def __getstate__(self) -> dict[str, Any]:
        # The matrix stays behind, so what needs it is worked out now.
        _let_go(self)
        return {name: value for name, value in vars(self).items() if name != "_system"}

    def _repr_html_(self) -> str:
        from krylith.display.notebook import result_html

        return result_html(self)


#: The latest results. One that outlives its place here is being stored, and gives up its matrix.
_recent: deque[weakref.ref[Result]] = deque()
_MOST_RECENT = 4


def _let_go(result: Result) -> None:
    for each in result.columns or (result,):
        if (system := vars(each).get("_system")) and system.A.space.reducer.ranks == 1:
            vars(each)["backward_error"] = each.backward_error


def remembered(result: Result) -> Result:
    _recent.append(weakref.ref(result))
    if len(_recent) > _MOST_RECENT and (stored := _recent.popleft()()):
        _let_go(stored)
    return result


def result_of(
    system: System, x: Array, outcomes: list[Outcome], seconds: float, shared: dict[str, Any]
) -> Result:
    """The Result of one outcome for each column of x. `shared` has the fields common to all."""
    if x.ndim == 1:
        result = _result(x, outcomes[0], seconds, shared)
        vars(result)["_system"] = system
        return result
    columns = tuple(
        result_of(system._replace(b=b), column, [outcome], seconds / len(outcomes), shared)
        for b, column, outcome in zip(system.b.T, x.T, outcomes, strict=True)
    )
    nothing = Outcome(True, "CONVERGED_ATOL", 0, np.zeros(1), 0.0, "")
    worst = max(outcomes, key=lambda each: (not each.converged, each.iterations), default=nothing)
    worst = worst._replace(
        iterations=max(each.iterations for each in [nothing, *outcomes]),
        residual_norm=max(each.residual_norm for each in [nothing, *outcomes]),
    )
    return _result(x, worst, seconds, shared | {"columns": columns})


def _result(x: Array, outcome: Outcome, seconds: float, more: dict[str, Any]) -> Result:
    return Result(
        x=x,
        converged=outcome.converged,
        reason=outcome.reason,
        iterations=outcome.iterations,
        residuals=outcome.residuals,
        residual_norm=outcome.residual_norm,
        message=outcome.message,
        solve_seconds=seconds,
        **more,
    )
