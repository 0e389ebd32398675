"""Approximate inverses of a Schur complement that are formulas in other solvers."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.noise import random_vector
from krylith.core.options import Options
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.pc.base import Inverse
from krylith.pc.block.field import Field
from krylith.pc.block.schur import Blocks, reciprocals, sign_of, signed
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.inner import Composed
from krylith.pc.solver_base import SolverBase

#: An approximation will do if it errs on smooth vectors by no more than this factor.
_TOLERATED = 5


class Formula(Composed):
    """It is no registered component, since it needs the four blocks."""

    name = "shell"

    def __init__(self, options: Options) -> None:
        self.options = options

    def take(self, blocks: Blocks, S: Mat, sign: float, null_basis: Array | None) -> None:
        """Approximate the inverse of S, which is `sign` times the Schur complement."""
        self.blocks, self.sign, self._null_basis = blocks, sign, null_basis
        self.bind(S)
        del self.blocks

    def solver_for(self, matrix: Share, prefix: str) -> SolverBase:
        field = Field(matrix.pinned(self._null_basis), self.blocks.is_hermitian)
        return field.solver(self.solvers, self.options.nested(prefix))


class Commutator(Formula):
    """inverse(E inverse(B) F) is near inverse(L) E Q B Q F inverse(L), where L = E Q F.

    Q is the identity or the inverse of B's diagonal. The block C is taken to be zero.
    Elman, Howle, Shadid, Shuttleworth and Tuminaro, SIAM J. Sci. Comput. 27 (2006).
    """

    def __init__(self, options: Options, scaled: bool) -> None:
        super().__init__(options)
        self._scaled = scaled

    @property
    def title(self) -> str:
        return f"-{self.prefix}pc lsc"

    def compose(self, A: Mat) -> None:
        blocks = self.blocks
        diagonal = blocks.B.diagonal()
        Q = reciprocals(diagonal) if self._scaled else np.ones_like(diagonal)
        L = blocks.laplacian(Q)
        # L is inverted twice, so its sign is free.
        solver = self.solver_for(signed(L, sign_of(L)), "lsc_")
        left, right = blocks.E.scaled(columns=Q).operator(), blocks.F.scaled(Q).operator()

        def formula(r: Signal) -> Signal:
            middle = r.through(solver).through(right).through(blocks.B.operator()).through(left)
            return -self.sign * middle.through(solver)

        self.action, self.symmetric = circuit(A, formula), blocks.is_hermitian
        self.nnz = blocks.E.entries.nnz + blocks.F.entries.nnz

    def describe(self) -> list[str]:
        return ["least-squares commutator" + ", scaled by the diagonal" * self._scaled]


class MassAndLaplacian(Formula):
    """inverse(C - t diag(L)) + w inverse(C - L), for a diffusive B and L = E inverse(diag B) F.

    Under viscosity or elasticity, E inverse(B) F is like a mass matrix, for which a multiple
    of L's diagonal stands. Under friction or short time steps it is like L. Products of S with
    a rough and a smooth vector give t and w, and show whether one term is enough.
    Cahouet and Chabard, Int. J. Numer. Methods Fluids 8 (1988).
    """

    @property
    def title(self) -> str:
        return "the approximate inverse of the Schur complement"

    def compose(self, A: Mat) -> None:
        blocks, self.symmetric = self.blocks, self.blocks.is_hermitian
        C = signed(blocks.C, self.sign)
        L = signed(blocks.laplacian(reciprocals(blocks.B.diagonal())), -self.sign)
        selfp = C.holding(C.view + L.view)
        laplace = self.solver_for(selfp, "laplace_")
        rough, smooth = _probes(A, abs(selfp.diagonal()), laplace)
        on_rough, on_smooth = (self._energy(A.matvec, x) for x in (rough, smooth))
        scale = self._energy(selfp.times, rough) / on_rough if on_rough > 0 else 1
        by_selfp = self._energy(selfp.times, smooth)
        self._terms: dict[str, Callable[[Signal], Signal]] = {}
        if 0 < _TOLERATED * by_selfp < scale * on_smooth:
            lumped = abs(L.diagonal())
            of_couplings = abs(on_rough - self._energy(C.times, rough))
            lumped *= of_couplings / self._energy(lambda x: lumped * x, rough)
            by_mass = self._add_mass(A, C.plus_diagonal(lumped), smooth - _mean(A, lumped, smooth))
            scale = by_selfp * (1 / on_smooth - 1 / by_mass) * (by_mass > _TOLERATED * on_smooth)
        if scale > 0:
            self._terms["a Laplacian"] = lambda r: scale * r.through(laplace)
        else:
            self.solvers.in_use.remove(laplace)
        self.action = circuit(A, lambda r: reduce(add, (term(r) for term in self._terms.values())))

    def _add_mass(self, S: Mat, matrix: Share, smooth: Array) -> float:
        """Returns the energy that this term gives to the smooth vector."""
        # Unlike S and L, it has no null vector to pin.
        field = Field(matrix, self.blocks.is_hermitian)
        mass = field.solver(self.solvers, self.options.nested("mass_"))
        self._terms["a mass matrix"] = lambda r: r.through(mass)
        ones = np.ones(S.rows, S.dtype)
        on_ones = self._energy(S.matvec, ones) if self._null_basis is None else 0
        # Where one pressure of an enclosed flow is fixed, the constant is nearly a null vector.
        if 0 < _TOLERATED**2 * on_ones < self._energy(matrix.times, ones):
            column = from_scipy(sparse.csr_array(ones[:, None]))
            constant = matrix.with_columns(column, int(matrix.reducer.rank == 0))
            total, spread = constant.transposed().operator(), constant.operator()
            self._terms["the constant"] = lambda r: 1 / on_ones * r.through(total).through(spread)
        return self._energy(matrix.times, smooth)

    def _energy(self, product: Callable[[Array], Array], x: Array) -> float:
        return float(self.space.reducer.sum(np.vdot(x, product(x)).real))

    def describe(self) -> list[str]:
        return [f"by {', '.join(self._terms)}"]


def _mean(S: Mat, weights: Array, x: Array) -> complex:
    moment, total = S.space.reducer.sum([weights @ x, weights.sum()])
    return moment / total


def _probes(S: Mat, diagonal: Array, laplace: Inverse) -> tuple[Array, Array]:
    """A random vector, and the same after two steps of inverse iteration.

    The constant is kept out: where one pressure is fixed, it says nothing of the others.
    """
    rough = smooth = random_vector(S.space) / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    for _ in range(2):
        load, smooth = diagonal * (smooth - _mean(S, diagonal, smooth)), np.zeros_like(rough)
        laplace.apply(load, smooth)
    return rough, smooth
