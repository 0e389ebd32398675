"""From one grid to the next: strength, aggregates, prolongator and Galerkin product."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import adjoint
from krylith.mat.kernels.product import galerkin, with_transpose
from krylith.mat.structure import with_values
from krylith.pc.multigrid import aggregation, prolongator
from krylith.pc.multigrid.grid import Grid
from krylith.pc.multigrid.spectrum import spectral_radius
from krylith.pc.multigrid.transfer import Spreading, Summing

#: A row whose diagonal outweighs the rest this many times needs only the smoother.
_DOMINANCE = 5.0
#: Given vectors must be reproduced in every row that is tied to another at all.
_ISOLATION = 1e8
#: Coarsening that keeps more than this share of the unknowns has stalled.
STALLED = 0.8
#: Smoothing is given up where it multiplies the entries by more than this, unless they are few,
GROWTH, FEW_ENTRIES = 1.5, 50_000
#: or where it leaves a row of a general matrix that outweighs its diagonal this many times.
_IMBALANCE = 6.0
#: Later rounds make no pair with a weaker tie, since the smoother would be slow within it.
_WORST_PAIR = 0.14
#: The damping of the prolongator's smoother, for rows scaled by their 1-norms.
HERMITIAN_DAMPING, GENERAL_DAMPING = 1.5, 1.0


class Step(NamedTuple):
    """The transfers between a grid and the coarser one."""

    P: Mat
    R: Mat
    coarse: Grid
    #: Whether the transfers are smoothed.
    smoothed: bool = False


class Graph(NamedTuple):
    """The real matrix of ties between the nodes of a grid."""

    ties: CSR
    diagonal: Array
    dominance: float

    def strength(self, threshold: float) -> Array:
        return aggregation.strength(self.ties, self.diagonal, threshold, self.dominance)


def node_graph(grid: Grid) -> Graph:
    """A real scalar problem is its own graph. Others tie nodes by the norms of their blocks."""
    A, scalar = grid.A, grid.vectors is None
    if scalar and not A.is_complex:
        return Graph(A, grid.diagonal, _DOMINANCE)
    nodes = np.arange(A.rows, dtype=np.int32) if grid.nodes is None else grid.nodes
    # The unknowns of one node may differ in their units.
    sizes = np.full(A.rows, grid.mass.max()) if scalar else np.abs(grid.diagonal)
    ties = aggregation.block_graph(A, Spreading(nodes, nodes[-1] + 1), 1 / np.sqrt(sizes))
    return Graph(ties, ties.diagonal(), _DOMINANCE if scalar else _ISOLATION)


def piecewise_constant(aggregates: Array, count: int, dtype: np.dtype[Any]) -> CSR:
    """The entries of the prolongator that copies the value of each aggregate to its members."""
    kept = aggregates >= 0
    indptr = np.arange(len(kept) + 1, dtype=np.int32)
    if not kept.all():
        np.cumsum(kept, out=indptr[1:])
        aggregates = aggregates[kept]
    return CSR.wrap(indptr, aggregates, np.ones(len(aggregates), dtype), (len(kept), count))


def tentative(grid: Grid, aggregates: Array, count: int) -> tuple[CSR, Array | None, Array | None]:
    """The tentative prolongator for aggregates of nodes, and the coarse vectors and nodes."""
    if grid.vectors is None:
        return piecewise_constant(aggregates, count, grid.A.dtype), None, None
    if grid.nodes is not None:
        aggregates = aggregates[grid.nodes]
    T, vectors, owners = prolongator.fit(aggregates, count, grid.vectors)
    if vectors.shape[1] == 1:
        # One vector goes into T, and leaves a scalar problem with a constant behind.
        return with_values(T, T.data * vectors[T.indices, 0]), None, None
    return T, vectors, np.cumsum(np.diff(owners, prepend=owners[:1]) > 0, dtype=np.int32)


def _coarsens(T: Mat) -> bool:
    return 0 < T.columns <= STALLED * T.rows


def smoothed_step(grid: Grid, threshold: float) -> Step | None:
    """Smoothed aggregation; None if the grid does not coarsen.

    The restriction of a general matrix is smoothed by its adjoint: Sala and Tuminaro,
    SIAM J. Sci. Comput. 31 (2008).
    """
    graph = node_graph(grid)
    strong = graph.strength(threshold)
    T, vectors, nodes = tentative(grid, *aggregation.neighbourhoods(graph.ties, strong))
    if not _coarsens(T):
        return None
    P = _smoothed(grid, T, strong)
    if grid.hermitian:
        R = adjoint(P)
    else:
        adjoined = adjoint(grid.A)
        dual = replace(grid, A=adjoined, operator=adjoined, diagonal=grid.diagonal.conj())
        R = adjoint(_smoothed(dual, T, node_graph(dual).strength(threshold)))
    A = galerkin(R, grid.A, P, grid.hermitian, int(GROWTH * grid.A.nnz) + FEW_ENTRIES)
    if A is None or (
        not grid.hermitian
        and vectors is None
        and unbalances(imbalance(A, A.diagonal()), imbalance(grid.A, grid.diagonal))
    ):
        P, R = T, adjoint(T)
        A = galerkin(R, grid.A, P, grid.hermitian)
    return Step(P, R, grid.coarser(A, T, vectors, nodes), P is not T)


def _smoothed(grid: Grid, T: CSR, strong: Array) -> CSR:
    """T after one step of damped Jacobi."""
    if grid.vectors is None:
        damping = HERMITIAN_DAMPING if grid.hermitian else GENERAL_DAMPING
        return prolongator.smooth(grid.A, grid.diagonal, T, damping, strong)
    return prolongator.smooth(grid.A, grid.diagonal, T, jacobi_damping(grid))


def jacobi_damping(grid: Grid) -> float:
    """That of a prolongator's smoother which divides by the diagonal alone."""

    def jacobi(r: Array, z: Array) -> None:
        np.divide(r, grid.diagonal, out=z)

    return 4 / 3 / spectral_radius(grid.operator, jacobi, np.abs(grid.diagonal))


def imbalance(A: CSR, diagonal: Array) -> float:
    """The most by which a row outweighs its diagonal."""
    with np.errstate(all="ignore"):
        return np.nanmax(abs(A.scipy_view()).sum(axis=1) / np.abs(diagonal), initial=0)


def unbalances(coarse: float, fine: float) -> bool:
    """Whether the coarse matrix is so far from diagonally dominant that smoothers may diverge."""
    return coarse > _IMBALANCE and coarse > 2 * fine


def paired(
    graph: Graph, hermitian: bool, threshold: float, passes: int
) -> tuple[Array, CSR, Spreading]:
    """Pairs, then pairs of pairs and so on: the aggregates, and the last round's ties and pairs."""
    ties, weights, dominance = graph
    if not hermitian:
        ties, transpose = with_transpose(ties)
        ties = with_values(ties, ties.data + transpose.data)
        weights = 2 * weights
    latest = Spreading(*aggregation.pairs(ties, weights, threshold, dominance))
    aggregates = latest.aggregates
    for _ in range(1, passes):
        ties, weights = aggregation.merged(ties, latest, ordered=False), _sums(latest, weights)
        latest = Spreading(*aggregation.pairs(ties, weights, threshold, 0, _WORST_PAIR))
        aggregates = np.append(latest.aggregates, np.int32(-1))[aggregates]
    return aggregates, ties, latest


def pairwise_step(grid: Grid, threshold: float, passes: int) -> Step | None:
    """Pairwise aggregation; None if the grid does not coarsen."""
    graph = node_graph(grid)
    own_graph = grid.hermitian and graph.ties is grid.A
    aggregates, ties, latest = paired(graph, grid.hermitian, threshold, passes)
    if grid.vectors is not None:
        T, vectors, nodes = tentative(grid, aggregates, latest.columns)
        if not _coarsens(T):
            return None
        R = adjoint(T)
        return Step(T, R, grid.coarser(galerkin(R, grid.A, T, grid.hermitian), T, vectors, nodes))
    P = Spreading(aggregates, latest.columns, grid.A.is_complex)
    if not _coarsens(P):
        return None
    A = aggregation.merged(ties, latest) if own_graph else aggregation.merged(grid.A, P)
    return Step(P, Summing(P), grid.coarser(A, P))


def _sums(P: Spreading, values: Array) -> Array:
    sums = np.empty(P.columns)
    P.multiply_transpose(values, sums)
    return sums
