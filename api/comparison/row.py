"""One run of a comparison."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from krylith.core.arrays import Array


def _no_history() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Row:
    """One solver on one matrix. What a run did not reach is None.

    Attributes
    ----------
    matrix : str
        The name of the matrix.
    options : str
        The solver's options, or its label if it has one.
    status : {"converged", "diverged", "error", "crashed", "timeout"}
        "diverged" is any solve that ended without converging; `reason` says why.
    converged : bool
        Whether the status is "converged".
    reason : str
        As in a Result; for an error, its type; for a crash, the signal.
    iterations : int
        The iterations of the outermost method.
    residual_norm : float
        The true ``|b - A x|``.
    relative_residual : float
        That norm over ``|b|``.
    setup_seconds : float
        The wall time of the set-up, without reading the file.
    solve_seconds : float
        The wall time of the solve.
    fill : float
        The scalars that the preconditioner stores, over those of the matrix; 0 for an operator.
    peak_memory_bytes : int
        The most resident memory that the run took beyond the matrix and b.
    message : str
        The error or advice, and any warnings.
    residuals : ndarray
        The residual norm at each iteration. CSV, JSON and records leave it out, like `times`.
    times : ndarray
        The seconds from the start of the set-up until each iteration. With ``-ksp_monitor`` or
        several right-hand sides, they are spaced evenly over the solve.
    """

    matrix: str
    options: str
    status: str
    converged: bool = False
    reason: str = ""
    iterations: int | None = None
    residual_norm: float | None = None
    relative_residual: float | None = None
    setup_seconds: float | None = None
    solve_seconds: float | None = None
    fill: float | None = None
    peak_memory_bytes: int | None = None
    message: str = ""
    residuals: Array = field(default_factory=_no_history, repr=False)
    times: Array = field(default_factory=_no_history, repr=False)

    @property
    def seconds(self) -> float | None:
        """Set-up and solve together."""
        if self.setup_seconds is None or self.solve_seconds is None:
            return None
        return self.setup_seconds + self.solve_seconds

    def record(self) -> dict[str, Any]:
        """The row as a flat dict, without its histories."""
        return {name: getattr(self, name) for name in COLUMNS}


COLUMNS = tuple(each.name for each in fields(Row) if each.repr)
