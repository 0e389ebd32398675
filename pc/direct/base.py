"""What all direct solvers share: null spaces, refinement, and the refusal of singular matrices."""

from functools import cached_property
from typing import Any

import numpy as np

from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.direct.refinement import Refined
from krylith.pc.direct.singular import dependent_row, pinned

NO_SPRINGS = np.empty(0)
#: One triangle stands for a matrix that is this close to Hermitian, without refinement.
EXACT_SYMMETRY = 1e-15
#: A pivot this small beside the entries of its row calls for the test of singularity.
SUSPICIOUS_PIVOT = 1e-7
#: The most steps of refinement, unless the caller says.
STEPS = 5


class DirectSolver(Refined):
    """The base of the direct solvers. A subclass implements `factor`.

    Attributes
    ----------
    logdet : float
        The logarithm of the magnitude of the determinant.
    det_sign : float or complex
        The determinant over its magnitude, as `numpy.linalg.slogdet` gives it.
    """

    refine = Option(
        None,
        "Most steps of iterative refinement; by default 5, or 0 for a definite matrix.",
        kind=int,
        minimum=0,
    )
    is_exact = True
    widest_block = 24
    #: `factor` clears this where the factorization is backward stable whatever the matrix.
    _may_grow = True
    #: `factor` clears this where its pivots show that the matrix is far from singular.
    _may_be_singular = True
    #: The matrix for whose pattern the order and the structure were found.
    _analysed: CSR | None = None

    @property
    def _singular_cure(self) -> str:
        return (
            f"Declare its null space with -{self.prefix}mat_nullspace, or solve a consistent "
            "system with -ksp gmres or -ksp minres."
        )

    def factor(self, A: Any) -> Inverse:
        """The factors of what `_operand` gave. They have `nnz` and `slogdet()`."""
        raise NotImplementedError

    def _operand(self, A: Mat) -> Any:
        return A.to_csr()

    def _knows_pattern(self, A: CSR) -> bool:
        return self._analysed is not None and A.same_pattern(self._analysed)

    def setup(self, A: Mat) -> None:
        self._use(None)
        self.__dict__.pop("_slogdet", None)
        matrix, basis = self._operand(A), A.null_basis()
        if basis is not None and basis.size:
            matrix, self._springs = pinned(matrix, basis)
        else:
            self._springs = NO_SPRINGS
        factors = self.factor(matrix)
        factors.bind(matrix)
        self.nnz = factors.nnz
        self._fill = self.nnz / max(1, A.nnz)
        if A.rows and self._may_be_singular and (row := dependent_row(matrix, factors)) is not None:
            raise self._singular(row)
        steps = STEPS * self._may_grow if self.refine is None else self.refine
        self._use(factors, matrix, steps if A.rows else 0)

    def _singular(self, row: int) -> FactorizationError:
        return FactorizationError(
            f"The matrix is singular to working precision: row {row} (counting from 0) "
            f"depends on the others. {self._singular_cure}"
        )

    @cached_property
    def _slogdet(self) -> tuple[complex, float]:
        return (0.0, -np.inf) if self._springs.size else self.factors.slogdet()

    @property
    def det_sign(self) -> complex:
        self.catch_up()
        sign = self._slogdet[0]
        return complex(sign) if self.is_complex else float(sign.real)

    @property
    def logdet(self) -> float:
        self.catch_up()
        return float(self._slogdet[1])

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        summary = f"fill {self._fill:.2f}, log-determinant {self._slogdet[1]:.10g}"
        return [*self.factors.describe(), summary]
