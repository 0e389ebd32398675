"""The choice between single rows and fronts, for symmetric matrices of one pattern."""

from functools import cached_property, partial

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import Graph
from krylith.pc.cost import Forecast, Work
from krylith.pc.direct.analysis import Prediction
from krylith.pc.direct.by_rows import RowElimination
from krylith.pc.direct.factors import Factors
from krylith.pc.direct.fronts import Fronts

#: Up to this many operations for each entry of the factor, rows are faster than fronts.
VERY_SPARSE = 10
#: Rows are given up once they have failed this much more often than not.
PATIENCE = 3
_NO_PAIRS = np.empty(0, INDEX)


def is_very_sparse(prediction: Prediction) -> bool:
    return prediction.operations <= VERY_SPARSE * prediction.entries


def _has_zero_leaf(A: CSR, prediction: Prediction) -> bool:
    """Whether a zero on the diagonal is a pivot that no earlier one changes."""
    zeros = np.flatnonzero(A.diagonal().take(prediction.order) == 0)
    return bool(len(zeros) and (prediction.parents[zeros - 1] != zeros).any())


def forecast_of(A: CSR, prediction: Prediction, solves: int) -> Forecast:
    """For a factorization in this order, and applications that each take so many solves."""
    parts, products = (2, 4) if A.is_complex else (1, 1)
    entries, operations = prediction.entries, products * prediction.operations
    if is_very_sparse(prediction):
        setup = Work(parts * entries, 2 * A.nnz + 8 * entries + operations / 2)
    else:
        setup = Work(parts * entries, 2 * A.nnz + parts * (entries + 150 * A.rows), operations)
    streamed = solves * (2 * entries + 10 * A.rows) + (solves - 1) * A.nnz
    return Forecast(setup, Work(parts * streamed), entries, exact=True)


class SymmetricKernels:
    """Very sparse factors go by rows, with the pivots that last served. Where one has grown
    weak, and for all other factors, the fronts choose the pivots."""

    def __init__(
        self, A: CSR, graph: Graph, prediction: Prediction, pivoting: bool, cure: str
    ) -> None:
        self.prediction = prediction
        self._find_fronts = partial(Fronts, A, graph, prediction, None, pivoting, cure)
        self._credit = PATIENCE * is_very_sparse(prediction)
        self._pivots = prediction.order, _NO_PAIRS
        self._rows: RowElimination | None = None

    @cached_property
    def fronts(self) -> Fronts:
        fronts = self._find_fronts()
        del self._find_fronts  # and with it the graph
        return fronts

    def by_rows(self, A: CSR, scale: Array | None, hermitian: bool, limit: float) -> Factors | None:
        """None unless the factor is very sparse, and its entries keep to the limit."""
        if not self._credit:
            return None
        rows = self._rows or RowElimination(A, *self._pivots, self.prediction.entries)
        scale = None if scale is None else scale.take(rows.order)
        if (result := rows.factor(A, scale, hermitian, limit)) is None:
            self._rows, self._credit = None, self._credit - 1
            return None
        self._rows, self._credit = rows, min(self._credit + 1, PATIENCE)
        (lower, reciprocals, couplings), order = result, rows.order
        return Factors(lower, lower, hermitian, order, order, reciprocals, couplings, scale, scale)

    def ldlt(
        self, A: CSR, scale: Array, hermitian: bool, threshold: float, null: float, budget: float
    ) -> Factors | None:
        """As `Fronts.ldlt`."""
        is_first = self._credit and self._rows is None and self._pivots[0] is self.prediction.order
        hopeless = null or (is_first and _has_zero_leaf(A, self.prediction))
        if not hopeless and (factors := self.by_rows(A, scale, hermitian, 1 / threshold)):
            return factors
        factors = self.fronts.ldlt(A, scale, hermitian, threshold, null, budget)
        if factors is not None and self._credit:
            self._pivots = factors.rows, factors.pairs()[0]
            if factors.nnz > 2 * self.fronts.tree.entries:
                self._credit = 0  # Delays have filled the factor.
        return factors
