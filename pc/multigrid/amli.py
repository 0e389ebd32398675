"""The algebraic multilevel iteration."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.multigrid.aggregation import merged
from krylith.pc.multigrid.cycle import (
    Correction,
    Krylov,
    Level,
    Polynomial,
    Smoother,
    SolverSmoother,
)
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.hierarchy import AFFORDABLE, Hierarchy
from krylith.pc.multigrid.pairwise import pairwise_transfers
from krylith.pc.multigrid.spectrum import ritz_values
from krylith.pc.multigrid.transfer import Spreading, Summing, injection

#: The Galerkin matrix of pairs of pairs is about this many times the Schur complement.
_SCHUR_SCALE = 1.5
_ESTIMATION_STEPS = 10
#: Ritz values fall short of the largest eigenvalue.
_MARGIN = 1.1
#: The widest interval on which a polynomial of low degree is still of use.
_WIDEST = 12.0


class AMLI(Hierarchy):
    """The algebraic multilevel iteration: a recursive fine and coarse block factorization.

    One unknown of each pairwise aggregate is coarse. In the hierarchical basis, which adds
    the coarse value to the others of its aggregate, -fine_pc stands for the fine block and
    the scaled Galerkin matrix for the Schur complement. A few steps of a polynomial or
    Krylov iteration on each level keep the errors of the levels from adding up.

    References
    ----------
    Axelsson and Vassilevski, Numer. Math. 56 (1989).
    For the aggregates: Notay, Electron. Trans. Numer. Anal. 37 (2010).

    Examples
    --------
    >>> A = krylith.gallery.poisson2d(100)
    >>> krylith.solve(A, np.ones(10_000), "-ksp cg -pc amli").iterations < 30
    True
    """

    stabilization = Option(
        "polynomial",
        "The iteration on each coarse level; krylov needs a flexible method outside.",
        choices=("polynomial", "krylov"),
    )
    degree = Option(2, "Steps of that iteration; 1 gives a V-cycle.", minimum=1, maximum=8)
    threshold = Option(
        0.45, "A pair's connection exceeds this share of its row's strongest.", minimum=0, below=1
    )

    def setup(self, A: Mat) -> None:
        *steps, last = self.descend(self.start(A), "fine_")
        repeats = self.repetitions(self.degree, [AFFORDABLE * self.degree / 2] * len(steps))
        coarse = last.grid
        inverse = self.last_level(coarse, len(steps))
        while steps:
            step, depth = steps.pop(), len(steps)
            if depth + 2 < len(self.level_sizes):
                degree = self.degree if repeats[depth] else 1
                inverse = self._stabilized(coarse, inverse, degree, depth + 1)
            coarse, P = step.grid, step.transfers.P
            schur = Correction(P, inverse, Summing(P), _SCHUR_SCALE)
            inverse = Level(coarse.A, self._elimination(coarse, P, depth), schur)
        self.top = inverse

    def coarsen(self, grid: Grid) -> Transfers | None:
        return pairwise_transfers(grid, self.threshold, passes=2)

    def _elimination(self, grid: Grid, P: Spreading, depth: int) -> Smoother:
        """The solves with the fine block, which make the two triangular factors."""
        fine = np.ones(grid.A.rows, bool)
        fine[_heaviest_members(P, np.abs(grid.diagonal))] = False
        onto = injection(fine, grid.A.is_complex)
        solver = self.nested_solver("fine_", merged(grid.A, onto), depth, pc="ssor")
        damping, adjoint = 1.0, False
        if self.configures("fine_"):
            damping, adjoint = self.relaxation(solver, np.abs(grid.diagonal[fine]))
        embedded = Correction(onto, solver, Summing(onto))
        return SolverSmoother(grid.operator, embedded, damping, adjoint)

    def _stabilized(self, grid: Grid, inverse: Inverse, degree: int, depth: int) -> Inverse:
        if self.stabilization == "krylov":
            self.fixed = False
            self.remark(depth, f"{degree} Krylov step{'s' * (degree > 1)}")
            return Krylov(grid.A, inverse, degree)
        values = ritz_values(grid.A, inverse.apply, np.abs(grid.diagonal), _ESTIMATION_STEPS)
        high = _MARGIN * np.abs(values).max(initial=0) or 1
        low = max(values.real.min(initial=high), high / _WIDEST)
        self.remark(depth, f"degree {degree} on [{low:.2f}, {high:.2f}]")
        return Polynomial(grid.A, inverse, 1 / chebyshev_roots(low, high, degree))


def chebyshev_roots(low: float, high: float, degree: int) -> Array:
    """The roots of the Chebyshev polynomial of an interval."""
    return (high + low) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(degree) + 0.5) / degree)


def _heaviest_members(P: Spreading, weights: Array) -> Array:
    """The first member of each aggregate that has its largest weight."""
    weights = weights[P.members]
    largest = np.repeat(np.maximum.reduceat(weights, P.indptr[:-1]), np.diff(P.indptr))
    candidates = np.flatnonzero(weights == largest)
    return P.members[candidates[np.searchsorted(candidates, P.indptr[:-1])]]
