"""Sparse LU through SciPy's SuperLU."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from krylith.core.arrays import Array
from krylith.core.background import Outcome, interruptibly
from krylith.core.errors import FactorizationError, TooLargeError
from krylith.core.memory import require_memory
from krylith.core.noise import random_vector
from krylith.core.option import Option
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import transpose
from krylith.mat.ordering.graph import graph_of
from krylith.mat.ordering.matching import Matching, maximum_product_matching
from krylith.mat.scaling import scaled
from krylith.pc.base import Inverse
from krylith.pc.direct.analysis import choose_order, matched
from krylith.pc.direct.base import DirectSolver
from krylith.pc.direct.determinant import permutation_sign, signed_log_product
from krylith.pc.direct.singular import weakest_row

#: The time of a predicted operation, over that in a supernodal Cholesky.
SLOWNESS = 10
#: What SuperLU spends on each entry of A besides its arithmetic, in operations.
ENTRY_COST = 500
#: Up to this mean length of the columns, SuperLU's panels and padding only slow it.
SHORT_COLUMN = 100
#: An update keeps the old matching while its scaled entries are at least this large.
STILL_MATCHED = 0.1


class _Factors(Inverse):
    """SuperLU's factors of the scaled A[rows][:, columns]."""

    def __init__(self, outcome: Outcome, rows: Array, columns: Array, scales: Matching) -> None:
        self.outcome, self.nnz = outcome, outcome.value.nnz
        self.rows = rows, scales.row_scale[rows]
        self.columns = columns, scales.column_scale[columns]

    def apply(self, r: Array, z: Array) -> None:
        (rows, row_scale), (columns, column_scale) = self.rows, self.columns
        z[columns] = column_scale * self.outcome.value.solve(row_scale * r[rows])

    def apply_transpose(self, r: Array, z: Array) -> None:
        (rows, row_scale), (columns, column_scale) = self.rows, self.columns
        z[rows] = row_scale * self.outcome.value.solve(column_scale * r[columns], "T")

    def apply_block(self, R: Array) -> Array:
        (rows, row_scale), (columns, column_scale) = self.rows, self.columns
        Z = np.empty_like(R)
        Z[columns] = column_scale[:, None] * self.outcome.value.solve(row_scale[:, None] * R[rows])
        return Z

    def slogdet(self) -> tuple[complex, float]:
        (rows, row_scale), (columns, column_scale) = self.rows, self.columns
        lu = self.outcome.value
        sign, logarithm = signed_log_product(lu.U.diagonal())
        for order in (rows, columns, lu.perm_r, lu.perm_c):
            sign *= permutation_sign(order)
        return sign, logarithm - np.log(row_scale).sum() - np.log(column_scale).sum()


class LU(DirectSolver):
    """Sparse LU with threshold pivoting, by SuperLU.

    A matching first scales the matrix and puts large entries on its diagonal. Pivots then
    seldom leave the diagonal, so that a symmetric ordering keeps the fill low.

    References
    ----------
    J. W. Demmel, S. C. Eisenstat, J. R. Gilbert, X. S. Li and J. W. H. Liu, A supernodal
    approach to sparse partial pivoting, SIAM J. Matrix Anal. Appl. 20 (1999).

    Examples
    --------
    >>> krylith.solve([[0, 2], [1, 3]], [2, 4], "-ksp preonly -pc lu").x.round(12)
    array([1., 1.])
    """

    ordering = Option("auto", "The fill-reducing ordering, or colamd; auto takes amd or nd.")
    pivot_threshold = Option(
        0.01, "A diagonal pivot is at least this share of its column.", minimum=0, maximum=1
    )

    def factor(self, A: CSR) -> Inverse:
        self.symmetric = A.is_hermitian
        matching = maximum_product_matching(A)
        if matching.rank < A.rows:
            on_diagonal = matched(A, matching.rows).diagonal()
            raise self._singular(matching.rows[np.argmin(on_diagonal != 0)])
        balanced = scaled(A, matching.row_scale, matching.column_scale)
        reusable = self._knows_pattern(A)
        if reusable:
            by_columns = transpose(balanced, self._rows, self._columns)
            reusable = np.abs(by_columns.diagonal()).min(initial=1) >= STILL_MATCHED
        if not reusable:
            self._analyse(A, matching.rows)
            by_columns = transpose(balanced, self._rows, self._columns)
        matrix = sparse.csc_array((by_columns.data, by_columns.indices, by_columns.indptr), A.shape)
        matrix.has_canonical_format = True
        if outcome := self._superlu(matrix):
            return _Factors(outcome, self._rows, self._columns, matching)
        raise self._singular(self._dependent_row(A, matrix, matching))

    def _analyse(self, A: CSR, matched_rows: Array) -> None:
        self._analysed, order = None, np.arange(A.rows, dtype=np.int32)
        if self.ordering.lower() == "colamd":
            self._ordered_by, self._operations = "colamd", float(A.nnz) ** 1.5
            self._settings: dict[str, Any] = {"permc_spec": "COLAMD"}
        else:
            pattern = matched(A, matched_rows)
            chosen = choose_order(pattern, graph_of(pattern), self.ordering, self.options, SLOWNESS)
            require_memory(
                2 * chosen.entries * (A.data.itemsize + 2),
                f"The factors of about {2 * chosen.entries:,} entries",
                "Use an iterative method with -pc multilevel_ilu.",
            )
            order, self._ordered_by = chosen.order, chosen.ordering
            self._operations = 2 * chosen.operations
            panel = 1 if chosen.operations < SHORT_COLUMN * chosen.entries else 8
            self._settings = {"permc_spec": "NATURAL", "panel_size": panel, "relax": 1}
        self._rows, self._columns = matched_rows[order], order
        self._analysed = A

    def _superlu(self, matrix: Any) -> Outcome | None:
        """None if it meets a zero pivot."""
        call = partial(splu, matrix, diag_pivot_thresh=self.pivot_threshold, **self._settings)
        try:
            return interruptibly(call, self._operations + ENTRY_COST * matrix.nnz)
        except (MemoryError, RuntimeError, SystemError) as error:
            if "singular" in str(error):
                return None
            raise TooLargeError(
                f"SuperLU ran out of memory or of 32-bit indices ({error}). "
                "Use an iterative method with -pc multilevel_ilu."
            ) from None

    def _dependent_row(self, A: CSR, matrix: Any, matching: Matching) -> int:
        """SuperLU does not say which pivot was zero, so a matrix near this one is factored."""
        shift, outcome = 1e-13, None
        while not outcome:
            if not shift < np.inf:
                raise FactorizationError("The entries overflow when scaled. Rescale the matrix.")
            nudge = sparse.diags_array(shift * (2 + random_vector(A.space)))
            shift, outcome = 100 * shift, self._superlu(sparse.csc_array(matrix + nudge))
        factors = _Factors(outcome, self._rows, self._columns, matching)
        factors.bind(A)
        return weakest_row(A, factors)

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        return [f"ordered by {self._ordered_by}, {self.nnz:,} entries", *super().describe()]
