"""The form in which every factorization here hands over its result."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from krylith.core.arrays import Array
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.pc.triangular.shape import split_rows


class Spans(NamedTuple):
    """Where each row's entries on one side of the diagonal lie in a CSR matrix."""

    begin: Array
    end: Array
    nnz: int

    def emptied(self) -> "Spans":
        return Spans(self.begin, self.begin, 0)


class Factors(NamedTuple):
    """M = (D + E) inverse(D) (D + F), with the pivots in D.

    E and F are the triangles `lower` and `upper` of `entries`. They are not divided by
    the pivots, so SOR and the diagonal-only factorizations use A itself.
    """

    #: The matrix that holds E and F.
    entries: CSR
    #: Where each row of E lies in it.
    lower: Spans
    #: Where each row of F lies in it.
    upper: Spans
    #: The diagonal of D.
    pivots: Array

    @classmethod
    def split(cls, A: CSR) -> "Factors":
        """The two triangles and the diagonal of A."""
        lower_end, upper_begin, diagonal, below, above = split_rows(A)
        lower = Spans(A.indptr[:-1], lower_end, below)
        return cls(A, lower, Spans(upper_begin, A.indptr[1:], above), diagonal)

    @classmethod
    def mirroring(cls, E: CSR, pivots: Array) -> "Factors":
        """Hermitian factors, from the strictly lower triangle alone."""
        begin, end = E.indptr[:-1], E.indptr[1:]
        return cls(E, Spans(begin, end, E.nnz), Spans(end, end, 0), pivots)

    @classmethod
    def join(cls, entries: Any, pivots: Array) -> "Factors":
        """From a SciPy matrix that holds E + F."""
        return cls.split(from_scipy(entries))._replace(pivots=pivots)


def scale_rows(scale: Array, matrix: Any) -> Any:
    """Unlike a product with a diagonal matrix, this keeps the stored zeros."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
    return matrix


def scale_columns(matrix: Any, scale: Array) -> Any:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.data *= scale[matrix.indices]
    return matrix
