"""The first step of a level: match, scale and order."""

from dataclasses import dataclass, replace

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import column_counts
from krylith.mat.kernels.selection import select
from krylith.mat.ordering.assignment import pair_along_cycles
from krylith.mat.ordering.contraction import contract_pairs
from krylith.mat.ordering.matching import (
    Matching,
    dense_line,
    heavy_matching,
    maximum_product_matching,
)
from krylith.mat.scaling import equilibrate, maxima
from krylith.pc.multilevel.numbering import Numbering, Outlook
from krylith.pc.multilevel.settings import Form

#: After scaling, a diagonal entry under this cannot be a pivot by itself.
WEAK = 0.1
#: A general matrix is permuted symmetrically if so much of its pattern is symmetric,
_SYMMETRIC_PATTERN = 0.95
#: unless more than this share of its diagonal would then be weak.
_MOST_WEAK = 0.75
#: In the mean of the rows' couplings none counts for more, so that a few hubs decide nothing.
_MOST_COUPLING = 5.0


@dataclass(frozen=True)
class Arrangement:
    """The level factors ``(row_scale A column_scale)[rows][:, columns]``."""

    rows: Array
    columns: Array
    row_scale: Array
    column_scale: Array
    #: The row that is matched to each column.
    matched: Array
    #: The last so many rows and columns are dense, and go straight to the next level.
    dense: int
    #: Pairs of unknowns, in their order, that make a pivot together though both are weak.
    weak_pairs: Array
    outlook: Outlook


def match(A: CSR, form: Form, most_scanned: float = np.inf) -> Matching:
    """The least costly matching that serves. The best is needed only where rows must move."""
    if form is Form.GENERAL and A.symmetry.pattern < _SYMMETRIC_PATTERN:
        return maximum_product_matching(A, most_scanned)
    if form is not Form.GENERAL and (diagonal := _diagonal_sizes(A)).all():
        scale = 1 / np.sqrt(diagonal)
        if maxima(A, scale, scale)[0].max(initial=0) <= 2:
            return Matching(np.arange(A.rows, dtype=INDEX), scale, scale, A.rows)
    return heavy_matching(A, most_scanned)


def _diagonal_sizes(A: CSR) -> Array:
    """With 1 for an empty row, which no matching could help."""
    sizes: Array = np.abs(A.diagonal())
    return sizes if sizes.all() else np.where(A.row_sizes() == 0, 1, sizes)


def _symmetric_scale(A: CSR, matching: Matching, diagonal: Array, is_in_place: bool) -> Array:
    scale: Array
    if is_in_place and diagonal.all():
        scale = 1 / np.sqrt(diagonal)
    else:
        # Powers of two leave the largest entries too far from 1 to tell which diagonals are weak.
        scale = np.sqrt(matching.row_scale) * np.sqrt(matching.column_scale)
        scale = np.sqrt(equilibrate(A, scale, scale, 1)).prod(axis=0)
    return scale


def line_counts(A: CSR, form: Form) -> tuple[Array, Array]:
    """The entries in each row and in each column."""
    in_rows = np.diff(A.indptr)
    return in_rows, column_counts(A) if form is Form.GENERAL and A.symmetry.pattern < 1 else in_rows


def arrange(
    A: CSR, matching: Matching, form: Form, numbering: Numbering, is_first: bool
) -> Arrangement:
    """Put the matching on the diagonal, or for a symmetric pattern make pairs of it."""
    n, identity = A.rows, np.arange(A.rows, dtype=INDEX)
    rows, row_scale, column_scale, _ = matching
    diagonal, weak = _diagonal_sizes(A), np.zeros(n, bool)
    is_in_place = np.array_equal(rows, identity)
    if form is not Form.GENERAL or (is_first and A.symmetry.pattern >= _SYMMETRIC_PATTERN):
        scale = _symmetric_scale(A, matching, diagonal, is_in_place)
        small = diagonal * scale * scale < WEAK
        if form is not Form.GENERAL or small.sum() <= _MOST_WEAK * n:
            rows, row_scale, column_scale, weak, is_in_place = identity, scale, scale, small, True
    coupling, triangles = np.inf, 1 + (form is Form.GENERAL)
    # A complex symmetric matrix is as a rule that of a wave equation, which needs its fill.
    if numbering.may_be_lean and is_in_place and form is not Form.COMPLEX_SYMMETRIC:
        coupling = _coupling(A, diagonal, column_scale)

    # A lower level that is full throughout was too large for LAPACK; deferring gains nothing.
    limit = dense_line(n) if is_first else max(dense_line(n), 2 * A.nnz // n)
    in_rows, in_columns = line_counts(A, form)
    is_dense = ((in_rows if is_in_place else in_rows[rows]) > limit) | (in_columns > limit)
    if weak.any():
        partner = pair_along_cycles(matching.rows, weak.astype(INDEX))
        partner[is_dense | is_dense[partner]] = -1
        # A weak diagonal follows its partner, whose elimination has made it grow by then.
        follows = (partner >= 0) & weak & (~weak[partner] | (partner < identity))
        columns, outlook = _order_pairs(
            A, np.where(follows, partner, identity), numbering, triangles
        )
        is_second = follows & weak[partner] & (form is not Form.GENERAL)
        weak_pairs = np.stack([partner[is_second], identity[is_second]], axis=1)
    else:
        columns, outlook = numbering.order(
            A if is_in_place else select(A, rows), coupling, triangles, _products(A)
        )
        weak_pairs = np.empty((0, 2), INDEX)
    if dense := int(is_dense.sum()):
        columns = columns[np.argsort(is_dense[columns], kind="stable")]
    rows = columns if is_in_place else rows[columns]
    return Arrangement(
        rows, columns, row_scale, column_scale, matching.rows, dense, weak_pairs, outlook
    )


def _products(A: CSR) -> int:
    """The real products in one of its own."""
    return 4 if A.is_complex else 1


def _coupling(A: CSR, diagonal: Array, scale: Array) -> float:
    """A typical row's size off the diagonal over its diagonal entry, with the scale or without."""
    if not diagonal.all() or not A.rows:
        return np.inf
    with np.errstate(all="ignore"):
        ratios = A.row_sizes() / diagonal, A.absolute_product(scale) / (diagonal * scale)
    return float(min(np.minimum(each - 1, _MOST_COUPLING).mean() for each in ratios))


def _order_pairs(
    A: CSR, leader: Array, numbering: Numbering, triangles: int
) -> tuple[Array, Outlook]:
    """An order in which each unknown comes right after its leader."""
    n, follows = A.rows, leader != np.arange(A.rows)
    followers, leaders = np.flatnonzero(follows), np.flatnonzero(~follows)
    group = np.cumsum(~follows, dtype=INDEX)[leader] - 1
    pairs, width = np.full((leaders.size, 2), -1, INDEX), n / leaders.size
    pairs[:, 0], pairs[group[followers], 1] = leaders, followers
    pattern = contract_pairs(A, group, pairs)
    order, outlook = numbering.order(pattern, np.inf, triangles, width**2 * _products(A))
    columns = pairs.take(order, axis=0).ravel()
    entries, operations = outlook.entries * width**2, outlook.operations * width**3
    return columns[columns >= 0], outlook._replace(entries=entries, operations=operations)


def rescaled(arrangement: Arrangement, A: CSR) -> Arrangement | None:
    """The same permutations with scalings for new values; None if the matching has gone stale."""
    row_scale, column_scale = equilibrate(A, arrangement.row_scale, arrangement.column_scale, 4)
    matched = np.abs(select(A, arrangement.matched).diagonal())
    if np.all(matched * row_scale[arrangement.matched] * column_scale >= WEAK):
        return replace(arrangement, row_scale=row_scale, column_scale=column_scale)
    return None
