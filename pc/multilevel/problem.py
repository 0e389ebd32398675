"""The matrix that the first level factors, its symmetry and its arrangement."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.selection import select
from krylith.pc.multilevel.arrangement import Arrangement, arrange, line_counts, match, rescaled
from krylith.pc.multilevel.numbering import Numbering
from krylith.pc.multilevel.settings import Form


@dataclass(frozen=True)
class Problem:
    matrix: CSR
    form: Form
    arrangement: Arrangement
    #: Where the caller's A is a symmetric matrix with its rows shuffled, `matrix` is A[rows].
    rows: Array | None
    #: Whether asymmetry that is only the noise of assembly is ignored.
    is_lenient: bool

    @classmethod
    def of(cls, A: CSR, numbering: Numbering, is_lenient: bool) -> "Problem":
        form, rows = _form(A, is_lenient), None
        matching = match(A, form)
        if form is Form.GENERAL and not np.array_equal(matching.rows, np.arange(A.rows)):
            in_rows, in_columns = line_counts(A, form)
            if np.array_equal(in_rows[matching.rows], in_columns):
                form = _form(matched := select(A, matching.rows), is_lenient)
            if form is not Form.GENERAL:
                A, rows, matching = matched, matching.rows, match(matched, form)
        return cls(A, form, arrange(A, matching, form, numbering, True), rows, is_lenient)

    @cached_property
    def may_be_definite(self) -> bool:
        """By the signs of the diagonal and of the sum of the entries."""
        if self.form is not Form.HERMITIAN:
            return False
        diagonal = self.matrix.diagonal().real
        with np.errstate(all="ignore"):
            total, rounding = self.matrix.data.real.sum(), 1e-12 * diagonal.sum()
        return bool(np.all(diagonal > 0) and not total < -rounding)

    @property
    def is_undamped(self) -> bool:
        """Hermitian and indefinite with a positive diagonal, like a shifted Laplacian."""
        is_indefinite = self.form is Form.HERMITIAN and not self.may_be_definite
        return is_indefinite and bool(np.all(self.matrix.diagonal().real > 0))

    @property
    def may_lose_definiteness(self) -> bool:
        """By dropping. An M-matrix cannot, so its negative pivots are its own."""
        A = self.matrix
        return self.may_be_definite and (A.is_complex or int(np.count_nonzero(A.data > 0)) > A.rows)

    def renumbered(self, numbering: Numbering) -> "Problem":
        matching = match(self.matrix, self.form)
        return replace(self, arrangement=arrange(self.matrix, matching, self.form, numbering, True))

    def with_values_of(self, A: CSR) -> "Problem | None":
        """The same matching and ordering for a new matrix; None where they no longer serve."""
        A = A if self.rows is None else select(A, self.rows)
        if not A.same_pattern(self.matrix) or _form(A, self.is_lenient) is not self.form:
            return None
        arrangement = rescaled(self.arrangement, A)
        return replace(self, matrix=A, arrangement=arrangement) if arrangement else None


def _form(A: CSR, is_lenient: bool) -> Form:
    symmetry = A.symmetry
    if symmetry.is_hermitian or (is_lenient and symmetry.is_nearly_hermitian):
        return Form.HERMITIAN
    if symmetry.is_symmetric or (is_lenient and symmetry.is_nearly_symmetric):
        return Form.COMPLEX_SYMMETRIC
    return Form.GENERAL
