"""Incomplete Cholesky factorization."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.mat.csr import CSR
from krylith.pc.incomplete.factorization import Rule, repair_option
from krylith.pc.incomplete.ilu import ILU
from krylith.pc.incomplete.iluc import crout_factors
from krylith.pc.incomplete.threshold import KEEP, drop_option
from krylith.pc.triangular.factors import Factors

# A matrix that was written out with few digits still serves.
_TOLERATED_ASYMMETRY = 1e-6


class ICC(ILU):
    """Incomplete Cholesky factorization by levels of fill, on an index set, or by threshold.

    With -pc_drop or -pc_keep, entries are measured as if A had been scaled to a unit
    diagonal. The default repair succeeds on every positive definite matrix.

    References
    ----------
    Meijerink and van der Vorst, Math. Comp. 31 (1977); Kershaw, J. Comput. Phys. 26 (1978);
    Manteuffel, Math. Comp. 34 (1980).
    """

    drop = drop_option(None)
    keep = KEEP
    pivot_repair = repair_option("shift")
    _cholesky = True

    @property
    def _by_threshold(self) -> bool:
        return self.drop is not None or self.keep is not None

    def _index_set_choices(self) -> dict[str, bool]:
        return super()._index_set_choices() | {
            "keep" if self.drop is None else "drop": self._by_threshold
        }

    def _is_hermitian(self, A: CSR) -> bool:
        defect = A.symmetry.hermitian_defect
        if defect > _TOLERATED_ASYMMETRY:
            raise FactorizationError(
                f"The matrix is not {'Hermitian' if A.is_complex else 'symmetric'}: an entry and "
                f"its mirror image differ by {defect:.1e} of their size. Use ilu."
            )
        return True

    def _prepare(self, A: CSR) -> tuple[Factors, Array | None]:
        start, left_out = super()._prepare(A)
        self._diagonal = start.pivots.real if self._by_threshold else None
        return start, left_out

    def _attempt(self, start: Factors, rule: Rule) -> tuple[Factors | None, Rule]:
        if self._diagonal is None:
            return super()._attempt(start, rule)
        weights = 1 / np.sqrt(self._diagonal)
        return crout_factors(start, rule, self.drop or 0, self.keep, weights, None)
