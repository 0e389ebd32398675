"""A solver of FiPy's SciPy suite."""

from typing import Any

from krylith.adapters.kept import KeptSolver
from krylith.core.arrays import Array
from krylith.core.extras import needing
from krylith.core.parsing import OptionsLike

with needing("fipy", "krylith.adapters.fipy"):
    from fipy.solvers.scipy.scipySolver import ScipySolver

#: FiPy's codes for SciPy's solvers.
_SUCCESS, _ITERATION_LIMIT, _BREAKDOWN = 0, 1, -1


class FiPySolver(KeptSolver, ScipySolver):
    """Each solve starts from the variable's present value."""

    def __init__(self, options: OptionsLike = None) -> None:
        KeptSolver.__init__(self, options)
        ScipySolver.__init__(self)

    def __repr__(self) -> str:
        return f"krylith.adapters.fipy({self._options!r})"

    def _solve_(self, L: Any, x: Array, b: Array) -> Array:
        result = self.result = self._solver_for(L).solve(b, x)
        failure = _ITERATION_LIMIT if result.reason == "DIVERGED_ITS" else _BREAKDOWN
        code = _SUCCESS if result.converged else failure
        self._setConvergence("scipy", code, result.iterations, result.residual_norm)
        return result.x
