"""The multifrontal factorizations of all matrices that have one pattern."""

import weakref
from collections.abc import Callable

import numpy as np

from krylith.core.arrays import Array
from krylith.core.memory import require_memory
from krylith.core.threads import thread_count
from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import Graph
from krylith.pc.direct.analysis import Prediction
from krylith.pc.direct.factors import Factors
from krylith.pc.direct.multifrontal import Breakdown, Elimination, OverBudget
from krylith.pc.direct.panels import Arena
from krylith.pc.direct.placement import Placement
from krylith.pc.direct.schedule import Schedule
from krylith.pc.direct.supernodes import Supernodes

#: The nanoseconds of work that make one more thread worth waking.
COST_PER_THREAD = 5e5
_ITERATE = "Use an iterative method with -pc multilevel_ilu."


class ZeroPivot(Exception):
    """No pivot was found for this row, in the caller's numbering."""

    def __init__(self, row: int) -> None:
        self.row = int(row)


class Fronts:
    """The symbolic phase, and the memory that each factorization leaves to the next.

    Parameters
    ----------
    A : CSR
    graph, prediction
        Of a symmetric pattern that covers that of A[rows].
    rows : int32 array, or None for a matrix of which one triangle is read
    pivoting : bool
        False for Cholesky's factorization.
    cure : str
        What to advise if the factors will not fit in memory.
    """

    def __init__(
        self,
        A: CSR,
        graph: Graph,
        prediction: Prediction,
        rows: Array | None = None,
        pivoting: bool = True,
        cure: str = _ITERATE,
    ) -> None:
        self.tree = tree = Supernodes(prediction.order, prediction.parents, prediction.counts, True)
        self._triangles, self._pivoting = 1 if rows is None else 2, pivoting
        self._schedule = self._scheduled(self._threads())
        labels = 4 * (tree.row_count + A.rows) * pivoting
        self._bytes = self._triangles * (tree.entries * A.data.itemsize + labels + 8 * tree.count)
        require_memory(
            self._bytes + self._schedule.stack * A.data.itemsize + 8 * (tree.row_count + A.nnz),
            f"The factors of {self._triangles * prediction.entries:,} entries",
            cure,
        )
        self._rows = tree.order if rows is None else rows[tree.order]
        self._placement = Placement(tree, graph, A, self._rows, rows is None)
        self._arena: Arena | None = None
        self._tenant: Callable[[], Factors | None] = lambda: None

    def _threads(self) -> int:
        worth = int(self.tree.cost * self._triangles / COST_PER_THREAD)
        return min(thread_count(), worth) if worth > 1 else 1

    def _scheduled(self, threads: int) -> Schedule:
        return Schedule.of(self.tree, threads, self._pivoting, self._triangles == 1)

    def _elimination(self, A: CSR) -> Elimination:
        if (threads := self._threads()) != self._schedule.threads:
            self._schedule = self._scheduled(threads)
        if self._arena is None or self._tenant() is not None:
            self._arena = Arena(self._bytes, self._triangles * (1 if threads == 1 else 2 * threads))
            self._tenant = lambda: None
        self._arena.recycle()
        return Elimination(self._placement, A, self._arena, self._schedule)

    def _housed(self, factors: Factors, work: Elimination) -> Factors:
        self._tenant, factors.delays = weakref.ref(factors), work.delays
        return factors

    def cholesky(self, A: CSR, pivots: Array) -> Factors:
        """`pivots` holds, in the tree's order, the size up to which each is null. It receives D.

        Raises ZeroPivot at a negative one.
        """
        work = self._elimination(A)
        try:
            work.cholesky(pivots)
        except Breakdown as failure:
            raise ZeroPivot(self._rows[failure.args[0]]) from None
        return self._housed(Factors.definite(work.lower, self._rows, pivots), work)

    def ldlt(
        self, A: CSR, scale: Array, hermitian: bool, threshold: float, null: float, budget: float
    ) -> Factors | None:
        """None if delayed pivots add more operations than the budget. Raises ZeroPivot."""
        work, scale = self._elimination(A), scale.take(self._rows)
        reciprocals, couplings = np.empty((2, A.rows), A.dtype)
        try:
            work.ldlt(scale, hermitian, threshold, null, budget, reciprocals, couplings)
        except OverBudget:
            return None
        except Breakdown as failure:
            raise ZeroPivot(self._rows[failure.args[0]]) from None
        labels = work.lower.renumber()
        order, scale = self._rows.take(labels), scale.take(labels)
        blocks = reciprocals.take(labels), couplings.take(labels) if couplings.any() else None
        factors = Factors(work.lower, work.lower, hermitian, order, order, *blocks, scale, scale)
        return self._housed(factors, work)

    def lu(
        self,
        A: CSR,
        row_scale: Array,
        column_scale: Array,
        threshold: float,
        budget: float = np.inf,
    ) -> Factors | None:
        """None if delayed pivots add more operations than the budget. Raises ZeroPivot."""
        work, reciprocals = self._elimination(A), np.empty(A.rows, A.dtype)
        row_scale, column_scale = row_scale.take(self._rows), column_scale.take(self.tree.order)
        try:
            work.lu(row_scale, column_scale, threshold, budget / 2, reciprocals)
        except OverBudget:
            return None
        except Breakdown as failure:
            raise ZeroPivot(self._rows[failure.args[0]]) from None
        rows, columns = work.lower.renumber(), work.upper.renumber()
        factors = Factors(
            work.lower,
            work.upper,
            False,
            self._rows.take(rows),
            self.tree.order.take(columns),
            reciprocals.take(rows),
            row_scale=row_scale.take(rows),
            column_scale=column_scale.take(columns),
        )
        return self._housed(factors, work)
