"""What the incomplete factorizations share: modification, perturbation and pivot repair."""

from typing import Any, TypeAlias

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.csr import CSR
from krylith.pc.triangular.base import TriangularPC
from krylith.pc.triangular.factors import Factors

#: The fields of PivotRule in pivots.pxd.
Rule: TypeAlias = dict[str, Any]

_FIRST_SHIFT = 1e-3
# Far beyond the shift that makes any matrix of finite condition diagonally dominant.
_LAST_SHIFT = 1e18


def repair_option(default: str) -> Option:
    return Option(
        default,
        "After a bad pivot: start again with a larger diagonal, replace it, or fail.",
        choices=("shift", "kershaw", "none"),
    )


class Factorization(TriangularPC):
    """An incomplete factorization. A subclass implements `_attempt`.

    Attributes
    ----------
    shift : float
        The multiple of the diagonal that pivot repair added.
    replaced_pivots : int
        The pivots that Kershaw's repair replaced.
    """

    modified = Option(
        0.0,
        "The share of what is dropped that goes to the diagonal; 1 keeps the row sums.",
        minimum=0,
        maximum=1,
    )
    perturb = Option(0.0, "Factor A + perturb * diag(A).", minimum=0)
    pivot_repair = repair_option("none")

    def _prepare(self, A: CSR) -> tuple[Factors, Array | None]:
        """The matrix on which elimination starts, and the row sums of what that leaves out."""
        return Factors.split(A), None

    def _attempt(self, start: Factors, rule: Rule) -> tuple[Factors | None, Rule]:
        """Factor once; the pivots of `start` may be overwritten. The rule tells of a failure."""
        raise NotImplementedError

    def _keeps_symmetry(self) -> bool:
        """Whether the factors of a Hermitian matrix mirror each other."""
        return True

    def factor(self, A: CSR, hermitian: bool) -> Factors:
        start, left_out = self._prepare(A)
        diagonal = start.pivots
        # The imaginary parts of modified pivots are needed for the row sums.
        real_pivots = self._cholesky or not (A.is_complex and self.modified)
        self.symmetric = hermitian and real_pivots and self._keeps_symmetry()
        rule = {
            "modified": self.modified,
            "positive": self._needs_positive_pivots(diagonal),
            "kershaw": self.pivot_repair == "kershaw",
            "replaced": 0,
            "failed_row": -1,
        }
        self.shift, self._first_failure = 0.0, None
        while True:
            pivots = self._starting_pivots(A, diagonal, left_out)
            factors, found = self._attempt(start._replace(pivots=pivots), rule)
            if factors is not None:
                self.replaced_pivots = found["replaced"]
                return factors
            self._first_failure = self._first_failure or self._name_row(found["failed_row"])
            if self.pivot_repair != "shift" or self.shift > _LAST_SHIFT:
                raise self._breakdown(found)
            self.shift = 2 * self.shift or _FIRST_SHIFT

    def _starting_pivots(self, A: CSR, diagonal: Array, left_out: Array | None) -> Array:
        """A copy of the diagonal: perturbed, modified and shifted."""
        if not (self.perturb or self.modified or self.shift):
            return diagonal.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            pivots = diagonal * (1 + self.perturb)
            if left_out is not None and self.modified:
                pivots += self.modified * left_out
            if self.shift:
                pivots += self.shift * self._shift_unit(A, diagonal)
        return pivots

    def _needs_positive_pivots(self, diagonal: Array) -> bool:
        if not self._cholesky:
            return (
                self.symmetric and self.pivot_repair != "none" and bool(np.all(diagonal.real > 0))
            )
        if diagonal.size and diagonal.real.min() <= 0:
            raise FactorizationError(
                f"The diagonal is not positive in {self._name_row(int(diagonal.real.argmin()))}, "
                "so the matrix is not positive definite. Use multilevel_ilu or ldlt."
            )
        return True

    def _shift_unit(self, A: CSR, diagonal: Array) -> Array:
        """The diagonal, with its zeros replaced by the sums of their rows' magnitudes."""
        if diagonal.all():
            return diagonal
        row_sums = abs(A.scipy_view()).sum(axis=1)
        if not row_sums.all():
            raise FactorizationError(
                f"The matrix is singular: {self._name_row(int(row_sums.argmin()))} is zero. "
                "Remove that unknown, or put 1 on its diagonal."
            )
        return np.where(diagonal == 0, row_sums, diagonal)

    def _cures(self, positive: bool) -> list[str]:
        """Options not yet in use that may get past a bad pivot."""
        repairs = [
            f"pivot_repair {way}" for way in ("shift", "kershaw") if way != self.pivot_repair
        ]
        return repairs if self.matching or positive else ["matching", *repairs]

    def _breakdown(self, rule: Rule) -> FactorizationError:
        fault = "not positive" if rule["positive"] else "zero"
        cures = "".join(f"-{self.prefix}pc_{cure}, " for cure in self._cures(rule["positive"]))
        return FactorizationError(
            f"The pivot in {self._name_row(rule['failed_row'])} is {fault}, or the row has "
            f"overflowed. Try {cures}{'or ' if cures else ''}-{self.prefix}pc multilevel_ilu."
        )

    def describe(self) -> list[str]:
        lines = super().describe()
        if self.shift:
            lines.append(
                f"repaired by a shift of {self.shift:g} times the diagonal, "
                f"after a bad pivot in {self._first_failure}"
            )
        if self.replaced_pivots:
            lines.append(f"repaired by Kershaw's rule; pivots replaced: {self.replaced_pivots:,}")
        return lines
