"""A grid across ranks, whose coarse levels move to ever fewer, and at last to all.

Tuminaro and Tong, Proc. Supercomputing (2000).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Layout
from krylith.mat.mpi.matrix import Coupling
from krylith.mat.mpi.rows import RowBlock, some_rows
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import circuit
from krylith.pc.composition.replicated import Replicated
from krylith.pc.multigrid.grid import GATHERED_ROWS, Grid, Transfers

#: A coarse level with fewer rows than the first to a rank moves to ranks with about the second.
_FEWEST_ROWS, _POOLED_ROWS = 500, 2000


class SpreadGrid(Grid):
    """A rank's part of a grid. Its methods are collective."""

    matrix: RowBlock

    @cached_property
    def remote(self) -> Array:  # type: ignore[override]
        return abs(self.matrix.off_diagonal_block().scipy_view()).sum(axis=1)

    def coupling(self) -> Mat:
        """The product with the entries outside `A`."""
        return Coupling(self.matrix)

    def between(self, P: Any, Q: Any = None, limit: int | None = None) -> Transfers | None:
        Q, mirrored = Q or P, Q is None
        basis, layout = P.diagonal_block(), _on_fewer_ranks(P.column_layout)
        if layout is not P.column_layout:
            P = P.with_column_layout(layout)
            Q = P if mirrored else Q.with_column_layout(layout)
        product = self.matrix.projected(Q, P)
        if limit is not None and self.reducer.sum(product.entries.nnz) > limit:
            return None
        R = Q.transposed().operator()
        return Transfers(P.operator(), R, basis, product, mirrored=mirrored)

    def plain(self, T: Mat, product: CSR | None = None) -> Transfers:
        transfers = self.between(self.lifted(T))
        assert transfers is not None
        return transfers._replace(basis=T, orthogonal=True, plain=True)

    def moved(self, coarse: Any, *arrays: Array | None) -> list[Any]:
        team, layout = self.matrix.reducer, coarse.row_layout
        before = Layout(team, len(arrays[0]))  # type: ignore[arg-type]
        if np.array_equal(before.starts, layout.starts):
            return list(arrays)
        owner = int(np.searchsorted(layout.starts, before.first, side="right")) - 1
        received = team.exchange({owner: arrays} if before.size else {})
        return _joined(
            [[each if each is None else each[:0] for each in arrays], *received.values()]
        )

    def improved(self, P: Any, improve: Callable[[CSR, CSR], CSR], dual: bool = False) -> Share:
        # The rows of the ghosts, less their entries beyond the window, make a square matrix.
        own = self.matrix.transposed() if dual else self.matrix
        wide, columns = own.rows_in_window(P)
        entries = some_rows(improve(own.in_square_window(), wide), own.window.own)
        return RowBlock(entries, P.row_layout, columns)

    def gathered(self) -> Grid:
        """The whole grid, on every rank."""
        whole = Share(self.matrix.gathered())
        if self.hermitian:
            whole = whole.hermitian_part()
        own = self.mass, self.vectors, self.nodes, self.null
        mass, vectors, nodes, null = _joined(self.matrix.reducer.allgather(own))
        A = whole.entries
        return Grid(
            whole, A, A, self.hermitian, A.diagonal(), mass, vectors, nodes, null, self.depth
        )

    def scattered(self, inverse: Inverse, whole: Grid) -> Inverse:
        """An inverse on this grid, from one on the gathered grid."""
        layout, solve = self.matrix.row_layout, Replicated(inverse, whole.A, self.reducer)
        own = np.arange(layout.first, layout.end, dtype=INDEX)
        return circuit(self.A, lambda r: r.placed(own, layout.total).through(solve)[own])


def _on_fewer_ranks(layout: Layout) -> Layout:
    """The same one, unless the ranks have so few rows that neighbours had better pool them."""
    sizes = np.diff(layout.starts)
    if layout.total <= GATHERED_ROWS or layout.total >= _FEWEST_ROWS * np.count_nonzero(sizes):
        return layout
    pools, rank = layout.starts[:-1] // _POOLED_ROWS, layout.team.rank
    leads = rank == 0 or pools[rank] != pools[rank - 1]
    return Layout(layout.team, int(sizes[pools == pools[rank]].sum()) if leads else 0)


def _joined(parts: list[Any]) -> list[Any]:
    """The mass, vectors, nodes and null space of consecutive parts of a grid, as one."""
    mass, vectors, nodes, null = (list(each) for each in zip(*parts, strict=True))
    if nodes[0] is not None:
        firsts = np.cumsum([0, *(each.max(initial=-1) + 1 for each in nodes)])
        nodes = [each + INDEX(first) for each, first in zip(nodes, firsts, strict=False)]
    return [
        None if each[0] is None else np.concatenate(each) for each in (mass, vectors, nodes, null)
    ]
