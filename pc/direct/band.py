"""Band factorizations by LAPACK."""

from functools import partial

import numpy as np
from scipy.linalg import get_lapack_funcs

from krylith.core.arrays import Array
from krylith.core.background import interruptibly
from krylith.mat.csr import CSR
from krylith.mat.formats.strips import Entries, cleared
from krylith.pc.base import Inverse
from krylith.pc.direct.base import EXACT_SYMMETRY
from krylith.pc.direct.determinant import signed_log_product
from krylith.pc.direct.envelope import factor_band
from krylith.pc.direct.narrow import NarrowSolver
from krylith.pc.direct.singular import EPSILON, weakest_row


class _BandFactors(Inverse):
    """A band in LAPACK's storage, which `factor` overwrites."""

    def __init__(self, entries: Entries, order: Array, definite: bool) -> None:
        self.order, self.symmetric = order, definite
        self.under, self.over = entries.bandwidths()
        # The exchanges of an LU widen U by as many diagonals as L has.
        self.main = 0 if definite else self.under + self.over
        self.nnz = (self.main + self.under + 1) * len(order)
        self.pivots = np.zeros(len(order), np.int32)

    def factor(self, entries: Entries) -> int:
        """Returns 0, or the place from 1 of the first pivot that cannot serve."""
        shape = self.main + self.under + 1, len(self.order)
        self.band = cleared(self.nnz, entries.values.dtype).reshape(shape, order="F")
        self.band[self.main + entries.lines - entries.positions, entries.positions] = entries.values
        (self.solver,) = get_lapack_funcs(["pbtrs" if self.symmetric else "gbtrs"], [self.band])
        pivots = None if self.symmetric else self.pivots
        call = partial(factor_band, self.band, self.under, self.over, pivots)
        failed = interruptibly(call, 2.0 * self.nnz * self.under).value
        self.pivots -= 1  # SciPy's gbtrs counts from 0
        return failed

    def _solved(self, R: Array, trans: int = 0) -> Array:
        X = np.empty_like(R)
        if not R.size:
            return X
        if self.symmetric:
            X[self.order] = self.solver(self.band, R[self.order], lower=1)[0]
        else:
            arguments = self.band, self.under, self.over, R[self.order], self.pivots.copy()
            X[self.order] = self.solver(*arguments, trans=trans)[0]
        return X

    def apply(self, r: Array, z: Array) -> None:
        z[:] = self._solved(r)

    def apply_transpose(self, r: Array, z: Array) -> None:
        z[:] = self._solved(r.conj()).conj() if self.symmetric else self._solved(r, trans=1)

    def apply_block(self, R: Array) -> Array:
        return self._solved(R)

    def slogdet(self) -> tuple[complex, float]:
        sign, logarithm = signed_log_product(self.band[self.main])
        if self.symmetric:
            return 1.0, 2 * logarithm
        return sign * (-1) ** np.count_nonzero(self.pivots != np.arange(self.size)), logarithm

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
            factors = _BandFactors(lower, self._order, definite=True)
            self._require_room(factors.nnz, A)
            if not factors.factor(lower):
                self._may_grow = A.symmetry.hermitian_defect > EXACT_SYMMETRY
                return factors
        factors, self._may_grow = _BandFactors(entries, self._order, definite=False), True
        self._require_room(factors.nnz, A)
        if factors.factor(entries):
            # Tiny pivots in place of the zeros let inverse iteration find the row.
            pivots = factors.band[factors.main]
            pivots[pivots == 0] = EPSILON * (np.abs(A.data).max(initial=0) or 1)
            factors.bind(A)
            raise self._singular(weakest_row(A, factors))
        return factors
