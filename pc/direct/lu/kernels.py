"""The two kernels behind one interface: factor by a plan, and factor again for new values."""

from typing import Any, Protocol

import numpy as np

from krylith.core.arrays import Array
from krylith.core.memory import require_memory
from krylith.mat.csr import CSR
from krylith.pc.direct.fronts import Fronts, ZeroPivot
from krylith.pc.direct.lu.diagonal import SAFE_SPREAD, Diagonal
from krylith.pc.direct.lu.elimination import RowElimination
from krylith.pc.direct.lu.plan import Plan

#: Pivots off the plan may add this many times its operations before a matching is called in,
DETOUR_BUDGET = 2.0
#: and this many for each entry of A, which is what the matching would take.
MATCHING_COST = 300
#: Nor may they make the factors this many times as large, which every solve would pay for.
MOST_FILL = 2
#: A pivot is kept for new values while it passes this share of the threshold.
SLACK = 0.1
#: Entries that grow more than this beside their row lose more digits than refinement restores.
MOST_GROWTH = 1e7


class Kernel(Protocol):
    """Its factors are an `Inverse` with `nnz`, `weakest_pivot` and `slogdet()`.

    They last until its next call. Both methods may raise ZeroPivot.
    """

    def factor(self, A: CSR, diagonal: Diagonal, threshold: float) -> Any:
        """None if an unmatched diagonal proves poor, or the values are out of range."""

    def refactor(self, A: CSR, threshold: float) -> Any:
        """None if what `factor` chose does not suit these values."""


def _budget(A: CSR, operations: float) -> float:
    """The operations that pivoting may add to those of an LU with this Cholesky count."""
    return DETOUR_BUDGET * 2 * operations + MATCHING_COST * A.nnz


class LeftLooking:
    """Row by row, for very sparse factors. A refactorization keeps pivots and patterns."""

    def __init__(
        self, A: CSR, rows: Array, order: Array, starts: Array, entries: int, operations: float
    ) -> None:
        require_memory(
            2 * entries * (A.data.itemsize + 4),
            f"The factors of about {2 * entries:,} entries",
            "Use an iterative method with -pc multilevel_ilu.",
        )
        coupling = A.nnz // 2 if len(starts) > 2 else 0  # a guess: the storage can grow
        self._layout = rows[order], order, starts, A.dtype, entries + coupling + 2 * A.rows
        self._budget = 2 * operations + _budget(A, operations), MOST_FILL * 2 * entries + A.nnz

    def __str__(self) -> str:
        return "left-looking"

    def factor(self, A: CSR, diagonal: Diagonal, threshold: float) -> RowElimination | None:
        if diagonal.is_matched:
            scale = diagonal.column_scale
            if scale.max(initial=0) / SAFE_SPREAD > scale.min(initial=np.inf):
                return None
            factors = self._eliminate(A, diagonal, threshold)
            if factors is not None and factors.growth > MOST_GROWTH and threshold < 1:
                return self._eliminate(A, diagonal, 1)
            return factors
        factors = self._eliminate(A, diagonal, threshold, *self._budget)
        return factors if factors is not None and factors.growth <= MOST_GROWTH else None

    def _eliminate(
        self, A: CSR, diagonal: Diagonal, threshold: float, *budget: float
    ) -> RowElimination | None:
        self._factors = factors = RowElimination(*self._layout)
        done = factors.eliminate(A, diagonal.column_scale, threshold, *budget)
        if factors.met_zero:
            raise ZeroPivot(int(factors.rows[done]))
        return factors if done == A.rows else None

    def refactor(self, A: CSR, threshold: float) -> RowElimination | None:
        factors = self._factors
        is_stable = factors.refactor(A, SLACK * threshold) and factors.growth <= MOST_GROWTH
        return factors if is_stable else None


class Multifrontal:
    """In dense fronts. A refactorization keeps the structure, and pivots anew in each front."""

    def __init__(self, A: CSR, plan: Plan) -> None:
        self._fronts = Fronts(A, plan.graph, plan.prediction, plan.rows)
        self._budget = _budget(A, plan.prediction.operations) + 10 * MATCHING_COST * A.nnz

    def __str__(self) -> str:
        return "multifrontal"

    def factor(self, A: CSR, diagonal: Diagonal, threshold: float) -> Any:
        self._diagonal = diagonal
        budget = np.inf if diagonal.is_matched else self._budget
        return self._fronts.lu(A, diagonal.row_scale, diagonal.column_scale, threshold, budget)

    def refactor(self, A: CSR, threshold: float) -> Any:
        diagonal = self._diagonal.rescaled(A)
        return None if diagonal is None else self.factor(A, diagonal, threshold)
