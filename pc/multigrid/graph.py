"""The real graph of a grid, on which aggregates are formed."""

from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.algebra import Share, global_numbers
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
    """Node i is connected to j where entry (i, j) has the sign opposite to the diagonal's.

    Across ranks, the ghosts are nodes without connections of their own, so no aggregate takes them.
    """

    share: Share
    #: That of this process's nodes.
    own_diagonal: Array
    dominance: float = _DOMINANCE

    @classmethod
    def scalar(cls, A: Share, diagonal: Array) -> "Couplings":
        """A itself; or the real part, once each row is turned to make its diagonal positive."""
        if not A.entries.is_complex:
            return cls(A, diagonal)
        sizes = np.abs(diagonal)
        turned = A.scaled(diagonal.conj() / sizes).entries.data
        return cls(A.with_values(np.ascontiguousarray(turned.real)), sizes)

    @classmethod
    def of(cls, grid: Grid) -> "Couplings":
        """With vectors, nodes are connected by the norms of their blocks."""
        if grid.vectors is None or not grid.size[0]:
            return cls.scalar(grid.matrix, grid.diagonal)
        if grid.couplings is None:
            norms = _block_norms(grid)
            grid.couplings = cls(norms, norms.diagonal(), _ISOLATION)
        return grid.couplings

    @property
    def weights(self) -> CSR:
        return self.share.padded

    @property
    def diagonal(self) -> Array:
        return self.share.pad(self.own_diagonal, np.inf)

    def strength(self, threshold: float) -> Array:
        return aggregation.strength(self.weights, self.diagonal, threshold, self.dominance)

    def tentative(self, grid: Grid, aggregates: Array, count: int) -> Tentative | None:
        """The prolongator that fits the vectors on each aggregate; None if the grid has stalled."""
        fitted = Tentative(*_fit(grid, aggregates[self.share.own], count))
        return fitted if grid.shrinks_to(fitted.T.columns) else None


def _block_norms(grid: Grid) -> Share:
    A, own = grid.matrix, np.arange(grid.A.rows) if grid.nodes is None else grid.nodes
    count = int(own.max(initial=-1)) + 1
    numbers = A.at_window(global_numbers(grid.reducer, count)[own])
    begins = np.diff(numbers, prepend=-1) > 0
    nodes = Spreading(np.cumsum(begins, dtype=INDEX) - INDEX(1), begins.sum())
    # The unknowns of one node may differ in their units.
    norms = aggregation.block_graph(A.padded, nodes, A.at_window(1 / np.sqrt(abs(grid.diagonal))))
    first = begins[: A.own.start].sum()
    rows = norms.indptr[first : first + count + 1], norms.indices, norms.data
    return A.with_numbers(CSR.wrap(*rows, (count, norms.columns)), numbers[begins], count)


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
