"""What a solve returns."""

from dataclasses import dataclass, field

from krylith.core.arrays import Array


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
        Whether the true residual of x passed the test.
    reason : str
        Why the solve ended, under PETSc's names, such as "CONVERGED_RTOL".
    iterations : int
    residuals : ndarray
        The norm that the test saw at each iteration, from iteration 0.
    residual_norm : float
        The true ``|b - A x|``.
    setup_seconds, solve_seconds : float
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

    def _repr_html_(self) -> str:
        from krylith.display.notebook import result_html

        return result_html(self)
