"""Pairwise aggregation."""

import numpy as np

from krylith.core.arrays import INDEX
from krylith.core.option import Option
from krylith.mat.kernels.product import with_transpose
from krylith.mat.structure import with_values
from krylith.pc.multigrid import aggregation
from krylith.pc.multigrid.coarsening import Coarsening
from krylith.pc.multigrid.graph import Couplings
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.suitability import has_even_connections
from krylith.pc.multigrid.transfer import Spreading

#: Later rounds make no pair with a weaker connection, since the smoother would be slow within it.
_WORST_PAIR = 0.14
#: Where pairing leaves this share of the entries, in rows this long, the graph has no geometry.
#: The smoother is quick on it, and whole neighbourhoods are taken in place of further pairs.
_EXPANDING, _LONG_ROW = 0.75, 30
#: A piecewise constant correction falls short by about this factor.
_SHORTFALL = 1.6


class Pairwise(Coarsening):
    """Pairs of strongly connected nodes, then pairs of pairs; P is piecewise constant.

    References
    ----------
    Notay, Electron. Trans. Numer. Anal. 37 (2010).
    """

    threshold = Option(
        0.45, "A pair's connection exceeds this share of its row's strongest.", minimum=0, below=1
    )
    passes = Option(
        None,
        "Rounds of pairing on each level; by default 3 for many even connections, else 2.",
        kind=int,
        minimum=1,
        maximum=6,
    )
    takes_vectors = True
    usual_cycle = "k"

    def setup(self, finest: Grid) -> None:
        if self.passes is None:
            self.passes = 3 if finest.has_blocks or has_even_connections(finest) else 2

    def transfers(self, grid: Grid) -> Transfers | None:
        return pairwise_transfers(grid, self.threshold, self.passes)


def pairwise_transfers(grid: Grid, threshold: float, passes: int) -> Transfers | None:
    graph = Couplings.of(grid)
    weights, diagonal, dominance = graph.weights, graph.diagonal, graph.dominance
    if not grid.hermitian:
        weights, transpose = with_transpose(weights, grid.transpose if weights is grid.A else None)
        weights, diagonal = with_values(weights, weights.data + transpose.data), 2 * diagonal
    is_matrix = weights is grid.A and grid.reducer.ranks == 1
    aggregates, count = aggregation.pairs(weights, diagonal, threshold, dominance)
    latest = Spreading(aggregates, count)
    for _ in range(1, passes):
        entries, weights = weights.nnz, aggregation.merged(weights, latest, ordered=False)
        diagonal = latest.rmatvec(diagonal)
        expands = weights.nnz > max(_EXPANDING * entries, _LONG_ROW * weights.rows)
        if expands:
            strong = aggregation.strength(weights, diagonal, threshold, np.inf)
            latest = Spreading(*aggregation.neighbourhoods(weights, strong))
        else:
            latest = Spreading(*aggregation.pairs(weights, diagonal, threshold, 0, _WORST_PAIR))
        aggregates = np.append(latest.aggregates, INDEX(-1))[aggregates]
        if expands:
            break
    tentative = graph.tentative(grid, aggregates, latest.columns)
    if tentative is None:
        return None
    # The last round's graph is then a Galerkin product already, and far smaller than A.
    product = aggregation.merged(weights, latest) if is_matrix else None
    shortfall = _SHORTFALL if grid.hermitian and tentative.vectors is None else 1.0
    return tentative.behind(grid.plain(tentative.T, product))._replace(shortfall=shortfall)
