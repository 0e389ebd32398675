"""One level of a hierarchy, and what coarsening needs to know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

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
from krylith.pc.multigrid.cycle import Seam
from krylith.pc.multigrid.sample import Sample
from krylith.pc.multigrid.transfer import Spreading, Summing

#: A coarse matrix is known to this share of its `mass`; anything less may be zero.
NOISE = 1e-14
#: Coarsening that keeps more than this share of the unknowns has stalled.
_STALLED = 0.8


class Transfers(NamedTuple):
    """The prolongator and the restriction of a grid, and what else their coarsening knows.

    Across ranks they are a rank's parts, with its ghosts on both grids.
    """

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
    #: Across ranks, what the rows and the columns stand for.
    windows: Any = None


class Cost(NamedTuple):
    """That of a visit to a level on the busiest process, in the time of an entry."""

    entries: int
    messages: int = 0


@dataclass
class Grid:
    """A level's matrix, with the vectors that its coarse space must hold.

    A coarsening may rely on these attributes. Arrays are this process's part.

    Attributes
    ----------
    A : CSR
        The entries between this process's unknowns: on one process, all. `A.scipy_view()` gives
        them to SciPy without a copy.
    diagonal : ndarray
        That of `A`, read-only. It has no zero.
    hermitian : bool
        Whether the level's whole matrix is.
    vectors : ndarray or None
        The near-null-space vectors as columns; None stands for the constant.
    nodes : ndarray or None
        The node of each unknown, ascending; None if each is its own.
    depth : int
        How many finer grids there are.
    """

    matrix: Share
    hermitian: bool
    diagonal: Array
    #: The finest diagonal's magnitudes, summed over what each unknown stands for.
    mass: Array
    vectors: Array | None = None
    nodes: Array | None = None
    #: The declared null space.
    null: Array | None = None
    depth: int = 0
    #: Which rank holds which rows, if the next finer grid is spread over ranks, or this one is.
    layout: Any = None
    #: The finest matrix as the caller gave it.
    given: Mat | None = None
    #: Its graph, once a step has needed it.
    couplings: Any = None

    @staticmethod
    def finest(given: Mat) -> "Grid":
        """The grid of the caller's matrix."""
        matrix, null = share_of(given), given.null_basis()
        kind: type[Grid] = Grid
        if matrix.reducer.ranks > 1:
            from krylith.pc.multigrid.spread import SpreadGrid

            kind = SpreadGrid
        hermitian, mass = bool(given.is_hermitian), np.abs(matrix.diagonal())
        if not matrix.reducer.all(mass.min(initial=1) >= np.finfo(float).tiny):
            matrix = matrix.plus_diagonal(_for_empty_rows(matrix, mass))
            given, mass = matrix.system(hermitian), np.abs(matrix.diagonal())
        elif null is not None:
            # Inner solvers get the matrix without its declared null space, and do not project.
            matrix = matrix.with_values(matrix.entries.data)
            given = matrix.system(hermitian)
        return kind(matrix, hermitian, matrix.diagonal(), mass, null=null, given=given)

    @property
    def reducer(self) -> Reducer:
        return self.matrix.reducer

    @cached_property
    def A(self) -> CSR:
        return self.matrix.diagonal_block() if self.given is None else own_block(self.given)

    @cached_property
    def operator(self) -> Mat:
        """The matrix in the format with the fastest product at hand."""
        return self.given or self.A

    @cached_property
    def system(self) -> Mat:
        """The matrix for an inner solver."""
        return self.given or self.matrix.system(self.hermitian)

    @cached_property
    def size(self) -> tuple[int, int]:
        """The rows and the entries of all processes."""
        rows, entries = self.reducer.sum([len(self.diagonal), self.matrix.entries.nnz])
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
    def adjoint(self) -> Share:
        return Share(conjugated(self.transpose))

    @property
    def remote(self) -> Array | None:
        """Across ranks: for each row, the summed magnitudes of its entries outside `A`."""
        return None

    @property
    def cost(self) -> Cost:
        return Cost(self.A.nnz)

    @property
    def place(self) -> str:
        """For the summary of the levels across ranks."""
        return "on 1 rank"

    def seam(self, crossed: bool) -> Seam | None:
        """Where the ranks meet; `crossed` if the smoother leaves the entries between them to it."""
        return None

    def pooled(self) -> "Grid":
        """The same grid on no more ranks than it can keep busy."""
        return self

    def gathered(self) -> "Grid":
        """The same grid on the first rank, as that of one process. The others get an empty one."""
        return self

    def origin(self) -> Any:
        """The windows through which the caller's vectors reach this grid once it has moved."""

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.A, self.diagonal)

    def shrinks_to(self, count: int) -> bool:
        """Whether a coarse level is worth having, of which this process has so many unknowns."""
        return bool(0 < self.reducer.sum(count) <= _STALLED * self.size[0])

    def lifted(self, local: Mat) -> Share:
        """The prolongator in which each process interpolates from its own coarse unknowns."""
        return self.matrix.block_diagonal(local.to_csr())

    def improved(self, P: Share, improve: Callable[[Share, CSR], CSR], dual: bool = False) -> Share:
        """improve(A, P), whose P and result have a row for each column of A. `dual` takes Aᴴ."""
        return Share(improve(self.adjoint if dual else self.matrix, P.entries))

    def between(
        self, P: Share, Q: Share | None = None, limit: int | None = None
    ) -> Transfers | None:
        """The transfers P and Qᴴ, or Pᴴ; None if their product has over `limit` entries."""
        transfers = self._transfers(P, Q)
        terms = self._terms(transfers, limit)
        if not self.reducer.all(terms is not None):
            return None
        product = self._assembled(terms, transfers)
        if limit is not None and self.reducer.sum(product.entries.nnz) > limit:
            return None
        return transfers._replace(product=product)

    def _transfers(self, P: Share, Q: Share | None) -> Transfers:
        return Transfers(P.entries, adjoint((Q or P).entries), P.entries, mirrored=Q is None)

    def fits(self, transfers: Transfers | None) -> bool:
        """Whether transfers that were made for another matrix have the rows of this one."""
        return transfers is not None and not transfers.windows and self.A.rows == transfers.P.rows

    def plain(self, T: Mat, product: CSR | None = None) -> Transfers:
        """The transfers of this process's prolongator with orthogonal columns."""
        R = Summing(T) if isinstance(T, Spreading) else adjoint(T.to_csr())
        known = None if product is None else Share(product)
        return Transfers(T, R, T, known, orthogonal=True, plain=True)

    def coarser(self, transfers: Transfers) -> "Grid":
        """The grid that these transfers lead to."""
        matrix = transfers.product or self._assembled(self._terms(transfers), transfers)
        if not np.isfinite(matrix.entries.data).all():
            raise FactorizationError("A coarse matrix overflows. Scale the matrix down.")
        (mass, null), diagonal = self._restricted(transfers), matrix.diagonal()
        # An unknown that covers a whole floating part of the graph is itself a null vector.
        floating = np.abs(diagonal) <= NOISE * mass
        if not self.reducer.all(not floating.any()):
            matrix = matrix.plus_diagonal(mass * floating)
        hermitian = self.hermitian and transfers.mirrored
        rest = matrix.diagonal(), mass, transfers.vectors, transfers.nodes, null, self.depth + 1
        return type(self)(matrix, hermitian, *rest)

    def _terms(self, transfers: Transfers, limit: int | None = None) -> Any:
        """What this process's rows give to R A P.

        If the sum is Hermitian, each gives the lower triangle of its terms, and the mirror image.
        """
        A, (P, R) = self.matrix.padded, transfers[:2]
        if isinstance(P, Spreading):
            return merged(A, P)
        return galerkin(R.to_csr(), A, P.to_csr(), self.hermitian and transfers.mirrored, limit)

    def _assembled(self, terms: CSR, transfers: Transfers) -> Share:
        return Share(terms)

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
    if (wrong := lacking[abs(matrix.entries.scipy_view()[lacking]).sum(axis=1) > 0]).size:
        raise FactorizationError(
            f"The diagonal is zero in row {wrong[0]} (counting from 0). Use "
            "fieldsplit for a saddle point, or multilevel_ilu, which needs no diagonal."
        )
    entries = np.zeros(len(sizes))
    entries[lacking] = sizes.max(initial=0) or 1
    return entries
