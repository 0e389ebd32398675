"""What is kept of a level once its Schur complement is formed."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import INDEX, Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import inverse_permutation
from krylith.pc.base import Inverse
from krylith.pc.multilevel.arrangement import Arrangement
from krylith.pc.multilevel.elimination import Elimination
from krylith.pc.multilevel.settings import Form, Settings
from krylith.pc.multilevel.strips import Strips
from krylith.pc.multilevel.substitution import Substitution

#: Factors of so many entries leave the cache, and are faster in float32.
_LARGE = 100_000


def fits_single(entries: int, kappa: float, drop: float) -> bool:
    """The rounding of float32, times the bound on the inverse, must stay under the tolerance."""
    return entries > _LARGE and 2.0**-24 * kappa <= drop


class Half(NamedTuple):
    """U or the transpose of L. Entry k of its vector is scale[k] times the caller's order[k]."""

    factor: Strips
    order: Array
    scale: Array


@dataclass(frozen=True)
class Level:
    lower: Half
    upper: Half
    pivots: Array
    form: Form
    #: E and F, where they stand in for L_E and U_F.
    couplings: tuple[CSR, CSR] | None
    pairs: Array
    phases: Array
    nnz: int
    #: The inverse of a block diagonal matrix that stands between the factors, beside the pivots.
    middle: CSR | None = None

    @classmethod
    def keep(
        cls, arrangement: Arrangement, step: Elimination, form: Form, settings: Settings
    ) -> "Level":
        eliminated, couplings = len(step.pivots), None
        factors = [side.kept for side in step.sides[: 1 + (form is Form.GENERAL)]]
        if settings.coupling == "original":
            head, tail = slice(eliminated), slice(eliminated, None)
            couplings = step.arranged(tail, head), step.arranged(head, tail)
        entries = sum(factor.nnz for factor in factors) + eliminated
        single = fits_single(entries, settings.kappa, settings.drop) and not settings.share
        sweeps = [
            Strips(factor, single, step.eliminated, step.bounds, couplings is not None)
            for factor in factors
        ]
        nnz = sum(each.nnz for each in sweeps) + sum(each.nnz for each in couplings or ())
        lower = upper = Half(sweeps[-1], step.rows, arrangement.row_scale.take(step.rows))
        if form is Form.GENERAL:
            upper = Half(sweeps[0], step.columns, arrangement.column_scale.take(step.columns))
        pairs = np.empty(0, INDEX)
        if step.phases.size:
            pairs = inverse_permutation(step.rows)[arrangement.weak_pairs]
        nnz += eliminated + step.phases.size
        return cls(lower, upper, step.pivots, form, couplings, pairs, step.phases, nnz)

    @property
    def size(self) -> int:
        return len(self.lower.order)

    @property
    def hermitian(self) -> bool:
        return self.form is Form.HERMITIAN

    @property
    def is_positive(self) -> bool:
        return bool(np.all(self.pivots.real > 0))

    def made_positive(self) -> "Level":
        return replace(self, pivots=np.abs(self.pivots).astype(self.pivots.dtype))

    def inverse(self, below: Inverse | None) -> Inverse:
        return Substitution(self, below)

    def summary(self) -> str:
        parts = self.lower.factor.parts
        return f"{self.size - len(self.pivots):,} deferred" + f", {parts} parts" * (parts > 1)
