"""Threshold incomplete LU factorization, row by row."""

import numpy as np
from scipy import sparse

from krylith.core.option import Option
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.pc.incomplete.factorization import Rule
from krylith.pc.incomplete.rowwise import factor_by_rows
from krylith.pc.incomplete.threshold import ThresholdFactorization
from krylith.pc.triangular.factors import Factors


class ILUT(ThresholdFactorization):
    """Incomplete LU factorization by threshold, row by row, with optional column pivoting.

    An entry of L is measured before its division by the pivot, so that the factors do not
    depend on the scale of A.

    References
    ----------
    Saad, Numer. Linear Algebra Appl. 1 (1994).
    """

    pivot_threshold = Option(
        0.0,
        "Exchange columns where the pivot is below this fraction of its row's largest entry.",
        minimum=0,
        maximum=1,
    )

    def _keeps_symmetry(self) -> bool:
        return self.drop == 0 and self.keep is None and self.pivot_threshold == 0

    def _attempt(self, start: Factors, rule: Rule) -> tuple[Factors | None, Rule]:
        A = start.entries
        keep = A.rows if self.keep is None else self.keep
        (data, indices, indptr), order, found = factor_by_rows(
            A, start.pivots, rule, self.drop, keep, self._weights()[1], self.pivot_threshold
        )
        if found["failed_row"] >= 0:
            return None, found
        if not np.array_equal(order, np.arange(A.rows)):
            self._exchanges, indices = order, inverse_permutation(order)[indices]
        return Factors.join(sparse.csr_array((data, indices, indptr), A.shape), start.pivots), found

    def _cures(self, positive: bool) -> list[str]:
        pivoting = [] if self.pivot_threshold else ["pivot_threshold 0.1"]
        return pivoting + super()._cures(positive)

    def describe(self) -> list[str]:
        if self._exchanges is None:
            return super().describe()
        moved = np.count_nonzero(self._exchanges != np.arange(self.size))
        return [*super().describe(), f"pivoting moved {moved:,} columns"]
