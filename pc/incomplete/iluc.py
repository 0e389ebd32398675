"""Threshold incomplete LU factorization in Crout's order."""

from krylith.core.arrays import Array
from krylith.mat.kernels.permutation import transpose
from krylith.pc.incomplete.crout import Side, factor_by_crout
from krylith.pc.incomplete.factorization import Rule
from krylith.pc.incomplete.threshold import ThresholdFactorization
from krylith.pc.triangular.factors import Factors


def crout_factors(
    start: Factors,
    rule: Rule,
    drop: float,
    keep: int | None,
    column_weights: Array,
    row_weights: Array | None,
) -> tuple[Factors | None, Rule]:
    """One attempt. Without `row_weights` the matrix is Hermitian, and only U is computed."""
    A = start.entries
    keep = A.rows if keep is None else keep
    upper = Side(A, drop, keep, column_weights)
    lower = upper if row_weights is None else Side(transpose(A), drop, keep, row_weights)
    found = factor_by_crout(upper, lower, start.pivots, rule)
    if found["failed_row"] >= 0:
        return None, found
    U = upper.release().scipy_view()
    L = U.conj(copy=False).T if lower is upper else lower.release().scipy_view().T
    return Factors.join(U + L, start.pivots), found


class ILUC(ThresholdFactorization):
    """Incomplete LU factorization by threshold, in Crout's order; it keeps symmetry.

    The rows of U are measured against those of A, and the columns of L against its columns.

    References
    ----------
    Li, Saad and Chow, SIAM J. Sci. Comput. 25 (2003).
    """

    def _attempt(self, start: Factors, rule: Rule) -> tuple[Factors | None, Rule]:
        rows, columns = self._weights()
        if self.symmetric:
            return crout_factors(start, rule, self.drop, self.keep, rows**0.5 * columns**0.5, None)
        return crout_factors(start, rule, self.drop, self.keep, columns, rows)
