"""One level of a hierarchy, and what coarsening needs to know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.reducer import Reducer
from krylith.mat.algebra import Share, own_block, share_of
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint, transpose
from krylith.mat.kernels.product import galerkin
from krylith.mat.structure import conjugated, with_values
from krylith.pc.multigrid.aggregation import merged
from krylith.pc.multigrid.sample import Sample
from krylith.pc.multigrid.transfer import Spreading, Summing

#: A coarse matrix is known to this share of its `mass`; anything less may be zero.
NOISE = 1e-14
#: Across ranks, a coarse level is gathered once it has so few rows.
GATHERED_ROWS = 2000
#: Coarsening that keeps more than this share of the unknowns has stalled.
_STALLED = 0.8


class Transfers(NamedTuple):
    """The prolongator and the restriction of a grid, and what else their coarsening knows."""

    P: Mat
    R: Mat
    #: What the coarse unknowns of this process stand for: P, or what it was improved from.
    basis: Mat
    #: R A P, where it is at hand.
    product: Share | None = None
    #: Whether the columns of `basis` are orthogonal, and whether P is that basis itself.
    orthogonal: bool = False
    plain: bool = False
    #: Whether R is the adjoint of P.
    mirrored: bool = True
    #: Those of the coarse grid.
    vectors: Array | None = None
    nodes: Array | None = None
    #: The factor by which the correction falls short, which a fixed cycle makes up.
    shortfall: float = 1.0
    #: For the summary of the levels.
    remark: str = ""


@dataclass
class Grid:
    """A matrix with the vectors that its coarse space must hold. Arrays are this process's part."""

    matrix: Share
    #: The entries between this process's unknowns: on one process, all.
    A: CSR
    #: The same matrix in the format with the fastest product at hand.
    operator: Mat
    hermitian: bool
    diagonal: Array
    #: The finest diagonal's magnitudes, summed over what each unknown stands for.
    mass: Array
    #: The near-null-space vectors as columns; None stands for the constant.
    vectors: Array | None = None
    #: The node of each unknown, ascending; None if each is its own.
    nodes: Array | None = None
    #: The declared null space.
    null: Array | None = None
    #: How many finer grids there are.
    depth: int = 0
    #: Across ranks: for each row, the summed magnitudes of its entries outside `A`.
    remote: ClassVar[Array | None] = None

    @staticmethod
    def finest(given: Mat) -> "Grid":
        """The grid of the caller's matrix."""
        matrix, A, null, kind = share_of(given), own_block(given), given.null_basis(), Grid
        if matrix.reducer.ranks > 1:
            from krylith.pc.multigrid.spread import SpreadGrid

            kind = SpreadGrid
        hermitian, diagonal = bool(given.is_hermitian), A.diagonal()
        mass = np.abs(diagonal)
        if not matrix.reducer.all(mass.min(initial=1) >= np.finfo(float).tiny):
            matrix = matrix.plus_diagonal(_for_empty_rows(matrix, mass))
            A, given = matrix.diagonal_block(), matrix.system(hermitian)
            diagonal = A.diagonal()
            mass = np.abs(diagonal)
        elif null is not None:
            # Inner solvers get the matrix without its declared null space, and do not project.
            matrix = matrix.with_values(matrix.entries.data)
            A, given = matrix.diagonal_block(), matrix.system(hermitian)
        return kind(matrix, A, given, hermitian, diagonal, mass, null=null)

    @property
    def reducer(self) -> Reducer:
        return self.matrix.reducer

    @cached_property
    def size(self) -> tuple[int, int]:
        """The rows and the entries of all processes."""
        rows, entries = self.reducer.sum([self.A.rows, self.matrix.entries.nnz])
        return int(rows), int(entries)

    @property
    def has_blocks(self) -> bool:
        """Whether an aggregate has several coarse unknowns."""
        return self.vectors is not None and self.vectors.shape[1] > 1

    @cached_property
    def transpose(self) -> CSR:
        """That of `A`, for those steps that need it of a general matrix."""
        return transpose(self.A)

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.A, self.diagonal)

    def shrinks_to(self, count: int) -> bool:
        """Whether a coarse level is worth having, of which this process has so many unknowns."""
        return bool(0 < self.reducer.sum(count) <= _STALLED * self.size[0])

    def lifted(self, local: Mat) -> Share:
        """The prolongator in which each process interpolates from its own coarse unknowns."""
        return self.matrix.block_diagonal(local.to_csr())

    def improved(self, P: Share, improve: Callable[[CSR, CSR], CSR], dual: bool = False) -> Share:
        """improve(A, P), which may read the rows of each row's neighbours; `dual` takes Aᴴ."""
        return Share(improve(conjugated(self.transpose) if dual else self.A, P.entries))

    def between(
        self, P: Share, Q: Share | None = None, limit: int | None = None
    ) -> Transfers | None:
        """The transfers P and Qᴴ, or Pᴴ; None if their product has over `limit` entries."""
        R, hermitian = adjoint((Q or P).entries), self.hermitian and Q is None
        product = galerkin(R, self.A, P.entries, hermitian, limit)
        if product is None:
            return None
        return Transfers(P.entries, R, P.entries, Share(product), mirrored=Q is None)

    def plain(self, T: Mat, product: CSR | None = None) -> Transfers:
        """The transfers of this process's prolongator with orthogonal columns."""
        R = Summing(T) if isinstance(T, Spreading) else adjoint(T.to_csr())
        known = None if product is None else Share(product)
        return Transfers(T, R, T, known, orthogonal=True, plain=True)

    def coarser(self, transfers: Transfers) -> "Grid":
        """The grid that these transfers lead to."""
        matrix = transfers.product or Share(self._product(transfers))
        if not np.isfinite(matrix.entries.data).all():
            raise FactorizationError("A coarse matrix overflows. Scale the matrix down.")
        mass, null = self._restricted(transfers)
        mass, vectors, nodes, null = self.moved(
            matrix, mass, transfers.vectors, transfers.nodes, null
        )
        A, hermitian = matrix.diagonal_block(), self.hermitian and transfers.mirrored
        diagonal = A.diagonal()
        # An unknown that covers a whole floating part of the graph is itself a null vector.
        floating = np.abs(diagonal) <= NOISE * mass
        if not self.reducer.all(not floating.any()):
            matrix = matrix.plus_diagonal(mass * floating)
            A, diagonal = matrix.diagonal_block(), matrix.diagonal()
        rest = vectors, nodes, null, self.depth + 1
        return type(self)(matrix, A, matrix.system(hermitian), hermitian, diagonal, mass, *rest)

    def moved(self, coarse: Share, *arrays: Array | None) -> list[Any]:
        """The arrays of our coarse unknowns, on the processes that hold their rows of `coarse`."""
        return list(arrays)

    def _product(self, transfers: Transfers) -> CSR:
        P, R = transfers[:2]
        if isinstance(P, Spreading):
            return merged(self.A, P)
        return galerkin(R.to_csr(), self.A, P.to_csr(), self.hermitian and transfers.mirrored)

    def _restricted(self, transfers: Transfers) -> tuple[Array, Array | None]:
        """The mass and the null space of the coarse grid."""
        T = weights = transfers.basis
        if isinstance(T, CSR):
            sizes = np.abs(T.data)
            weights = with_values(T, sizes * sizes if transfers.orthogonal else sizes)
        if transfers.orthogonal:
            mass = np.ascontiguousarray(weights.rmatvec(self.mass).real)
        else:
            # Columns that overlap take weighted means, which keep a constant.
            T, mass = weights, weights.rmatvec(self.mass * (weights @ np.ones(T.columns)))
            mass[mass == 0] = mass.max(initial=0) or 1
        if self.null is None:
            return mass, None
        sizes = weights.rmatvec(np.ones(T.rows)).real
        return mass, T.rmatvec(self.null) / np.where(sizes, sizes, 1)[:, None]


def _for_empty_rows(matrix: Share, sizes: Array) -> Array:
    """A diagonal entry for each empty row, such as an isolated node's. Other rows need theirs."""
    lacking = np.flatnonzero(sizes < np.finfo(float).tiny)
    if (wrong := lacking[abs(matrix.view[lacking]).sum(axis=1) > 0]).size:
        raise FactorizationError(
            f"The diagonal is zero in row {wrong[0]} (counting from 0). Use "
            "fieldsplit for a saddle point, or multilevel_ilu, which needs no diagonal."
        )
    entries = np.zeros(len(sizes))
    entries[lacking] = sizes.max(initial=0) or 1
    return entries
