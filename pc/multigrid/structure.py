"""What the entries tell of the discretization: its constraints and its nodes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.pc.multigrid.grid import Grid

#: So many of the sampled rows must show a property; rows at a boundary do not.
QUORUM = 0.25


def without_constraints(grid: Grid) -> tuple[Mat, Mat] | None:
    """A Hermitian B, and L with inverse(A) = inverse(B) L; None if there are none such.

    They exist where boundary values were imposed by clearing rows, and not the columns.
    """
    share, A, first = grid.matrix, grid.matrix.entries, grid.matrix.own.start
    is_fixed = np.diff(A.indptr) == 1
    ends = np.array([A.data[A.indptr[:-1]], A.data[A.indptr[1:] - 1]])
    doubtful = np.flatnonzero((ends == 0).any(axis=0))  # They may hold their zeros.
    is_fixed[doubtful] = (A.scipy_view()[doubtful] != 0).sum(axis=1) == 1
    if grid.reducer.all(not is_fixed.any()):
        return None
    at = np.flatnonzero(share.at_window(is_fixed).take(A.indices))
    rows = np.searchsorted(A.indptr, at.astype(INDEX), side="right") - 1
    beside = rows + first != A.indices[at]
    at, rows = at[beside], rows[beside]
    indptr = A.indptr - np.bincount(rows + 1, minlength=A.rows + 1).cumsum(dtype=INDEX)
    cleared = CSR.wrap(indptr, np.delete(A.indices, at), np.delete(A.data, at), A.shape)
    if not (B := replace(share, entries=cleared).system()).is_hermitian:
        return None
    columns, own = A.indices[at], np.arange(A.rows)
    entries = np.append(-A.data[at] / share.at_window(grid.diagonal)[columns], np.ones(A.rows))
    lift = sparse.csr_array(
        (entries, (np.append(rows, own), np.append(columns, own + first))), A.shape
    )
    return B, replace(share, entries=from_scipy(lift)).operator()


def block_size_of(grid: Grid) -> int:
    """The b for which unknowns b apart make a field, where the fields are those of elasticity.

    They are coupled, but a constant in one field does nothing to the others.
    """
    sample = grid.sample
    sizes, distances = np.abs(sample.values), sample.columns - sample.rows[sample.owners]
    totals, counts = sample.sums(sizes), [len(sample.rows), 0, 0]
    for b in (2, 3):
        others = [distances % b == shift for shift in range(1, b)]
        net = sum(np.abs(sample.sums(sample.values * other)) for other in others)
        gross = sample.sums(sizes * (distances % b != 0))
        counts[b - 1] = int(((net < 1e-6 * gross) & (gross > 1e-3 * totals)).sum())
    counts = grid.reducer.sum(counts)
    for b in (3, 2):
        if counts[b - 1] > QUORUM * counts[0] and grid.reducer.all(grid.A.rows % b == 0):
            return b
    return 1
