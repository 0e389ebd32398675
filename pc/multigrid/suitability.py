"""What a matrix says about the choices that the options leave open."""

from typing import NamedTuple

import numpy as np

from krylith.mat.algebra import Share
from krylith.mat.csr import CSR
from krylith.mat.structure import with_values
from krylith.pc.multigrid.grid import Grid, Transfers
from krylith.pc.multigrid.sample import Sample

#: Connections above this share of a row's strongest are even with it.
_EVEN = 0.25
#: With about six of them, as in three dimensions, aggregates of eight are compact.
_MANY = 5.25
#: With half as many in three dimensions, smoothed aggregation would fill its coarse matrices.
_LAYERED = 3.0
#: Two steps reach 25 points of a cubic grid, and 19 or 20 of a triangulation.
_SOLID_REACH = 21.5
#: The weight that entries of the diagonal's sign may have beside the others.
_STRAY = 0.02
#: Linear elements in the plane have no longer rows, and more such weight only if anisotropic.
#: Aggregates then need two or three times the iterations of classical coarsening.
_PLANAR, _SKEWED = 9.5, 0.13
#: A coarse row of a general matrix may outweigh its diagonal this many times.
_IMBALANCE = 6.0
#: Diagonals within this factor of 1 leave room for their rows in float32.
_SINGLE_RANGE = 1e32
#: Rounding to float32 adds about 1e-14 of its mass to the energy of a coarse function.
_SOFTEST = 1e-9


class _Connections(NamedTuple):
    """Means over the rows of a scalar problem."""

    entries: float = 0
    even: float = 0
    #: The weight of the entries of the diagonal's sign, over that of the others.
    stray: float = 0


def _connections(grid: Grid) -> _Connections:
    if grid.A.is_complex or grid.vectors is not None:
        return _Connections()
    sample = grid.sample
    weights = -sample.off_diagonal
    strongest = np.maximum.reduceat(weights, sample.starts)[sample.owners] if grid.A.rows else 0
    counts = len(sample.rows), len(weights), int((weights > _EVEN * strongest).sum())
    rows, entries, even, stray, proper = grid.reducer.sum(
        [*counts, -weights[weights < 0].sum(), weights[weights > 0].sum()]
    )
    if not 0 < proper < np.inf:
        return _Connections()
    return _Connections(entries / rows, even / rows, stray / proper)


def has_even_connections(grid: Grid) -> bool:
    """Whether it is nearly an M-matrix whose rows have many connections of about one strength.

    Pairwise aggregation then converges about as fast as smoothed, at far less cost.
    """
    connections = _connections(grid)
    return bool(connections.even >= _MANY and connections.stray <= _STRAY)


def _is_solid(grid: Grid) -> bool:
    """Whether neighbourhoods grow as they do in three dimensions."""
    second = Sample.of(grid.A, grid.diagonal, grid.sample.columns[grid.sample.owners < 100])
    reached = np.unique(grid.sample.owners[second.owners] * grid.A.rows + second.columns)
    return len(reached) > _SOLID_REACH * min(100, len(grid.sample.rows))


def suitable_coarsening(grid: Grid) -> str:
    """The name of the coarsening that is likely to solve soonest."""
    if grid.reducer.ranks > 1:
        return "smoothed"  # It has the fewest levels and visits, and so the fewest messages.
    if has_even_connections(grid):
        return "pairwise"
    entries, even, stray = _connections(grid)
    if grid.hermitian and even >= _LAYERED and stray <= _STRAY and _is_solid(grid):
        return "pairwise"
    anisotropic = grid.hermitian and entries <= _PLANAR and _SKEWED < stray < 0.5
    return "classical" if anisotropic else "smoothed"


def fits_single(grid: Grid) -> bool:
    """Whether the matrix is real and within the range of float32."""
    sizes = np.abs(grid.diagonal)
    within = sizes.min(initial=1) > 1 / _SINGLE_RANGE and sizes.max(initial=1) < _SINGLE_RANGE
    return bool(within) and not grid.A.is_complex


def tolerates_single(grids: list[Grid], transfers: list[Transfers]) -> bool:
    """Whether no coarse function is so soft that rounding would swamp its energy."""
    if all((np.abs(grid.diagonal) > _SOFTEST * grid.mass).all() for grid in grids):
        return True
    # Smoothing may have left a function small, where it only seemed soft.
    mass = grids[0].mass
    for grid, step in zip(grids[1:], transfers, strict=True):
        P = step.P if isinstance(step.P, CSR) and not step.windows else step.basis
        if P.rows != len(mass) or P.columns != grid.A.rows:
            return False
        mass = (with_values(P, P.data**2) if isinstance(P, CSR) else P).rmatvec(mass)
        if not (np.abs(grid.diagonal) > _SOFTEST * mass).all():
            return False
    return True


def unbalances(coarse: Share | None, grid: Grid) -> bool:
    """Whether the coarse matrix is so far from diagonally dominant that smoothers may diverge."""

    def imbalance(A: Share) -> float:
        with np.errstate(all="ignore"):
            ratios = A.entries.row_sizes() / np.abs(A.diagonal())
        return grid.reducer.each(np.nanmax(ratios, initial=0)).max()

    if coarse is None or grid.hermitian or grid.vectors is not None:
        return False
    return (worst := imbalance(coarse)) > _IMBALANCE and worst > 2 * imbalance(grid.matrix)
