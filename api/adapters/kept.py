"""One solver for a caller that hands over its matrix anew with every right-hand side."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.parsing import OptionsLike
from krylith.solving.result import Result
from krylith.solving.solver import Solver


class KeptSolver:
    """A function of A, b and perhaps x0 that returns x, and keeps its solver between calls.

    It sets up anew for a matrix of another size, updates for new values, and else only solves.

    Attributes
    ----------
    solver : Solver
        The solver of the last call; None before the first.
    result : Result
        The result of the last call; None before the first.
    """

    def __init__(self, options: OptionsLike = None) -> None:
        self._options, self._matrix = options, None
        self.solver: Solver | None = None
        self.result: Result | None = None

    def __call__(self, A: Any, b: ArrayLike, x0: ArrayLike | None = None) -> Array:
        self.result = self._solver_for(A).solve(b, x0)
        return self.result.x

    def _solver_for(self, A: Any) -> Solver:
        if self.solver is not None and _is_same(A, self._matrix):
            return self.solver
        # The caller may change its matrix in place, so only a copy shows what is new.
        A, self._matrix = A.tocsr(copy=True) if sparse.issparse(A) else A, None
        if self.solver is not None and np.shape(A) == self.solver.shape:
            self.solver.update(A)
        else:
            self.solver = Solver(A, self._options)
        self._matrix = A if sparse.issparse(A) else None
        return self.solver


def _is_same(A: Any, known: Any) -> bool:
    if known is None or not sparse.issparse(A) or (A.shape, A.dtype) != (known.shape, known.dtype):
        return False
    A = A.tocsr()
    parts = ("data", "indptr", "indices")
    return all(np.array_equal(getattr(A, part), getattr(known, part)) for part in parts)
