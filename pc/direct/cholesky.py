"""Sparse Cholesky factorization."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.memory import require_memory
from krylith.core.option import Option
from krylith.mat.csr import CSR
from krylith.pc.direct.base import EXACT_SYMMETRY
from krylith.pc.direct.columns import factor_by_columns
from krylith.pc.direct.factors import Factors
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.supernodes import Supernodes
from krylith.pc.direct.symmetric import ROUNDED_ZERO, SymmetricSolver

#: The time of an operation by single columns, over that in supernodes.
COLUMN_SLOWNESS = 15


class Cholesky(SymmetricSolver):
    """Sparse Cholesky factorization of a Hermitian positive definite matrix.

    References
    ----------
    J. W. H. Liu, The multifrontal method for sparse matrix solution: theory and practice,
    SIAM Review 34 (1992).

    Examples
    --------
    >>> krylith.solve([[4, 1], [1, 3]], [5, 4], "-ksp preonly -pc cholesky").x.round(12)
    array([1., 1.])
    """

    variant = Option(
        "supernodal",
        "Dense blocks on BLAS 3, or single columns that look left or right.",
        choices=("supernodal", "left", "right"),
    )
    symmetric = True

    def _takes(self, A: CSR) -> bool:
        return A.near_symmetry is not None and A.symmetry.is_nearly_hermitian

    def factor(self, A: CSR) -> Factors:
        symmetry = A.symmetry
        if not self._takes(A):
            cure = "ldlt" if symmetry.is_nearly_symmetric else "lu"
            raise self._asymmetric(A, f"-{self.prefix}pc {cure}")
        if not self._knows_pattern(A):
            self._analyse(A, A) if self.variant == "supernodal" else self._find_columns(A)
        diagonal = np.abs(A.diagonal())
        factors = self._by_rows(A) or self._eliminate(A, diagonal)
        shrinkage = (factors.reciprocals.real * diagonal.take(factors.rows)).max(initial=0)
        self._weigh(1 / shrinkage if shrinkage else np.inf)
        self._may_grow = symmetry.hermitian_defect > EXACT_SYMMETRY
        return factors

    def _find_columns(self, A: CSR) -> None:
        graph, chosen = self._predict(A, COLUMN_SLOWNESS)
        size = chosen.entries * (A.data.itemsize + 4)
        require_memory(size, f"The factor of {chosen.entries:,} entries", self._memory_cure)
        columns = Supernodes(chosen.order, chosen.parents, chosen.counts, False)
        columns.find_rows(graph)
        self._single_columns, self._prediction, self._analysed = columns, chosen, A

    def _by_rows(self, A: CSR) -> Factors | None:
        """For a very sparse factor. What is wrong with a matrix is left for the fronts to say."""
        if self.variant != "supernodal" or self.null_pivot:
            return None
        factors = self._kernels.by_rows(A, None, True, np.inf)
        return factors if factors and (factors.reciprocals.real > 0).all() else None

    def _eliminate(self, A: CSR, diagonal: Array) -> Factors:
        supernodal = self.variant == "supernodal"
        tree = self._kernels.fronts.tree if supernodal else self._single_columns
        order, done = tree.order, A.rows
        pivots = self.null_pivot * diagonal.take(order) if self.null_pivot else np.zeros(A.rows)
        if supernodal:
            try:
                factors = self._kernels.fronts.cholesky(A, pivots)
            except ZeroPivot as failure:
                done = int(np.argmax(order == failure.row))
        else:
            lower, done = factor_by_columns(A, tree, pivots, self.variant == "left")
            factors = Factors.definite(lower, order, pivots)
        if not (self.null_pivot or pivots[:done].all()):
            done = int(np.argmin(pivots != 0))
        if done < A.rows:
            raise self._not_definite(order[done], pivots[done], diagonal[order[done]])
        return factors

    def _not_definite(self, row: int, pivot: float, diagonal: float) -> FactorizationError:
        message = (
            f"The matrix is not positive definite: the pivot in row {row} (counting from 0) "
            f"is {pivot:.3g}. Use -{self.prefix}pc ldlt if it is indefinite."
        )
        if abs(pivot) <= ROUNDED_ZERO * diagonal:
            message += f" It may be singular. {self._singular_cure}"
        return FactorizationError(message)
