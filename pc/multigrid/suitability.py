"""What a matrix says about the choices that the options leave open."""

import numpy as np

from krylith.pc.multigrid.grid import Grid

#: Connections above this share of a row's strongest are even with it.
_EVEN = 0.25
#: With about six of them, as in three dimensions, aggregates of eight are compact.
_MANY = 5.25
#: The weight that entries of the diagonal's sign may have beside the others.
_STRAY = 0.02
#: Diagonals within this factor of 1 leave room for their rows in float32.
_SINGLE_RANGE = 1e32
#: Rounding to float32 adds about 1e-14 of its mass to the energy of a coarse function.
_SOFTEST = 1e-9


def has_even_connections(grid: Grid) -> bool:
    """Whether it is nearly an M-matrix whose rows have many connections of about one strength.

    Pairwise aggregation then converges about as fast as smoothed, at far less cost.
    """
    if grid.A.is_complex or grid.vectors is not None:
        return False
    sample = grid.sample
    weights = -sample.off_diagonal
    strongest = np.maximum.reduceat(weights, sample.starts)[sample.owners] if grid.A.rows else 0
    counts = np.count_nonzero(weights > _EVEN * strongest), len(sample.rows)
    even, rows, stray, proper = grid.reducer.sum(
        [*counts, -weights[weights < 0].sum(), weights[weights > 0].sum()]
    )
    return bool(rows and even >= _MANY * rows and stray <= _STRAY * proper)


def fits_single(grid: Grid) -> bool:
    """Whether the matrix is real and within the range of float32."""
    sizes = np.abs(grid.diagonal)
    within = sizes.min(initial=1) > 1 / _SINGLE_RANGE and sizes.max(initial=1) < _SINGLE_RANGE
    return bool(within) and not grid.A.is_complex


def tolerates_single(grid: Grid) -> bool:
    """Whether no coarse function is so soft that rounding would swamp its energy."""
    return bool((np.abs(grid.diagonal) > _SOFTEST * grid.mass).all())
