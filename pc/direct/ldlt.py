"""Sparse symmetric indefinite factorization."""

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.ordering.assignment import pair_along_cycles
from krylith.mat.ordering.matching import maximum_product_matching
from krylith.pc.direct.balance import scale_by_diagonal, scale_by_sweeps
from krylith.pc.direct.base import EXACT_SYMMETRY, SUSPICIOUS_PIVOT
from krylith.pc.direct.factors import Factors, Inertia
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.symmetric import SymmetricSolver

#: Delays may add this many times the predicted operations before a matching is called in.
DELAY_BUDGET = 1.5
#: And this many more, which take less time than a second attempt would.
FREE_OPERATIONS = 2e8
#: A 1 x 1 pivot can serve one zero on the diagonal. With this share of zeros, many need a pair.
MOSTLY_PAIRS = 2 / 3
#: Up to this many entries, delays cost less than a matching.
SMALL = 50_000


def _zero_share(A: CSR) -> float:
    return 1 - np.count_nonzero(A.diagonal()) / A.rows


class LDLT(SymmetricSolver):
    """Sparse LDLT with 1 x 1 and 2 x 2 pivots, for symmetric or Hermitian indefinite matrices.

    The matrix is equilibrated. A column that finds no stable pivot in its front is delayed
    to the parent front, so that zero blocks need no care and no pivot is ever perturbed.
    If delays pile up, or a pivot is tiny, it starts again with a maximum-product matching.

    MINRES needs a positive definite preconditioner, so under it |D| stands for D. The
    preconditioned matrix then has only the eigenvalues 1 and -1.

    References
    ----------
    I. S. Duff and J. K. Reid, The multifrontal solution of indefinite sparse symmetric
    linear equations, ACM Trans. Math. Software 9 (1983).

    P. E. Gill, W. Murray, D. B. Ponceleón and M. A. Saunders, Preconditioners for indefinite
    systems arising in optimization, SIMAX 13 (1992).

    Examples
    --------
    >>> krylith.preconditioner([[0, 1], [1, 0]], "-pc ldlt").inertia
    Inertia(positive=1, negative=1, zero=0)
    """

    pivot_threshold = Option(
        0.01, "A pivot keeps the entries of L under the reciprocal of this.", above=0, below=0.5
    )
    _pivoting = True
    #: The last scale, unless it came from the diagonal alone.
    _scale: Array | None = None
    #: A pivot under this may be the fault of the scale, and calls for a matching.
    _doubtful = SUSPICIOUS_PIVOT
    #: The inertia of A, where the factors have given up its signs.
    _signed_inertia: Inertia | None = None

    def setup(self, A: Mat) -> None:
        self._signed_inertia, self.is_exact = None, True
        super().setup(A)
        if self.symmetric and self.options.demands.positive and self.factors.inertia().negative:
            self._signed_inertia, self._slogdet = self._inertia(), self._slogdet
            self.factors.drop_signs()
            self.is_exact = False
            self._use(self.factors)  # Refinement would lead back to the inverse of A.

    def _inertia(self) -> Inertia | None:
        return self._signed_inertia or super()._inertia()

    def _takes(self, A: CSR) -> bool:
        return A.near_symmetry is not None

    def factor(self, A: CSR) -> Factors:
        symmetry = A.symmetry
        self.symmetric = hermitian = (
            symmetry.is_hermitian or symmetry.hermitian_defect <= symmetry.symmetric_defect
        )
        if not self._takes(A):
            raise self._asymmetric(A, f"-{self.prefix}pc lu")
        pairs_at_once = False
        if not self._knows_pattern(A):
            self._scale, self._is_paired = None, False
            pairs_at_once = A.nnz > SMALL and _zero_share(A) > MOSTLY_PAIRS
            if not pairs_at_once:
                self._analyse(A, A)
        try:
            factors = self._by_matching(A, True) if pairs_at_once else self._escalate(A)
        except ZeroPivot as failure:
            raise self._singular(failure.row) from None
        self._weigh(self._weakest)
        definite = hermitian and factors.couplings is None and (factors.reciprocals.real >= 0).all()
        self._may_grow = not definite or symmetry.hermitian_defect > EXACT_SYMMETRY
        return factors

    def _escalate(self, A: CSR) -> Factors:
        """Call in a matching if delays pile up, or if its scale might give better pivots."""
        scale = self._quick_scale(A)
        try:
            factors = self._eliminate(A, scale)
        except ZeroPivot:
            if not self._doubtful:
                raise
            return self._by_matching(A, False)
        if factors is None:
            # No scaling cures the delays from zeros on the diagonal, unless they are few.
            return self._by_matching(A, not self._is_paired and _zero_share(A) > 0.1)
        if self._weakest > self._doubtful:
            return factors
        del factors  # so that their memory serves again
        return self._by_matching(A, False)

    def _quick_scale(self, A: CSR) -> Array:
        if self._scale is None:
            sizes = np.abs(A.diagonal())
            is_full = sizes.all()
            scale, overruled = scale_by_diagonal(A, sizes)
            # A diagonal that leads every row is as good as any matching.
            self._doubtful = 0 if is_full and not overruled else SUSPICIOUS_PIVOT
            if not overruled:
                return scale
        self._scale = scale_by_sweeps(A, np.ones(A.rows) if self._scale is None else self._scale)
        return self._scale

    def _by_matching(self, A: CSR, needs_pairs: bool) -> Factors:
        matching = maximum_product_matching(A)
        self._scale = scale = np.sqrt(matching.row_scale) * np.sqrt(matching.column_scale)
        if needs_pairs or (factors := self._eliminate(A, scale)) is None:
            self._analyse(A, self._paired(A, matching.rows, scale))
            self._is_paired, factors = True, self._eliminate(A, scale, bounded=False)
        assert factors
        self._doubtful = min(SUSPICIOUS_PIVOT, self._weakest / 100)
        return factors

    def _eliminate(self, A: CSR, scale: Array, bounded: bool = True) -> Factors | None:
        """None if delays pile up."""
        budget = DELAY_BUDGET * self._prediction.operations + FREE_OPERATIONS
        limits = self.pivot_threshold, self.null_pivot, budget if bounded else np.inf
        factors = self._kernels.ldlt(A, scale, self.symmetric, *limits)
        if factors:
            has_zeros = not (self.null_pivot or factors.reciprocals.all())
            if has_zeros and len(rows := factors.null_rows()):
                raise ZeroPivot(rows[0])
            self._weakest = factors.weakest_pivot
        return factors

    def _paired(self, A: CSR, matched_rows: Array, scale: Array) -> CSR:
        """A pattern in which each weak diagonal entry has the neighbours of its partner.

        Any fill-reducing order then keeps the two in one front, as a 2 x 2 pivot.
        """
        weak = np.abs(A.diagonal()) * scale * scale <= self.pivot_threshold
        own, partners = np.arange(A.rows), pair_along_cycles(matched_rows, weak.astype(INDEX))
        leaders = np.where(partners < 0, own, np.minimum(own, partners))
        groups = sparse.csr_array((np.ones(A.rows), (own, leaders)), A.shape)
        pattern = sparse.csr_array((np.ones(A.nnz), A.indices, A.indptr), A.shape)
        return from_scipy(groups @ (groups.T @ pattern @ groups) @ groups.T)

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        pairs = len(self.factors.pairs()[0])
        lines = [*super().describe(), f"{pairs:,} 2 x 2 pivots, {self.factors.delays:,} delays"]
        return lines + ["made positive definite for the method"] * bool(self._signed_inertia)
