"""A block on the diagonal, and the solver that suits it."""

from enum import Enum, auto
from functools import cached_property

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.noise import random_vector
from krylith.core.options import Options
from krylith.core.space import Space
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.pc.base import Inverse
from krylith.pc.build import build_inner
from krylith.pc.composition.inner import InnerSolvers
from krylith.pc.solver_base import SolverBase

#: Up to so many entries the automatic choice, as a rule a direct solver, is cheap enough.
_MODEST = 200_000
#: Convection dominates where the skew part is over this share of the matrix.
_SKEW = 0.25
#: Under diffusion, a constant has less than this share of the energy that the diagonal gives it.
_SMOOTH = 0.3
#: CG with Jacobi gains three digits on a mass matrix in so many steps.
_MASS_TRIAL = {"ksp": "cg", "pc": "jacobi", "ksp_max_it": 15, "ksp_rtol": 1e-3}


class Nature(Enum):
    DIFFUSION = auto()
    MASS = auto()
    CONVECTION = auto()
    UNKNOWN = auto()


_SUITED = {Nature.DIFFUSION: "amg", Nature.MASS: "ssor", Nature.CONVECTION: "ilu"}


class Field:
    """A square block, which may be known to be `hermitian`, and may stand for a `system`."""

    def __init__(self, share: Share, hermitian: bool, system: Mat | None = None) -> None:
        self.share, self._system = share, system
        self.diagonal, self._known_hermitian = share.diagonal(), hermitian
        self.space = Space(len(self.diagonal), share.entries.is_complex, share.reducer)

    @cached_property
    def matrix(self) -> Mat:
        """Across ranks it is a copy, which a field that only lends a part to a solver is spared."""
        return self.share.system(self._known_hermitian or None)

    @property
    def system(self) -> Mat:
        return self._system or self.matrix

    def part(self, rows: Array) -> "Field":
        return Field(self.share.block(rows, rows), self._known_hermitian)

    @cached_property
    def nature(self) -> Nature:
        """What dominates it, by a few products."""
        total, diagonal, rows = self.share.reducer.sum, self.diagonal.real, self.space.size
        if not (self.share.reducer.all((diagonal > 0).all()) and total(rows)):
            return Nature.UNKNOWN
        if not self._known_hermitian:
            A, x = self.matrix, random_vector(self.space) / np.sqrt(diagonal)
            image = A @ x
            if self.norm(image - A.rmatvec(x)) > 2 * _SKEW * self.norm(image):
                return Nature.CONVECTION
        # Rows are weighted alike, or a penalty on the diagonal would hide the others.
        if total(abs(self.share.times(np.ones(rows)) / diagonal).sum()) < _SMOOTH * total(rows):
            return Nature.DIFFUSION
        if self.matrix.is_hermitian:
            trial = build_inner(self.matrix, Options({}, defaults=_MASS_TRIAL))
            if self.remainder(trial) < 3e-3:
                return Nature.MASS
        return Nature.UNKNOWN

    def norm(self, residual: Array) -> float:
        """Of a residual, in units that scaling the unknowns does not change."""
        scaled = residual / np.sqrt(abs(self.diagonal))
        return float(np.sqrt(self.share.reducer.sum(np.vdot(scaled, scaled).real)))

    def remainder(self, inverse: Inverse) -> float:
        """The share of a random residual that is left after one application."""
        r = random_vector(self.space) * np.sqrt(abs(self.diagonal))
        z = np.zeros_like(r)
        inverse.apply(r, z)
        return self.norm(r - self.matrix @ z) / self.norm(r)

    def carries_smooth_vectors(self, inverse: Inverse) -> bool:
        """Whether convection matters on the scale of the domain, if not on that of the mesh."""
        if self._known_hermitian:
            return False
        A, sizes = self.matrix, abs(self.diagonal)
        smooth, carried = np.zeros((2, A.rows), A.dtype)
        inverse.apply(random_vector(A.space) * np.sqrt(sizes), carried)
        inverse.apply(carried * sizes, smooth)
        inverse.apply(A @ smooth - A.rmatvec(smooth), carried)
        return self.norm(carried * sizes) > 2 * _SKEW * self.norm(smooth * sizes)

    @cached_property
    def suited(self) -> str:
        """The name of a preconditioner whose quality does not fall much as the mesh is refined."""
        entries, rows = self.share.reducer.sum([self.share.entries.nnz, self.space.size])
        if entries == rows and self.share.reducer.all((self.diagonal.real > 0).all()):
            return "jacobi"
        return "auto" if entries <= _MODEST else _SUITED.get(self.nature, "auto")

    def solver(self, solvers: InnerSolvers, options: Options) -> SolverBase:
        """A method on the system, whose preconditioner is built from this block.

        A string that tunes the preconditioner without naming it counts on PETSc's default, ilu.
        """

        def built(pc: str) -> SolverBase:
            P = None if self.system is self.matrix else self.matrix
            # The outer iteration gains too little from a second sweep.
            defaults = {"pc": pc, "pc_sweeps": 1} if pc == "amg" else {"pc": pc}
            return solvers(self.system, options.nested("", defaults), P)

        if options.mentions("pc") or "pc" in options.defaults:
            return built("ilu")
        if self.suited == "auto":
            return built("auto")
        try:
            solver = built(self.suited)
            # Without dominance, the triangular solves of an incomplete factorization may blow up.
            if self.nature != Nature.CONVECTION or self.remainder(solver.preconditioner) < 1:
                return solver
            solvers.in_use.remove(solver)
        except FactorizationError:
            pass
        return built("auto")
