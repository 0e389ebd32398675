"""The analysis of an LU: diagonal blocks, their order, and the kernel that suits their work."""

from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.options import Options
from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import Graph, graph_of
from krylith.pc.cost import Forecast, Work
from krylith.pc.direct.analysis import Prediction, choose_order
from krylith.pc.direct.lu.diagonal import Diagonal
from krylith.pc.direct.lu.structure import (
    block_diagonal,
    grouped,
    mirrored_share,
    strong_components,
)

#: Blocks are kept apart if they take at least this share of the rows from the largest.
WORTH_SPLITTING = 0.02
#: What dense fronts spend besides their arithmetic, in the time of a left-looking update: at
#: all, on each column, and on each entry of a triangle.
FRONTAL_SETUP, FRONTAL_COLUMN, FRONTAL_ENTRY = 3e5, 350, 10


class Plan(NamedTuple):
    """A[rows[order]][:, order] is block lower triangular, and its blocks have little fill."""

    rows: Array
    order: Array
    block_starts: Array
    #: Of the diagonal blocks of A[rows].
    graph: Graph
    prediction: Prediction
    #: About the share of the predicted operations that is left in an unsymmetric pattern.
    needed: float = 1

    def suits_fronts(self, operations: Any, entries: Any, columns: Any) -> Any:
        """Whether fronts are the faster kernel, by counts in the prediction or arrays of them."""
        overhead = FRONTAL_SETUP + FRONTAL_COLUMN * columns + FRONTAL_ENTRY * entries
        return self.needed * operations > overhead

    @property
    def is_frontal(self) -> bool:
        prediction = self.prediction
        return bool(self.suits_fronts(prediction.operations, prediction.entries, len(self.order)))


def make_plan(A: CSR, diagonal: Diagonal, split: bool, ordering: str, options: Options) -> Plan:
    """Find the blocks if `split` allows it, and order them."""
    n, rows = A.rows, diagonal.rows
    # The blocks of a symmetric pattern are not coupled, and an ordering finds them itself.
    split = split and (diagonal.is_matched or mirrored_share(A) < 1)
    if split:
        blocks, starts = strong_components(A, rows)
        split = len(starts) > 2 and np.diff(starts).max() <= (1 - WORTH_SPLITTING) * n
    if not split:
        blocks, starts = np.zeros(n, INDEX), np.array([0, n], INDEX)
    pattern = block_diagonal(A, rows, blocks) if split or diagonal.is_matched else A
    graph = graph_of(pattern)
    prediction = choose_order(pattern, graph, ordering, options, 2)
    order = grouped(prediction.order, blocks, starts) if split else prediction.order
    mirrored = min(max(2 - len(graph.indices) / max(pattern.nnz - n, 1), 0), 1)
    return Plan(rows, order, starts, graph, prediction, (1 + mirrored) / 2)


def forecast_of(plan: Plan, A: CSR) -> Forecast:
    """The work that is left once the plan is made."""
    entries, operations = 2 * plan.prediction.entries, 2 * plan.prediction.operations
    parts, products = (2, 4) if A.is_complex else (1, 1)
    if plan.is_frontal:
        setup = Work(parts * entries, parts * (A.nnz + 2 * entries), products * operations)
    else:
        setup = Work(parts * entries, parts * (A.nnz + 4 * entries + plan.needed * operations / 2))
    return Forecast(setup, Work(parts * (entries + A.nnz)), entries, exact=True)
