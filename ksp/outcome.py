"""How one solve for one right-hand side ended."""

from typing import NamedTuple

from krylith.core.arrays import Array


class Outcome(NamedTuple):
    converged: bool
    reason: str
    iterations: int
    residuals: Array
    residual_norm: float
    message: str
    #: For a failure, a key of reasons.CAUSES if one is known.
    cause: str = ""
