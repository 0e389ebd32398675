"""What all multilevel cycles share: the grids, the last level, the smoothers and the summary."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import UnsupportedError
from krylith.core.option import Option
from krylith.core.threads import thread_count
from krylith.mat.base import Mat
from krylith.mat.kernels.product import with_transpose
from krylith.mat.nullspace import pinned
from krylith.pc.base import Inverse
from krylith.pc.composition.blame import Blame
from krylith.pc.multigrid.coarsest import pseudo_inverse
from krylith.pc.multigrid.cycle import Cycle, Level, Smoother, SolverSmoother
from krylith.pc.multigrid.gauss_seidel import GaussSeidel
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.spectrum import spectral_radius
from krylith.pc.multigrid.triples import Triples
from krylith.pc.solver_base import SolverBase

#: What all visits to one level may cost, in units of the finest.
AFFORDABLE = 1.5
#: The calls of a visit to a level, however small, take as long as so many entries.
_VISIT = 500
#: Across ranks an iteration takes at least as long as so many entries, if only for its messages.
_LEAST_SHARE = 400_000
#: The most rows whose dense inverse is cheaper than a sparse factorization.
_DENSE_ROWS = 300
#: A smoother is damped until its largest eigenvalue is no more than this.
_LARGEST_EIGENVALUE = 4 / 3
#: Across ranks, a level that has stalled moves to the first if it has so few rows; a coarse one
#: with up to the second number.
_STALLED_ROWS = 2_000, 20_000


@dataclass
class Step:
    """A grid, and the way down from it, if there is one."""

    grid: Grid
    transfers: Any = None
    #: Across ranks, the windows through which vectors come to this grid.
    windows: Any = None

    def entered(self, inverse: Inverse) -> Inverse:
        """An inverse on this grid, as the finer one calls it."""
        return inverse if self.windows is None else self.windows.around(inverse, self.grid)

    def gather(self) -> None:
        self.windows, self.grid = self.windows or self.grid.origin(), self.grid.gathered()

    @property
    def is_gathered(self) -> bool:
        """Whether the first rank goes on alone from here."""
        return self.windows is not None and self.grid.reducer.ranks == 1


class Hierarchy(Cycle):
    """A preconditioner on a sequence of ever coarser grids.

    Attributes
    ----------
    level_sizes : list of (int, int)
        The rows and the entries of each level's matrix, from the finest.
    operator_complexity : float
        The entries of all levels over those of the finest.
    """

    coarse_size = Option(120, "Stop coarsening at this many rows.", minimum=1)
    levels = Option(25, "The most levels, the finest included.", minimum=1, maximum=100)

    def coarsen(self, grid: Grid) -> Transfers | None:
        """The way from this grid to the next; None if it does not coarsen."""
        raise NotImplementedError

    def start(self, A: Mat) -> Grid:
        """Drop the previous hierarchy, and return the finest grid."""
        self.top = None
        grid = Grid.finest(A)
        self.symmetric, self.fixed, self.nnz = grid.hermitian, True, 0
        return grid

    def descend(self, finest: Grid, relaxation_prefix: str) -> list[Step]:
        """All grids, from the finest. The last has no transfers.

        Across ranks, only the first has those below the one that was gathered.
        """
        steps = [Step(finest)]
        # Even a small matrix is coarsened once if that gives the chosen smoother its work.
        enough = 1 if self.configures(relaxation_prefix) else self.coarse_size
        while transfers := self._way_down(steps[-1], enough):
            steps[-1].transfers, enough = transfers._replace(product=None), self.coarse_size
            steps.append(Step(steps[-1].grid.coarser(transfers).pooled(), None, transfers.windows))
        grids, is_spread = [step.grid for step in steps], finest.reducer.ranks > 1
        self.nnz += sum(grid.matrix.entries.nnz for grid in grids[1:])
        self.level_sizes, self._costs, self._remarks, self.symmetric = self.as_on_first(
            [grid.size for grid in grids],
            [grid.cost for grid in grids],
            [grid.place * is_spread for grid in grids],
            all(grid.hermitian for grid in grids),
        )
        return steps

    def _way_down(self, step: Step, enough: int) -> Transfers | None:
        rows, depth = step.grid.size[0], step.grid.depth
        if rows <= enough or depth + 1 == self.levels:
            step.gather()
            return None
        transfers = self.coarsen(step.grid)
        if transfers is None and step.grid.reducer.ranks > 1 and rows <= _STALLED_ROWS[depth > 0]:
            step.gather()
            return self._way_down(step, enough)
        return transfers

    def as_on_first(self, *values: Any) -> tuple[Any, ...]:
        """The first rank's values, since only it knows the last levels."""
        team: Any = self.space.reducer
        if team.ranks == 1:
            return values
        return team.exchange({} if team.rank else dict.fromkeys(range(team.ranks), values))[0]

    def configures(self, prefix: str) -> bool:
        """Whether any option addresses the inner solver with this prefix."""
        inner = self.options.nested(prefix)
        return bool(inner.defaults) or any(inner.mentions(group) for group in ("ksp", "pc", "mat"))

    def nested_solver(self, prefix: str, A: Mat, depth: int, **defaults: object) -> SolverBase:
        """An inner solver whose errors name the level, and whose traits become ours."""
        try:
            solver = self.inner(prefix, A, **defaults)
        except Exception as error:
            Blame(self.title, "level")(error, depth)
            raise
        self.fixed &= solver.fixed
        self.nnz += solver.nnz
        return solver

    def last_level(self, grid: Grid, depth: int) -> Inverse:
        """The user's -coarse_pc, or else the inverse that suits the size."""
        chosen, A, whole = self.configures("coarse_"), grid.A, grid.reducer.ranks == 1
        # A rank with an empty grid goes the first one's way, and so reads the same options.
        rows, is_limit = self.level_sizes[-1][0], len(self.level_sizes) == self.levels
        if whole and not chosen and rows <= _DENSE_ROWS:
            inverse: Inverse = pseudo_inverse(grid)
            self.nnz += inverse.nnz
            self.remark(depth, "dense inverse")
        elif whole and (chosen or rows <= self.coarse_size or is_limit):
            regular = pinned(A, grid.null) if A.rows else A
            solver = self.nested_solver("coarse_", regular, depth, pc="lu")
            self.symmetric &= solver.symmetric
            self.remark(depth, f"solved by {solver.preconditioner.title}")
            inverse = solver
        else:
            inverse = self.level(grid, depth, None)
            self.remark(depth, "does not coarsen, and is only smoothed")
        return inverse

    def level(self, grid: Grid, depth: int, correction: Inverse | None, sweeps: int = 1) -> Level:
        smoother = self.smoother(grid, depth)
        seam = grid.seam(crossed=not isinstance(smoother, SolverSmoother))
        return Level(grid.A, smoother, correction, sweeps, seam)

    def smoother(self, grid: Grid, depth: int) -> Smoother:
        return self.gauss_seidel(grid, single=False)

    def gauss_seidel(self, grid: Grid, single: bool) -> Smoother:
        by_nodes = single and grid.hermitian and grid.has_blocks
        # Beyond two threads, the sweep that shares out its rows is the quicker.
        if by_nodes and thread_count() <= 2 and (triples := Triples.of(grid.A, grid.remote)):
            self.nnz += triples.nnz
            return triples
        A, transpose = (grid.A, None) if grid.hermitian else with_transpose(grid.A, grid.transpose)
        smoother = GaussSeidel(A, transpose, single, grid.remote)
        self.nnz += smoother.nnz
        return smoother

    def relaxation(self, solver: SolverBase, weights: Array) -> tuple[float, bool]:
        """The damping that makes an inner solver a smoother, and whether to use its adjoint."""
        damping, adjoint = 1.0, False
        if solver.step_limit == 1 and solver.fixed:
            radius = spectral_radius(solver.A, solver.apply, weights)
            damping = min(1, _LARGEST_EIGENVALUE / radius)
        if self.symmetric and not solver.symmetric:
            adjoint = self.symmetric = _has_transpose(solver)
        return damping, adjoint

    def repetitions(self, steps: int, budgets: list[float]) -> list[bool]:
        """For each step down, whether the cycle iterates `steps` times on the coarser level.

        It does where all visits to that level, or to any below it, then cost at most the step's
        budget, in units of the finest level. So the visits cannot multiply from level to level,
        however slowly the levels shrink. Across ranks, a visit also costs the messages of all
        levels from there down.
        """
        costs = [cost.entries + _VISIT for cost in self._costs]
        messages = [cost.messages for cost in self._costs]
        unit = max(costs[0], _LEAST_SHARE if messages[0] else 0)
        repeats, visits = [], 1
        for depth, budget in enumerate(budgets, 1):
            each = max(costs[depth:]) + sum(messages[depth:])
            affordable = steps * visits * each <= budget * unit
            repeats.append(affordable and depth + 1 < len(costs))
            visits *= steps if repeats[-1] else 1
        return repeats

    def remark(self, depth: int, text: str) -> None:
        self._remarks[depth] = ", ".join(filter(None, [self._remarks[depth], text]))

    @property
    def operator_complexity(self) -> float:
        """The entries of all levels over those of the finest."""
        return sum(entries for _, entries in self.level_sizes) / (self.level_sizes[0][1] or 1)

    def describe(self) -> list[str]:
        lines = [f"{'level':>5} {'rows':>12} {'entries':>13}"]
        for depth, (rows, entries) in enumerate(self.level_sizes):
            lines.append(f"{depth:>5} {rows:>12,} {entries:>13,}  {self._remarks[depth]}".rstrip())
        return [*lines, f"operator complexity {self.operator_complexity:.2f}"]


def _has_transpose(solver: Inverse) -> bool:
    """Whether it has one on every process."""
    failure = None
    try:
        solver.apply_transpose(*np.ones((2, solver.size), solver.dtype))
    except Exception as error:
        failure = error
    try:
        solver.space.reducer.agree(failure)
    except UnsupportedError:
        return False
    finally:
        # Its traceback holds this frame, and with it the solver.
        del failure
    return True
