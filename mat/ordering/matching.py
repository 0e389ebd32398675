"""The maximum-product matching and its scalings (Duff and Koster 2001)."""

import math
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.ordering.assignment import Assignment
from krylith.mat.ordering.exponents import rounded_costs, scales_by_diagonal, scales_from
from krylith.mat.scaling import equilibrate, maxima, scaled

#: The logarithm of the widest scaling; beyond it, products of scales could overflow.
_WIDEST = 300.0
#: Sweeps of equilibration before the search. They decide among the many optimal duals.
_SWEEPS = 3
#: The powers of two that `heavy_matching` gives away to keep the diagonal or to end a search.
_BONUS = 2


class Matching(NamedTuple):
    """``A[rows]`` has the largest possible product on its diagonal.

    Scaled by `row_scale` and `column_scale`, both in A's own numbering, the matched
    entries have size 1 and no entry is larger. Where the structural `rank` is below the
    order, the rows left over fill the gaps.
    """

    rows: Array
    row_scale: Array
    column_scale: Array
    rank: int


def dense_line(n: int) -> int:
    """The count of entries above which a row or column is treated as dense."""
    return int(20 * math.sqrt(n))


def maximum_product_matching(A: CSR, most_scanned: float = math.inf) -> Matching:
    """Match each column of a square matrix to a row, for the largest product of entries.

    Once the searches have looked at `most_scanned` entries, the rest count as left over.
    """
    n = A.rows
    diagonal = np.abs(A.diagonal())
    start = np.ones(n)
    if diagonal.all():
        start = 1 / np.sqrt(diagonal)
        # These scales are then optimal duals, as for every positive definite matrix.
        if maxima(A, start, start)[0].max(initial=0) <= 1 + 1e-12:
            return Matching(np.arange(n, dtype=INDEX), start, start, n)
        start = np.ones(n)
    row_scale, column_scale = equilibrate(A, start, start, _SWEEPS)
    with np.errstate(divide="ignore"):
        costs = -np.log(np.abs(scaled(A, row_scale, column_scale).data))
    best = Assignment(A, costs, dense_line(n), most_scanned)
    centre = (best.row_duals.max() + best.row_duals.min()) / 2
    duals = best.row_duals - centre, best.column_duals + centre
    if max(np.abs(dual).max() for dual in duals) < _WIDEST:
        row_scale, column_scale = row_scale * np.exp(duals[0]), column_scale * np.exp(duals[1])
    if best.rank < n:
        row_scale, column_scale = equilibrate(A, row_scale, column_scale, _SWEEPS)
    return Matching(_rows(best), row_scale, column_scale, best.rank)


def heavy_matching(A: CSR, most_scanned: float = math.inf) -> Matching:
    """A matching for threshold pivoting, which is much quicker to find than the best one.

    It keeps a diagonal that is good already. The scales are powers of two, so they round
    nothing. No scaled entry reaches 1, and a matched one is at least 1/12.
    """
    n = A.rows
    if (row_scale := scales_by_diagonal(A, 0.5**_BONUS)) is not None:
        return Matching(np.arange(n, dtype=INDEX), row_scale, np.ones(n), n)
    # Whole numbers tie so often that most searches end at once.
    costs, shifts = rounded_costs(A)
    best = Assignment(A, costs, dense_line(n), most_scanned, shifts[n:], _BONUS)
    if scales := scales_from(best.row_duals, best.column_duals):
        return Matching(_rows(best), *scales, best.rank)
    return Matching(_rows(best), *equilibrate(A, np.ones(n), np.ones(n), _SWEEPS), best.rank)


def _rows(assignment: Assignment) -> Array:
    """The row of each column, with the rows left over in the gaps."""
    rows = assignment.row_of_column
    if assignment.rank < len(rows):
        rows[rows < 0] = np.flatnonzero(assignment.column_of_row < 0)
    return rows
