"""Sparse LU through SciPy's SuperLU."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from krylith.core.arrays import INDEX, Array
from krylith.core.background import Outcome, interruptibly
from krylith.core.errors import FactorizationError, TooLargeError
from krylith.core.memory import require_memory
from krylith.core.noise import random_vector
from krylith.core.options import Options
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import permute, transpose
from krylith.mat.ordering.graph import graph_of
from krylith.mat.scaling import scaled
from krylith.pc.base import Inverse
from krylith.pc.direct.analysis import choose_order
from krylith.pc.direct.determinant import permutation_sign, signed_log_product
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.diagonal import Diagonal, matched_diagonal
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

    def __init__(self, outcome: Outcome, rows: Array, columns: Array, scales: Diagonal) -> None:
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


class SuperLU:
    """SciPy's SuperLU for matrices with one pattern, with the methods of a `Factorizer`.

    A matching first scales the matrix and puts large entries on its diagonal. Pivots then
    seldom leave the diagonal, so that a symmetric ordering keeps the fill low.

    Demmel, Eisenstat, Gilbert, Li and Liu, SIAM J. Matrix Anal. Appl. 20 (1999).
    """

    is_whole = False
    is_suspect = True
    moved_rows = 0

    def __init__(self, ordering: str, threshold: float, options: Options) -> None:
        self._ordering, self._threshold, self._options = ordering, threshold, options
        self._is_analysed = False

    def forecast(self, A: CSR) -> None:
        return None

    def factor(self, A: CSR) -> _Factors:
        matching = matched_diagonal(A)
        balanced = scaled(A, matching.row_scale, matching.column_scale)
        reusable = self._is_analysed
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
        raise ZeroPivot(self._dependent_row(A, matrix, matching))

    def _analyse(self, A: CSR, matched_rows: Array) -> None:
        self._is_analysed, order = False, np.arange(A.rows, dtype=INDEX)
        if self._ordering.lower() == "colamd":
            self._ordered_by, self._operations = "colamd", float(A.nnz) ** 1.5
            self._settings: dict[str, Any] = {"permc_spec": "COLAMD"}
        else:
            pattern = permute(A, matched_rows, order)
            chosen = choose_order(
                pattern, graph_of(pattern), self._ordering, self._options, SLOWNESS
            )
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
        self.moved_rows = int(np.count_nonzero(self._rows != order))
        self._is_analysed = True

    def _superlu(self, matrix: Any) -> Outcome | None:
        """None if it meets a zero pivot."""
        call = partial(splu, matrix, diag_pivot_thresh=self._threshold, **self._settings)
        try:
            return interruptibly(call, self._operations + ENTRY_COST * matrix.nnz)
        except (MemoryError, RuntimeError, SystemError) as error:
            if "singular" in str(error):
                return None
            raise TooLargeError(
                f"SuperLU ran out of memory or of 32-bit indices ({error}). "
                "Use an iterative method with -pc multilevel_ilu."
            ) from None

    def _dependent_row(self, A: CSR, matrix: Any, matching: Diagonal) -> int:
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
        return [f"ordered by {self._ordered_by}"]
