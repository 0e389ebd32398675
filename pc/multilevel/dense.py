"""The last level: a dense LAPACK factorization, which reveals the rank where it must."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from krylith.core.arrays import Array
from krylith.core.background import interruptibly
from krylith.mat.csr import CSR
from krylith.mat.scaling import equilibrate, scaled
from krylith.pc.base import Inverse
from krylith.pc.multilevel.settings import Form
from krylith.pc.multilevel.substitution import DenseSolve

#: The level above had entries near 1, so what is smaller than this is its rounding error.
_NULL = 2e-15


@dataclass(frozen=True)
class DenseLevel:
    """LU factors, or for a symmetric form the packed triangle of L D Lᵀ."""

    factors: Array
    interchanges: Array
    row_scale: Array
    column_scale: Array
    form: Form
    #: The null directions that were found and set aside.
    nullity: int
    is_positive: bool
    matrix: CSR | None

    @property
    def size(self) -> int:
        return len(self.interchanges)

    @property
    def hermitian(self) -> bool:
        return self.form is Form.HERMITIAN

    @property
    def nnz(self) -> int:
        return self.factors.size

    def made_positive(self) -> "DenseLevel":
        return self if self.matrix is None else factor_dense(self.matrix, self.form, absolute=True)

    def inverse(self, below: Inverse | None) -> Inverse:
        return DenseSolve(self)

    def summary(self) -> str:
        return "dense" + (f" of rank {self.size - self.nullity:,}" if self.nullity else "")


def dense_entries(n: int, form: Form) -> int:
    return n * n if form is Form.GENERAL else n * (n + 1) // 2


def factor_dense(A: CSR, form: Form, absolute: bool = False) -> DenseLevel:
    """With `absolute`, factor the matrix that has the magnitudes of A's eigenvalues."""
    ones = np.ones(A.rows)
    # Rows that are nothing but rounding error must not be scaled up to look sound.
    row_scale, column_scale = (np.minimum(scale, 1e3) for scale in equilibrate(A, ones, ones, 2))
    if form is not Form.GENERAL:
        column_scale = row_scale
    array = scaled(A, row_scale, column_scale).scipy_view().toarray(order="F")
    nullity = 0
    factors, interchanges, least = _factor(array, form)
    if absolute or not least > _NULL:
        array, nullity = _regularized(array, form, absolute)
        factors, interchanges, _ = _factor(array, form)
    positive = form is Form.HERMITIAN and bool(
        np.all(interchanges > 0) and np.all(factors.diagonal().real > 0)
    )
    if form is not Form.GENERAL:
        factors = factors.T[~np.tri(A.rows, k=-1, dtype=bool)]
    source = A if form is Form.HERMITIAN and not positive else None
    return DenseLevel(
        factors, interchanges, row_scale, column_scale, form, nullity, positive, source
    )


def _factor(array: Array, form: Form) -> tuple[Array, Array, float]:
    """The factors, LAPACK's interchanges, and an estimate of the least singular value."""

    def routine(name: str) -> Any:
        return linalg.get_lapack_funcs(name, (array,))

    if form is Form.GENERAL:
        factors, interchanges, info = routine("getrf")(array)
        least = 0.0 if info else routine("gecon")(factors, 1.0)[0]
        return factors, interchanges + 1, least
    kind = "he" if form is Form.HERMITIAN and array.dtype.kind == "c" else "sy"
    factors, interchanges, info = routine(kind + "trf")(array, lower=1, lwork=64 * len(array))
    least = 0.0 if info else routine(kind + "con")(factors, interchanges, 1.0, lower=1)[0]
    return factors, interchanges, least


def _regularized(array: Array, form: Form, absolute: bool) -> tuple[Array, int]:
    """The matrix with 1 in place of each singular value that is rounding error."""
    operations = 10.0 * len(array) ** 3
    if form is Form.HERMITIAN:
        values, left = interruptibly(partial(np.linalg.eigh, array), operations).value
        right = left.conj().T
    else:
        left, values, right = interruptibly(partial(np.linalg.svd, array), operations).value
    null = np.abs(values) <= _NULL * np.sqrt(len(array)) * max(1, np.abs(values).max())
    if absolute:
        return (left * np.where(null, 1, np.abs(values))) @ right, int(null.sum())
    if form is Form.COMPLEX_SYMMETRIC:
        right = left.T
    return array + left[:, null] @ right[null], int(null.sum())
