"""Sparse Cholesky factorization."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.memory import require_memory
from krylith.core.option import Option
from krylith.mat.csr import CSR
from krylith.pc.direct.base import EXACT_SYMMETRY, SUSPICIOUS_PIVOT
from krylith.pc.direct.columns import factor_by_columns
from krylith.pc.direct.factors import Factors
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.supernodes import Supernodes
from krylith.pc.direct.symmetric import SymmetricSolver

#: The time of an operation by single columns, over that in supernodes.
COLUMN_SLOWNESS = 15
#: A negative pivot this small beside its diagonal entry is put down to rounding.
ROUNDED_ZERO = 1e-10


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

    def factor(self, A: CSR) -> Factors:
        symmetry = A.symmetry
        if not symmetry.is_nearly_hermitian:
            cure = "ldlt" if symmetry.is_nearly_symmetric else "lu"
            raise self._asymmetric(A, True, f"-{self.prefix}pc {cure}")
        order = self._structure(A).order
        diagonal = np.abs(A.diagonal()).take(order)
        pivots = self.null_pivot * diagonal
        try:
            factors, done = self._eliminate(A, pivots), A.rows
        except ZeroPivot as failure:
            done = int(np.argmax(order == failure.row))
        if not (self.null_pivot or pivots[:done].all()):
            done = int(np.argmin(pivots != 0))
        if done < A.rows:
            raise self._not_definite(order[done], pivots[done], diagonal[done])
        sound = (pivots > SUSPICIOUS_PIVOT * diagonal).all()
        self._may_be_singular = not (self.null_pivot or sound)
        self._may_grow = symmetry.hermitian_defect > EXACT_SYMMETRY
        return factors

    def _structure(self, A: CSR) -> Supernodes:
        """The structure of the factor, which is kept while the pattern stays the same."""
        if self._knows_pattern(A):
            return self._tree
        if self.variant == "supernodal":
            self._analyse(A, A)
            self._tree: Supernodes = self._fronts.tree
            return self._tree
        graph, chosen = self._predict(A, COLUMN_SLOWNESS)
        size = chosen.entries * (A.data.itemsize + 4)
        require_memory(size, f"The factor of {chosen.entries:,} entries", self._memory_cure)
        self._tree = Supernodes(chosen.order, chosen.parents, chosen.counts, False)
        self._tree.find_rows(graph)
        self._analysed = A
        return self._tree

    def _eliminate(self, A: CSR, pivots: Array) -> Factors:
        if self.variant == "supernodal":
            return self._fronts.cholesky(A, pivots)
        lower, done = factor_by_columns(A, self._tree, pivots, self.variant == "left")
        if done < A.rows:
            raise ZeroPivot(self._tree.order[done])
        return Factors.definite(lower, self._tree.order, pivots)

    def _not_definite(self, row: int, pivot: float, diagonal: float) -> FactorizationError:
        message = (
            f"The matrix is not positive definite: the pivot in row {row} (counting from 0) "
            f"is {pivot:.3g}. Use -{self.prefix}pc ldlt if it is indefinite."
        )
        if abs(pivot) <= ROUNDED_ZERO * diagonal:
            message += f" It may be singular. {self._singular_cure}"
        return FactorizationError(message)
