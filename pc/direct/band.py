"""Band factorizations by LAPACK."""

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.core.background import interruptibly
from krylith.mat.csr import CSR
from krylith.mat.formats.strips import Entries, cleared
from krylith.pc.base import Inverse
from krylith.pc.direct.banded import BandSolve
from krylith.pc.direct.base import EXACT_SYMMETRY
from krylith.pc.direct.determinant import signed_log_product
from krylith.pc.direct.narrow import NarrowSolver
from krylith.pc.direct.singular import EPSILON, weakest_row
from krylith.pc.direct.weights import row_weights


class _BandFactors(BandSolve):
    """A band in LAPACK's storage, which `factor` overwrites."""

    def __init__(self, entries: Entries, order: Array, weights: Array | None) -> None:
        """With the `weights` of its rows an LU, and without them Cholesky's factorization."""
        self.order, self.weights, self.symmetric = order, weights, weights is None
        self.under, self.over = entries.bandwidths()
        # The exchanges of an LU widen U by as many diagonals as L has.
        self.main = 0 if self.symmetric else self.under + self.over
        self.nnz = (self.main + self.under + 1) * len(order)
        self.pivots = np.zeros(len(order), INDEX)

    def factor(self, entries: Entries) -> int:
        """Returns 0, or the place from 1 of the first pivot that cannot serve."""
        shape, (rows, columns, values) = (self.main + self.under + 1, len(self.order)), entries
        self.band = cleared(self.nnz, values.dtype).reshape(shape, order="F")
        if self.weights is not None:
            values = values * self.weights[rows]
        self.band[self.main + rows - columns, columns] = values
        self.hold(self.band, self.under, self.over, self.order, self.pivots, self.weights)
        return interruptibly(self.overwrite, 2.0 * self.nnz * self.under).value

    def slogdet(self) -> tuple[complex, float]:
        sign, logarithm = signed_log_product(self.band[self.main])
        if self.weights is None:
            return 1.0, 2 * logarithm
        exchanges = np.count_nonzero(self.pivots != np.arange(1, self.size + 1))
        return sign * (-1) ** exchanges, logarithm - np.log(self.weights).sum()

    def describe(self) -> list[str]:
        kind = "Cholesky" if self.symmetric else "LU"
        return [f"{kind} of bandwidth {max(self.under, self.over):,}, {self.nnz:,} entries"]


class BandSolver(NarrowSolver):
    """LAPACK's band Cholesky for a definite matrix, else its band LU with partial pivoting.

    References
    ----------
    E. Anderson and others, LAPACK Users' Guide, 3rd ed., SIAM (1999).
    """

    def factor(self, A: CSR) -> Inverse:
        entries = self._reordered(A)
        self.symmetric = A.is_hermitian
        if self.symmetric and (A.diagonal().real > 0).all():
            lower = entries.where(entries.lines >= entries.positions)
            factors = _BandFactors(lower, self._order, None)
            self._require_room(factors.nnz, A)
            if not factors.factor(lower):
                self._may_grow = A.symmetry.hermitian_defect > EXACT_SYMMETRY
                return factors
        weights = row_weights(A)[self._order]
        factors, self._may_grow = _BandFactors(entries, self._order, weights), True
        self._require_room(factors.nnz, A)
        if factors.factor(entries):
            # Tiny pivots in place of the zeros let inverse iteration find the row.
            pivots = factors.band[factors.main]
            pivots[pivots == 0] = EPSILON
            factors.bind(A)
            raise self._singular(weakest_row(A, factors))
        return factors
