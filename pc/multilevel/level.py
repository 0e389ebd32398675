"""What is kept of a level once its Schur complement is formed."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import inverse_permutation, transpose
from krylith.pc.multilevel.arrangement import Arrangement
from krylith.pc.multilevel.elimination import Elimination
from krylith.pc.multilevel.schur import block
from krylith.pc.multilevel.settings import Form


class Half(NamedTuple):
    """Entry k of the level's vector is scale[k] times entry order[k] of the caller's."""

    triangle: CSR
    coupling: CSR
    order: Array
    scale: Array


@dataclass(frozen=True)
class Level:
    lower: Half
    upper: Half
    pivots: Array
    form: Form
    #: Whether the couplings are E and F, in place of L_E and U_F.
    original_coupling: bool
    pairs: Array
    phases: Array

    @classmethod
    def keep(
        cls, arrangement: Arrangement, step: Elimination, form: Form, original_coupling: bool
    ) -> "Level":
        left, right = step.lower.coupling, step.upper.coupling
        if original_coupling:
            kept, deferred = slice(len(step.pivots)), slice(len(step.pivots), None)
            left = block(step, deferred, kept)
            right = transpose(block(step, kept, deferred)) if form is Form.GENERAL else left
        rows = arrangement.rows[step.order]
        lower = upper = Half(step.lower.triangle, left, rows, arrangement.row_scale[rows])
        if form is Form.GENERAL:
            columns = arrangement.columns[step.order]
            upper = Half(step.upper.triangle, right, columns, arrangement.column_scale[columns])
        pairs = inverse_permutation(step.order)[arrangement.weak_pairs[:, None] + np.arange(2)]
        return cls(lower, upper, step.pivots, form, original_coupling, pairs, step.phases)

    @property
    def size(self) -> int:
        return len(self.lower.order)

    @property
    def hermitian(self) -> bool:
        return self.form is Form.HERMITIAN

    @property
    def nnz(self) -> int:
        halves = [self.lower, self.upper][: 1 + (self.form is Form.GENERAL)]
        entries = sum(half.triangle.nnz + half.coupling.nnz for half in halves)
        return entries + len(self.pivots) + len(self.phases)

    @property
    def is_positive(self) -> bool:
        return bool(np.all(self.pivots.real > 0))

    def made_positive(self) -> "Level":
        return replace(self, pivots=np.abs(self.pivots).astype(self.pivots.dtype))

    def summary(self) -> str:
        return f"{self.size - len(self.pivots):,} deferred"
