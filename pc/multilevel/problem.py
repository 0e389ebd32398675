"""The matrix that the first level factors, its symmetry and its arrangement."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from krylith.core.arrays import Array
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import permute
from krylith.mat.ordering.base import Ordering
from krylith.mat.ordering.elimination import postordered_analysis
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.matching import maximum_product_matching
from krylith.pc.multilevel.arrangement import Arrangement, arrange, rescaled
from krylith.pc.multilevel.settings import Form


class Cost(NamedTuple):
    """Of one triangular factor."""

    entries: float
    operations: float


@dataclass(frozen=True)
class Problem:
    matrix: CSR
    form: Form
    arrangement: Arrangement
    #: Where the caller's A is a symmetric matrix with its rows shuffled, `matrix` is A[rows].
    rows: Array | None

    @classmethod
    def of(cls, A: CSR, ordering: Ordering) -> "Problem":
        matching, rows = maximum_product_matching(A), None
        identity = np.arange(A.rows, dtype=np.int32)
        if _form(A) is Form.GENERAL and not np.array_equal(matching.rows, identity):
            counts = np.diff(A.indptr)[matching.rows], np.bincount(A.indices, minlength=A.rows)
            matched = permute(A, matching.rows, identity) if np.array_equal(*counts) else A
            if _form(matched) is not Form.GENERAL:
                A, rows, matching = matched, matching.rows, maximum_product_matching(matched)
        return cls(A, _form(A), arrange(A, matching, _form(A), ordering, is_first=True), rows)

    @cached_property
    def complete(self) -> Cost:
        """What the first level would cost if it dropped and deferred nothing."""
        arranged = permute(self.matrix, self.arrangement.rows, self.arrangement.columns)
        in_turn = np.arange(arranged.rows, dtype=np.int32)
        counts = postordered_analysis(graph_of(arranged), in_turn)[2].astype(float)
        return Cost(counts.sum(), (counts * counts).sum())

    def with_values_of(self, A: CSR) -> "Problem | None":
        """The same matching and ordering for a new matrix; None where they no longer serve."""
        if self.rows is not None:
            A = permute(A, self.rows, np.arange(A.rows, dtype=np.int32))
        if not A.same_pattern(self.matrix) or _form(A) is not self.form:
            return None
        arrangement = rescaled(self.arrangement, A)
        return replace(self, matrix=A, arrangement=arrangement) if arrangement else None


def _form(A: CSR) -> Form:
    if A.symmetry.is_hermitian:
        return Form.HERMITIAN
    return Form.COMPLEX_SYMMETRIC if A.symmetry.is_symmetric else Form.GENERAL
