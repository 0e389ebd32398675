"""The profile method."""

import numpy as np

from krylith.core.errors import FactorizationError
from krylith.core.noise import random_vector
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.direct.base import EXACT_SYMMETRY
from krylith.pc.direct.determinant import signed_log_product
from krylith.pc.direct.envelope import SkylineSolve
from krylith.pc.direct.narrow import NarrowSolver

#: The backward error that a trial solve must reach, once refined.
STABLE = 1e-11


class _SkylineFactors(SkylineSolve):
    def slogdet(self) -> tuple[complex, float]:
        sign, logarithm = signed_log_product(self.reciprocals)
        return sign.conjugate(), -logarithm

    def describe(self) -> list[str]:
        kind = "LDLT" if self.strips[0] is self.strips[1] else "LDU"
        return [f"{kind} with {self.nnz:,} entries under the skyline"]


class SkylineSolver(NarrowSolver):
    """LDLT, or LDU for an unsymmetric matrix, inside the profile and without pivoting.

    It suits definite and diagonally dominant matrices. Another is refused if its factors
    turn out unstable.

    References
    ----------
    A. George and J. W. H. Liu, Computer Solution of Large Sparse Positive Definite Systems,
    Prentice-Hall (1981).
    """

    _measure = "profile"

    def factor(self, A: CSR) -> _SkylineFactors:
        entries, symmetry, ends = self._reordered(A), A.symmetry, np.arange(A.rows)
        self.symmetric = hermitian = symmetry.is_hermitian
        sides = [entries.where(entries.lines < entries.positions).transposed()]
        if not (hermitian or symmetry.is_symmetric):
            sides.append(entries.where(entries.lines > entries.positions))
        firsts = [side.first_positions(ends) for side in sides]
        stored = A.rows + sum(int((ends - first).sum()) for first in firsts)
        self._require_room(stored, A)
        strips = [side.packed(first, ends) for side, first in zip(sides, firsts, strict=True)]
        diagonal = A.diagonal()[self._order]
        factors = _SkylineFactors(strips[-1], strips[0], diagonal, self._order, hermitian)
        factors.nnz = stored
        if (done := factors.factor()) < A.rows:
            raise self._needs_pivoting(A, self._order[done], "zero")
        definite = hermitian and (factors.reciprocals.real > 0).all()
        self._may_grow = not definite or symmetry.hermitian_defect > EXACT_SYMMETRY
        return factors

    def setup(self, A: Mat) -> None:
        super().setup(A)
        if not self.steps:
            return
        entries, x = A.to_csr(), np.empty(A.rows, A.dtype)
        row_sums = entries.row_sizes()
        self.apply(np.sqrt(row_sums) * random_vector(A.space), x)
        if self.backward_error <= STABLE:
            return
        with np.errstate(all="ignore"):
            at = np.argmax(np.abs(self.factors.reciprocals) * row_sums[self._order])
        self._use(None)
        raise self._needs_pivoting(entries, self._order[at], "too small")

    def _needs_pivoting(self, A: CSR, row: int, fault: str) -> FactorizationError:
        solver = "ldlt" if A.is_hermitian or A.symmetry.is_symmetric else "lu"
        return FactorizationError(
            f"The pivot in row {row} (counting from 0) is {fault}: the matrix is not positive "
            "definite, and is singular or needs pivoting. "
            f"Use -{self.prefix}pc {solver} or -{self.prefix}pc band."
        )
