"""The multigrid cycle on a hierarchy: its smoothers, and how often it visits each level."""

import numpy as np

from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.multigrid.cycle import (
    Correction,
    Krylov,
    Polynomial,
    Smoother,
    SolverSmoother,
)
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.hierarchy import AFFORDABLE, Hierarchy, Step
from krylith.pc.multigrid.suitability import fits_single, tolerates_single
from krylith.pc.multigrid.transfer import Sliced

#: Good interpolation gains little by a second visit, and pays for one only this much.
_CHEAP = 0.3
#: Plain aggregation needs one wherever the entries shrink by more than half.
_PLAIN = 0.9
#: A W-cycle is positive definite while the eigenvalues of each level stay below 2.
_LARGEST_EIGENVALUE = 1.8


class Multigrid(Hierarchy):
    """A hierarchy with the cycle that smooths before and after each correction."""

    cycle = Option(
        "auto",
        "The cycle; auto is k for -pc_coarsening pairwise, else v with w where that is cheap.",
        choices=("auto", "v", "w", "k"),
    )
    sweeps = Option(
        None,
        "Smoothing steps before and after each correction; by default 1, or 2 for blocks.",
        kind=int,
        minimum=1,
        maximum=1000,
    )
    precision = Option(
        "auto",
        "How real smoothers and transfers are stored; auto is single where that is safe.",
        choices=("auto", "single", "double"),
    )

    def ascend(self, steps: list[Step], cycle: str) -> Inverse:
        """The cycle, built from the last level up. Each step is let go once it has served."""
        blocks = any(step.grid.has_blocks for step in steps[:2])
        self._sweeps = self.sweeps or (2 if blocks and not self.configures("smoother_") else 1)
        self._single = self.space.reducer.all(self._suits_single(steps))
        repeats = self.repetitions(2, [_budget(step, cycle) for step in steps[:-1]])
        below = steps.pop()
        inverse, largest = self.last_level(below.grid, len(steps)), 1.0
        while steps:
            step, depth = steps.pop(), len(steps)
            if below.is_gathered:
                largest, self.symmetric = self.as_on_first(largest, self.symmetric)
            if repeats[depth]:
                inverse, largest = self._repeated(below.grid, inverse, cycle, depth + 1), 1.0
            shortfall = 1.0 if cycle == "k" else step.transfers.shortfall
            boost = min(shortfall, _LARGEST_EIGENVALUE / largest)
            largest *= boost
            self.remark(depth + 1, step.transfers.remark)
            P, R = map(self._stored, step.transfers[:2])
            correction = Correction(P, below.entered(inverse), R, boost)
            inverse = self.level(step.grid, depth, correction, self._sweeps)
            below = step
        self.symmetric, self.fixed = map(self.space.reducer.all, (self.symmetric, self.fixed))
        (self._remarks,) = self.as_on_first(self._remarks)
        return below.entered(inverse)

    def _suits_single(self, steps: list[Step]) -> bool:
        if self.precision == "double" or not all(fits_single(step.grid) for step in steps):
            return False
        transfers = [step.transfers for step in steps[:-1]]
        return self.precision == "single" or tolerates_single([s.grid for s in steps], transfers)

    def _repeated(self, grid: Grid, inverse: Inverse, cycle: str, depth: int) -> Inverse:
        if cycle == "k":
            self.fixed = False
            self.remark(depth, "two Krylov steps")
            return Krylov(grid.operator, inverse, 2)
        self.remark(depth, "visited twice")
        return Polynomial(grid.operator, inverse, (1, 1))

    def _stored(self, transfer: Mat) -> Mat:
        stored = transfer
        if self._single and isinstance(transfer, CSR):
            # An update that keeps the transfer finds this form with it.
            stored = transfer.findings["sliced"] = transfer.findings.get("sliced") or Sliced(
                transfer
            )
        self.nnz += stored.nnz
        return stored

    def smoother(self, grid: Grid, depth: int) -> Smoother:
        if not self.configures("smoother_"):
            return self.gauss_seidel(grid, self._single)
        defaults = {"pc": "ssor", "ksp_max_it": 2, "ksp_norm_type": "none"}
        solver = self.nested_solver("smoother_", grid.system, depth, **defaults)
        damping, adjoint = self.relaxation(solver, np.abs(grid.diagonal))
        if damping < 1:
            self.remark(depth, f"smoother damped by {damping:.2g}")
        return SolverSmoother(grid.operator, solver, damping, adjoint)

    def describe(self) -> list[str]:
        smoother = "-smoother_pc" if self.configures("smoother_") else "Gauss-Seidel"
        storage = "single" if self._single else "double"
        return [f"{self._sweeps} x {smoother}; {storage} precision", *super().describe()]


def _budget(step: Step, cycle: str) -> float:
    if cycle == "v":
        return 0
    if cycle != "auto":
        return AFFORDABLE
    if step.transfers.plain:
        return _PLAIN
    # Repeating the first coarse level doubles the work of all those that leave ranks idle.
    return 0 if step.grid.reducer.ranks > 1 and not step.grid.depth else _CHEAP
