"""A triangular matrix as the extreme case of the block triangular form."""

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.structure import entry_rows
from krylith.pc.base import Inverse
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.elimination import RowElimination


def _triangle(A: CSR, lower: bool, unit_diagonal: bool) -> CSR:
    rows = entry_rows(A.indptr)
    is_triangular = not (A.indices > rows if lower else A.indices < rows).any()
    if is_triangular and (not unit_diagonal or (A.diagonal() == 1).all()):
        return A
    skipped, view = int(unit_diagonal), A.scipy_view()
    part = sparse.tril(view, -skipped) if lower else sparse.triu(view, skipped)
    return from_scipy(part + sparse.eye_array(A.rows) if unit_diagonal else part)


def triangular_inverse(A: CSR, lower: bool, unit_diagonal: bool) -> Inverse:
    """The inverse of one triangle of A. Raises ZeroPivot."""
    A, steps = _triangle(A, lower, unit_diagonal), np.arange(A.rows + 1, dtype=INDEX)
    order = steps[:-1] if lower else steps[:-1][::-1].copy()
    factors = RowElimination(order, order, steps, A.dtype, A.nnz + 2 * A.rows)
    done = factors.eliminate(A, np.ones(A.rows), 0)
    if done < A.rows:
        raise ZeroPivot(int(order[done]))
    factors.bind(A)
    return factors
