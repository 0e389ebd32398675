"""A coarse space whose basis is spread over the ranks, and whose matrix each of them solves."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.mpi.halo import Layout
from krylith.mat.mpi.rows import RowBlock
from krylith.pc.base import Inverse
from krylith.pc.composition.exact import exact_solver
from krylith.pc.distributed.steps import Replicated, product
from krylith.pc.domain import coarse


def constant_basis(A: RowBlock, owners: Array) -> RowBlock:
    """The indicator vector of each subdomain of each rank."""
    local = from_scipy(coarse.constant_basis(owners).astype(A.entries.dtype))
    return RowBlock.of_local(local, A.row_layout, Layout(A.row_layout.team, local.columns))


def smoothed_basis(A: RowBlock, owners: Array, hermitian: bool) -> RowBlock:
    """The constant basis times the polynomial of `domain.coarse.smoothed_basis`."""
    team, basis = A.row_layout.team, constant_basis(A, owners)
    degree, most_entries = _degree(A, basis), coarse.MOST_FILL * team.sum(A.entries.nnz)
    if not hermitian:
        A = A.holding(A.entries.scipy_view() + A.transposed().entries.scipy_view())
    scale = coarse.smoothing_scale(A.entries.scipy_view(), A.diagonal_block().diagonal())
    scaled = A.holding(scale @ A.entries.scipy_view())
    for root in coarse.smoothing_roots(degree):
        lengths = np.diff(basis.entries.indptr)
        reached = scaled.values_in_window(lengths)[scaled.window.positions(scaled.entries.indices)]
        fill = np.diff(np.append(0, np.cumsum(reached))[scaled.entries.indptr])
        if team.sum(np.minimum(fill, basis.column_layout.total).sum()) > most_entries:
            break
        step = product(scaled, basis).entries.scipy_view() / root
        basis = basis.holding(basis.entries.scipy_view() - step)
    return basis


def _degree(A: RowBlock, constant: RowBlock) -> int:
    owners, entries = constant.entries.indices, A.entries.scipy_view().tocoo()
    neighbours = A.values_in_window(owners)[A.window.positions(entries.col)]
    on_boundary = np.unique(entries.row[owners[entries.row] != neighbours]).size
    return coarse.degree_for(A.row_layout.total, A.row_layout.team.sum(on_boundary))


def given_basis(A: RowBlock, rows: Any) -> RowBlock:
    """From each rank's rows of the caller's basis. The first rank owns all its columns."""
    team, entries = A.row_layout.team, from_scipy(rows.astype(A.entries.dtype))
    return RowBlock(entries, A.row_layout, Layout(team, 0 if team.rank else entries.columns))


class DistributedCoarseSpace(coarse.CoarseSpace):
    """One reduction forms the coarse right-hand side, and no message follows the solve."""

    def __init__(
        self, owner: Inverse, A: RowBlock, basis: RowBlock, null: Array | None, hermitian: bool
    ) -> None:
        self._team = A.row_layout.team
        self._take_basis(basis.entries.scipy_view(), hermitian)
        image = product(A, basis).entries.scipy_view()
        matrix = self._matrix(image, A.diagonal_block().diagonal(), null)
        solver = owner.inner("coarse_", matrix, pc=exact_solver(matrix))
        self.solver = Replicated(solver, matrix, self._team)

    def _total(self, part: Any) -> Any:
        if not sparse.issparse(part):
            return self._team.sum(part)
        triples = [(each.data, each.row, each.col) for each in self._team.allgather(part.tocoo())]
        data, *places = map(np.concatenate, zip(*triples, strict=True))
        return sparse.csr_array((data, tuple(places)), shape=part.shape)
