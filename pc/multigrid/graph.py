"""The real graph of a grid, on which aggregates are formed."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.structure import with_values
from krylith.pc.multigrid import aggregation, prolongator
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.transfer import Spreading

#: A row whose diagonal outweighs the rest this many times needs only the smoother.
_DOMINANCE = 5.0
#: Given vectors must be reproduced in every row that is connected to another at all.
_ISOLATION = 1e8


class Tentative(NamedTuple):
    """This process's prolongator with orthogonal columns, and the coarse vectors and nodes."""

    T: Mat
    vectors: Array | None
    nodes: Array | None

    def behind(self, transfers: Transfers) -> Transfers:
        """Transfers that were made from this prolongator, with all that is known of them."""
        return transfers._replace(
            basis=self.T, orthogonal=True, vectors=self.vectors, nodes=self.nodes
        )


class Couplings(NamedTuple):
    """Node i is connected to j where entry (i, j) has the sign opposite to the diagonal's."""

    weights: CSR
    diagonal: Array
    dominance: float = _DOMINANCE

    @classmethod
    def scalar(cls, A: CSR, diagonal: Array) -> "Couplings":
        """A itself; or the real part, once each row is turned to make its diagonal positive."""
        if not A.is_complex:
            return cls(A, diagonal)
        sizes = np.abs(diagonal)
        turned = A.data * np.repeat(diagonal.conj() / sizes, np.diff(A.indptr))
        return cls(with_values(A, np.ascontiguousarray(turned.real)), sizes)

    @classmethod
    def of(cls, grid: Grid) -> "Couplings":
        """With vectors, nodes are connected by the norms of their blocks."""
        A, remote = grid.A, grid.remote
        if grid.vectors is None or not A.rows:
            graph = cls.scalar(A, grid.diagonal)
        else:
            nodes = np.arange(A.rows, dtype=INDEX) if grid.nodes is None else grid.nodes
            # The unknowns of one node may differ in their units.
            scale = 1 / np.sqrt(np.abs(grid.diagonal))
            norms = aggregation.block_graph(A, Spreading(nodes, nodes[-1] + 1), scale)
            return cls(norms, norms.diagonal(), _ISOLATION)
        if remote is None:
            return graph
        # A row must not look dominant for want of the entries that leave the rank.
        near, rows = np.ones(A.rows), np.flatnonzero(remote)
        within = abs(A.scipy_view()[rows]).sum(axis=1) - np.abs(grid.diagonal[rows])
        near[rows] = np.maximum(within / (within + remote[rows]), 1e-3)
        return graph._replace(diagonal=graph.diagonal * near)

    def strength(self, threshold: float) -> Array:
        return aggregation.strength(self.weights, self.diagonal, threshold, self.dominance)

    def linked(self, grid: Grid) -> Array:
        """The nodes whose connections to other ranks are too strong to leave to the smoother."""
        if grid.remote is None:
            return np.empty(0, INDEX)
        rows = np.flatnonzero(grid.remote > np.abs(grid.diagonal) / self.dominance)
        return rows if grid.nodes is None else np.unique(grid.nodes[rows])

    def with_stranded(self, grid: Grid, aggregates: Array, count: int) -> tuple[Array, int]:
        """The aggregates, and one more for each node that is connected only to other ranks."""
        if not (linked := self.linked(grid)).size:
            return aggregates, count
        alone, aggregates = linked[aggregates[linked] < 0], aggregates.copy()
        aggregates[alone] = count + np.arange(alone.size)
        return aggregates, count + alone.size

    def tentative(self, grid: Grid, aggregates: Array, count: int) -> Tentative | None:
        """The prolongator that fits the vectors on each aggregate; None if the grid has stalled."""
        fitted = Tentative(*_fit(grid, *self.with_stranded(grid, aggregates, count)))
        return fitted if grid.shrinks_to(fitted.T.columns) else None


def _fit(grid: Grid, aggregates: Array, count: int) -> tuple[Mat, Array | None, Array | None]:
    if grid.vectors is None:
        return Spreading(aggregates, count, grid.A.is_complex), None, None
    if grid.nodes is not None:
        aggregates = aggregates[grid.nodes]
    T, vectors, owners = prolongator.fit(aggregates, count, grid.vectors)
    if vectors.shape[1] == 1:
        # One vector goes into T, and leaves a scalar problem with a constant behind.
        return with_values(T, T.data * vectors[T.indices, 0]), None, None
    return T, vectors, np.cumsum(np.diff(owners, prepend=owners[:1]) > 0, dtype=INDEX)
