"""A grid across ranks, and its move to every rank once it is small.

Tuminaro and Tong, Proc. Supercomputing (2000).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.mpi.halo import Layout
from krylith.mat.mpi.matrix import Coupling
from krylith.mat.mpi.rows import RowBlock, in_window, out_of_window, some_rows, stacked
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import circuit
from krylith.pc.composition.replicated import Replicated
from krylith.pc.multigrid.grid import Grid, Transfers


class SpreadGrid(Grid):
    """A rank's part of a grid. Its methods are collective."""

    matrix: RowBlock

    @cached_property
    def remote(self) -> Array:  # type: ignore[override]
        return abs(self.matrix.off_diagonal_block().scipy_view()).sum(axis=1)

    def coupling(self) -> Mat:
        """The product with the entries outside `A`."""
        return Coupling(replace(self.matrix, entries=self.matrix.off_diagonal_block()))

    def between(self, P: Any, Q: Any = None, limit: int | None = None) -> Transfers | None:
        Q, mirrored = Q or P, Q is None
        product = self.matrix.projected(Q, P)
        if limit is not None and self.reducer.sum(product.entries.nnz) > limit:
            return None
        R = Q.transposed().operator()
        return Transfers(P.operator(), R, P.diagonal_block(), product, mirrored=mirrored)

    def plain(self, T: Mat, product: CSR | None = None) -> Transfers:
        transfers = self.between(self.lifted(T))
        assert transfers is not None
        return transfers._replace(basis=T, orthogonal=True, plain=True)

    def improved(self, P: Any, improve: Callable[[CSR, CSR], CSR], dual: bool = False) -> Share:
        # The rows of the ghosts, less their entries beyond the window, make a square matrix.
        own = self.matrix.transposed() if dual else self.matrix
        window, below = own.window, own.window.own.start
        fetched = from_scipy(sparse.vstack(own.halo.fetch(own.view), format="csr"))
        ghosts = in_window(fetched, window).scipy_view()
        square = stacked([ghosts[:below], own.compact.scipy_view(), ghosts[below:]])
        wide, columns = own.rows_in_window(P)
        entries = some_rows(improve(square, wide), window.own)
        return replace(P, entries=out_of_window(entries, columns))

    def gathered(self) -> Grid:
        """The whole grid, on every rank."""
        team, whole, nodes = self.matrix.reducer, Share(self.matrix.gathered()), self.nodes
        if self.hermitian:
            whole = whole.hermitian_part()
        if nodes is not None:
            nodes = nodes + INDEX(Layout(team, nodes.max(initial=-1) + 1).first)
        parts = zip(*team.allgather((self.mass, self.vectors, nodes, self.null)), strict=True)
        arrays: list[Any] = [None if part[0] is None else np.concatenate(part) for part in parts]
        A = whole.entries
        return Grid(whole, A, A, self.hermitian, A.diagonal(), *arrays, self.depth)

    def scattered(self, inverse: Inverse, whole: Grid) -> Inverse:
        """An inverse on this grid, from one on the gathered grid."""
        layout, solve = self.matrix.row_layout, Replicated(inverse, whole.A, self.reducer)
        own = np.arange(layout.first, layout.end, dtype=INDEX)
        return circuit(self.A, lambda r: r.placed(own, layout.total).through(solve)[own])
