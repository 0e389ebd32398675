"""Algebraic multigrid across ranks."""

from dataclasses import replace
from typing import Any

import numpy as np

from krylith.mat.base import Mat
from krylith.mat.mpi.matrix import Coupling, Distributed
from krylith.pc.base import Inverse
from krylith.pc.composition.circuit import circuit
from krylith.pc.distributed.coarsening import SpreadGrid, step_down
from krylith.pc.distributed.steps import Replicated, require_rows
from krylith.pc.multigrid.amg import AMG
from krylith.pc.multigrid.coarsening import Step
from krylith.pc.multigrid.cycle import Coupled, Level, Smoother
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.near_nullspace import attach_vectors

#: A coarse level is gathered once it has so few rows, or so few for each rank.
GATHERED_ROWS, GATHERED_ROWS_PER_RANK = 2000, 20
#: One that no longer coarsens within the ranks is gathered at up to this many times as many.
_STALLED_FACTOR = 10
#: Ties to other ranks up to this share of the diagonal cannot make the sweep diverge.
_HARMLESS = 0.67


class DistributedAMG(AMG):
    """The fine levels are spread over the ranks; each rank repeats the cycle on the small ones.

    Gauss-Seidel sweeps within a rank, and treats the ties to others as Jacobi would: Baker,
    Falgout, Kolev and Yang, SIAM J. Sci. Comput. 33 (2011).
    """

    distributed = True

    def setup(self, A: Mat) -> None:
        matrix, null = require_rows(A), A.null_basis()
        self._team, rows = matrix.team, matrix.row_block()
        local = replace(
            self.start(matrix.diagonal_block()), hermitian=matrix.is_hermitian, null=null
        )
        # Inner solvers get the matrix without its declared null space, and do not project.
        operator = A if null is None else Distributed.of(rows, matrix.is_hermitian)
        finest = SpreadGrid.of(local, rows, operator)
        attach_vectors(finest, self.near_nullspace, self.block_size)
        self.symmetric = finest.hermitian
        if self.aggregation == "auto":
            # It has the fewest levels and visits, and so the fewest messages.
            self.aggregation = "smoothed"
        self.build(finest)
        self.symmetric, self.fixed = self._team.all(self.symmetric), self._team.all(self.fixed)

    def descend(self, finest: Any, relaxation_prefix: str) -> tuple[list[Grid], list[Step]]:
        grids = [finest]
        steps: list[Step] = []
        small = max(GATHERED_ROWS, GATHERED_ROWS_PER_RANK * self._team.ranks)
        enough, self._gathers = self.coarse_size, True
        while grids[-1].layout.total > enough and len(grids) < self.levels:
            step = step_down(grids[-1], self._threshold, self._passes if self._pairwise else None)
            if step is None:
                self._gathers = grids[-1].layout.total <= (_STALLED_FACTOR if steps else 1) * small
                break
            steps.append(step)
            grids.append(step.coarse)
            enough = max(small, self.coarse_size)
        entries = self._team.sum([grid.rows.entries.nnz for grid in grids])
        sizes = zip(grids, entries, strict=True)
        self.level_sizes = [(grid.layout.total, int(count)) for grid, count in sizes]
        self.nnz += sum(grid.rows.entries.nnz for grid in grids[1:])
        self._remarks = [f"on {self._team.ranks} ranks"] * len(grids)
        return grids, steps

    def last_level(self, grid: Any, depth: int) -> Inverse:
        if not self._gathers:
            self.remark(depth, "does not coarsen, and is only smoothed")
            return Level(grid.operator, self.smoother(grid, depth), None)
        whole, tail = grid.gathered(), self.options.instantiate("pc", self.name)
        tail.levels, tail.aggregation = self.levels - depth, self.aggregation
        tail.symmetric = whole.hermitian
        tail.build(whole)
        self.children += tail.children
        self.symmetric &= tail.symmetric
        self.fixed &= tail.fixed
        self.nnz += tail.nnz
        self.level_sizes[depth:] = tail.level_sizes
        self._remarks[depth:] = [", ".join(filter(None, ["gathered", s])) for s in tail._remarks]
        layout, inverse = grid.layout, Replicated(tail.top, whole.A, self._team)
        own = np.arange(layout.first, layout.end, dtype=np.int32)
        return circuit(grid.A, lambda r: r.placed(own, layout.total).through(inverse)[own])

    def gauss_seidel(self, grid: Any, single: bool) -> Smoother:
        remote, sizes = grid.remote_ties(), np.abs(grid.diagonal)
        # Where the remote ties are heavy, half their weight joins the diagonal.
        extra = np.where(remote > _HARMLESS * sizes, remote / 2, 0) * (grid.diagonal / sizes)
        rest = replace(grid.rows, entries=grid.rows.off_diagonal_block())
        if extra.any():
            rest = rest.plus_diagonal(-extra)
            grid = replace(grid, A=grid.rows.plus_diagonal(extra).diagonal_block())
        return Coupled(super().gauss_seidel(grid, single), Coupling(rest))
