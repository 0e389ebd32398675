"""Sparse symmetric indefinite factorization."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.mat.ordering.assignment import pair_along_cycles
from krylith.mat.ordering.matching import maximum_product_matching
from krylith.mat.scaling import maxima
from krylith.pc.direct.base import EXACT_SYMMETRY
from krylith.pc.direct.blocks import Triangle
from krylith.pc.direct.factors import Factors, Inertia
from krylith.pc.direct.multifrontal import factor_indefinite
from krylith.pc.direct.symmetric import SUSPICIOUS_PIVOT, SymmetricSolver

#: Delays may add this many times the predicted operations before a matching is called in.
DELAY_BUDGET = 1.5
#: And this many more, which take less time than a second attempt would.
FREE_OPERATIONS = 2e8


class _Elimination(NamedTuple):
    """L D transpose(L) of the scaled matrix, as far as it found pivots."""

    scale: Array
    #: The diagonal of the inverse of D, and the diagonal under it.
    reciprocals: Array
    couplings: Array
    lower: Triangle
    #: The columns of the symbolic factor, in the order of their elimination.
    labels: Array
    done: int
    delays: int


def _equilibrated(A: CSR) -> Array:
    """A diagonal S for which the largest entry in each row of S A S is about 1.

    Knight, Ruiz and Uçar, A symmetry preserving algorithm for matrix scaling, SIMAX 35 (2014).
    """
    scale = np.ones(A.rows)
    for sweep in range(12):
        sizes = maxima(A, scale, scale)[0]
        sizes[sizes == 0] = 1
        scale /= np.sqrt(sizes)
        if sweep and sizes.min(initial=1) > 0.25:
            break
    return scale


class LDLT(SymmetricSolver):
    """Sparse LDLT with 1 x 1 and 2 x 2 pivots, for symmetric or Hermitian indefinite matrices.

    The matrix is equilibrated. A column that finds no stable pivot in its front is delayed
    to the parent front, so that zero blocks need no care and no pivot is ever perturbed.
    If delays pile up, it starts again, scaled and ordered by a maximum-product matching.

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
    _panels = 2
    _is_paired = False
    #: The inertia of A, where the factors have given up its signs.
    _signed_inertia: Inertia | None = None

    def setup(self, A: Mat) -> None:
        self._signed_inertia = None
        super().setup(A)
        if self.symmetric and self.options.demands.positive and self.factors.inertia().negative:
            self._signed_inertia, self._slogdet = self.inertia, self._slogdet
            self.factors.drop_signs()
            self._use(self.factors)  # Refinement would lead back to the inverse of A.

    @property
    def inertia(self) -> Inertia | None:
        return self._signed_inertia or super().inertia

    def factor(self, A: CSR) -> Factors:
        symmetry = A.symmetry
        self.symmetric = hermitian = symmetry.is_hermitian
        if not (hermitian or symmetry.is_symmetric):
            nearer = symmetry.hermitian_defect < symmetry.symmetric_defect
            raise self._asymmetric(A, nearer, f"-{self.prefix}pc lu")
        scale, reciprocals, couplings, lower, labels, done, self._delays = self._escalate(A)
        tree = self._tree
        if done < A.rows:
            raise self._singular(tree.order[labels[done]])
        lower.relabel(inverse_permutation(labels))
        order, self._pairs = tree.order[labels], np.count_nonzero(couplings)
        paired = couplings if self._pairs else None
        factors = Factors(lower, lower, hermitian, order, order, reciprocals, paired, scale)
        if not self.null_pivot and not reciprocals.all() and len(rows := factors.null_rows()):
            raise self._singular(rows[0])
        largest = max(np.abs(reciprocals).max(initial=0), np.abs(couplings).max(initial=0))
        self._may_be_singular = not self.null_pivot and not largest * SUSPICIOUS_PIVOT < 1
        definite = hermitian and not self._pairs and (reciprocals.real >= 0).all()
        self._may_grow = not definite or symmetry.hermitian_defect > EXACT_SYMMETRY
        return factors

    def _escalate(self, A: CSR) -> _Elimination:
        """Eliminate with the cheapest preparation that keeps the delays within their budget."""
        self._is_paired = self._is_paired and self._knows_pattern(A)
        self._structure(A)
        budget = np.inf if self._is_paired else DELAY_BUDGET * self._operations + FREE_OPERATIONS
        if not self._is_paired and (result := self._eliminate(A, _equilibrated(A), budget)):
            return result
        matching = maximum_product_matching(A)
        scale = np.sqrt(matching.row_scale) * np.sqrt(matching.column_scale)
        # No scaling cures a zero on the diagonal.
        if (self._is_paired or A.diagonal().all()) and (
            result := self._eliminate(A, scale, budget)
        ):
            return result
        self._analyse(A, self._paired(A, matching.rows, scale))
        self._is_paired = True
        result = self._eliminate(A, scale, np.inf)
        assert result
        return result

    def _eliminate(self, A: CSR, scale: Array, budget: float) -> _Elimination | None:
        """None if delays add more operations than the budget."""
        reciprocals, couplings = np.zeros((2, A.rows), A.dtype)
        limits = self.pivot_threshold, self.null_pivot, budget
        result = factor_indefinite(
            A, self._tree, scale, self.symmetric, *limits, reciprocals, couplings
        )
        return _Elimination(scale, reciprocals, couplings, *result) if result else None

    def _paired(self, A: CSR, matched_rows: Array, scale: Array) -> CSR:
        """A pattern in which each weak diagonal entry has the neighbours of its partner.

        Any fill-reducing order then keeps the two in one front, as a 2 x 2 pivot.
        """
        weak = np.abs(A.diagonal()) * scale * scale <= self.pivot_threshold
        own, partners = np.arange(A.rows), pair_along_cycles(matched_rows, weak.astype(np.int32))
        leaders = np.where(partners < 0, own, np.minimum(own, partners))
        groups = sparse.csr_array((np.ones(A.rows), (own, leaders)), A.shape)
        pattern = sparse.csr_array((np.ones(A.nnz), A.indices, A.indptr), A.shape)
        return from_scipy(groups @ (groups.T @ pattern @ groups) @ groups.T)

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        lines = [*super().describe(), f"{self._pairs:,} 2 x 2 pivots, {self._delays:,} delays"]
        return lines + ["made positive definite for the method"] * bool(self._signed_inertia)
