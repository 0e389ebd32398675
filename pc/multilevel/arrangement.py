"""The first step of a level: match, scale and order."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.ordering.assignment import pair_along_cycles
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.matching import Matching, dense_line
from krylith.mat.scaling import equilibrate
from krylith.pc.multilevel.settings import Form

#: After scaling, a diagonal entry under this cannot be a pivot by itself.
WEAK = 0.1
#: A general matrix is permuted symmetrically if so much of its pattern is symmetric,
_SYMMETRIC_PATTERN = 0.95
#: unless more than this share of its diagonal would then be weak.
_MOST_WEAK = 0.75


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


def arrange(
    A: CSR, matching: Matching, form: Form, ordering: Ordering, is_first: bool
) -> Arrangement:
    """Put the matching on the diagonal, or for a symmetric pattern make pairs of it."""
    n = A.rows
    rows, row_scale, column_scale, _ = matching
    identity = np.arange(n, dtype=np.int32)
    partner, weak = np.full(n, -1, np.int32), np.zeros(n, bool)
    if form is not Form.GENERAL or (is_first and A.symmetry.pattern >= _SYMMETRIC_PATTERN):
        scale = np.sqrt(row_scale) * np.sqrt(column_scale)
        small = np.abs(A.diagonal()) * scale * scale < WEAK
        if form is not Form.GENERAL or small.sum() <= _MOST_WEAK * n:
            rows, row_scale, column_scale, weak = identity, scale, scale, small
            partner = pair_along_cycles(matching.rows, weak.astype(np.int32))

    # A lower level that is full throughout was too large for LAPACK; deferring gains nothing.
    limit = dense_line(n) if is_first else max(dense_line(n), 2 * A.nnz // n)
    is_dense = np.diff(A.indptr)[rows] > limit
    is_dense |= np.bincount(A.indices, minlength=n) > limit
    partner[is_dense | is_dense[partner]] = -1
    # A weak diagonal follows its partner, whose elimination has made it grow by then.
    follows = (partner >= 0) & weak & (~weak[partner] | (partner < identity))
    columns = _order(A, rows, np.where(follows, partner, identity), is_dense, ordering)
    both_weak = (follows & weak[partner])[columns] & (form is not Form.GENERAL)
    weak_pairs = columns[np.flatnonzero(both_weak)[:, None] + [-1, 0]]
    dense = int(is_dense.sum())
    return Arrangement(
        rows[columns], columns, row_scale, column_scale, matching.rows, dense, weak_pairs
    )


def _order(A: CSR, rows: Array, leader: Array, is_dense: Array, ordering: Ordering) -> Array:
    """Order the columns of A[rows]: each right after its leader, and the dense ones last."""
    n = A.rows
    identity = np.arange(n, dtype=np.int32)
    leads = (leader == identity) & ~is_dense
    if leads.all() and np.array_equal(rows, identity):
        return ordering.permutation(A)
    groups = int(leads.sum())
    group = np.where(is_dense, groups, np.cumsum(leads, dtype=np.int32)[leader] - 1)
    row_group = np.empty_like(group)
    row_group[rows] = group
    edges = np.repeat(row_group, np.diff(A.indptr)), group[A.indices]
    merged = sparse.coo_array((np.ones(A.nnz), edges), shape=(groups + 1, groups + 1)).tocsr()
    merged.resize(groups, groups)
    rank = np.full(groups + 1, groups)
    rank[ordering.permutation(from_scipy(merged))] = np.arange(groups)
    return np.argsort(2 * rank[group] + ~leads, kind="stable").astype(np.int32)


def rescaled(arrangement: Arrangement, A: CSR) -> Arrangement | None:
    """The same permutations with scalings for new values; None if the matching has gone stale."""
    row_scale, column_scale = equilibrate(A, arrangement.row_scale, arrangement.column_scale, 4)
    matched = np.abs(A.scipy_view()[arrangement.matched].diagonal())
    if np.all(matched * row_scale[arrangement.matched] * column_scale >= WEAK):
        return replace(arrangement, row_scale=row_scale, column_scale=column_scale)
    return None
