"""What SOR and the incomplete factorizations share: permutations, storage and solves."""

from typing import Any

import numpy as np
from scipy import sparse

from krylith.core.arrays import INDEX, Array, read_only
from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.kernels.permutation import permute
from krylith.pc.triangular.factors import Factors, scale_columns, scale_rows
from krylith.pc.triangular.layout import describe_layout, lay_out
from krylith.pc.triangular.sweeps import Sweep, TriangularSolve
from krylith.pc.triangular.unpack import pivots_of, strict_triangle


class TriangularPC(TriangularSolve):
    """A preconditioner M = L U for a permutation of A. A subclass implements `factor`.

    Attributes
    ----------
    L : scipy.sparse.csr_array
        The lower factor. ``L @ U`` approximates ``A[row_order][:, column_order]``.
    U : scipy.sparse.csr_array
        The upper factor.
    row_order : ndarray
        The rows of A in the order of the factors.
    column_order : ndarray
        The columns of A in the order of the factors.
    """

    ordering = Option("natural", "Renumber the unknowns first, by the ordering of this name.")
    matching = Option(False, "Permute the rows first, to bring large entries to the diagonal.")
    precision = Option(
        "double", "The precision in which the factors are stored.", choices=("double", "single")
    )

    #: Whether M is L times its conjugate transpose, of which only L counts as stored.
    _cholesky = False
    #: The result of the two solves is multiplied by this.
    _scale = 1.0

    def factor(self, A: CSR, hermitian: bool) -> Factors:
        """Return the `Factors` of the permuted A. Set `symmetric` if they mirror each other."""
        raise NotImplementedError

    def _analyse(self, A: CSR, hermitian: bool) -> None:
        """Do the work that depends only on the pattern of the permuted matrix."""

    def _is_hermitian(self, A: CSR) -> bool:
        return A.is_hermitian

    def _stores_single(self, A: CSR) -> bool:
        return bool(self.precision == "single")

    def setup(self, A: Mat) -> None:
        self._orderer = None
        if self.ordering != "natural":
            self._orderer = self.options.instantiate("ordering", self.ordering)
        self._analysed: tuple[CSR, Array | None, bool] | None = None
        self.update(A)

    def update(self, A: Mat) -> None:
        entries = A.to_csr()
        hermitian = self._is_hermitian(entries)
        matched = self._match(entries)
        hermitian = hermitian and matched is None
        permuted = self._ordered_and_analysed(entries, matched, hermitian)
        self._exchanges: Array | None = None
        factors = self.factor(permuted, hermitian)
        rows, columns = self._rows, self._columns
        if self._exchanges is not None:
            rows, columns = self._or_natural(rows), self._or_natural(columns)[self._exchanges]
        # Negative pivots rule CG out as the default method.
        self.indefinite = self.symmetric and bool(factors.pivots.real.min(initial=0) < 0)
        sweeps = lay_out(factors, self.symmetric, self._stores_single(entries))
        self._install(sweeps, self.symmetric, self._scale, rows, columns)
        self._orders = rows, columns
        above = (factors.lower if self.symmetric else factors.upper).nnz
        self.nnz = A.rows + factors.lower.nnz + (0 if self._cholesky else above)
        self._fill = self.nnz / max(entries.nnz, 1)

    def _ordered_and_analysed(self, A: CSR, matched: Array | None, hermitian: bool) -> CSR:
        """The permuted matrix. What depends only on the pattern is kept while that stays."""
        last, self._analysed = self._analysed, None
        known = (
            last is not None
            and hermitian == last[2]
            and A.same_pattern(last[0])
            and np.array_equal(matched, last[1])  # type: ignore[arg-type]
        )
        if not known:
            self._order(A, matched)
        permuted = self._permuted(A)
        if not known:
            self._analyse(permuted, hermitian)
        self._analysed = A, matched, hermitian
        return permuted

    def _match(self, A: CSR) -> Array | None:
        """The order of the rows that has the matching on the diagonal; None for their own."""
        self._matching = None
        # The best matching of a positive definite matrix is its diagonal.
        if not self.matching or self._cholesky:
            return None
        from krylith.mat.ordering.matching import maximum_product_matching

        self._matching = found = maximum_product_matching(A)
        if found.rank < A.rows:
            raise FactorizationError(
                f"The matrix is structurally singular: no order of its rows puts more than "
                f"{found.rank:,} nonzeros on its diagonal of {A.rows:,}. Look for missing entries."
            )
        in_place = np.array_equal(found.rows, np.arange(A.rows))
        return None if in_place else np.ascontiguousarray(found.rows, INDEX)

    def _order(self, A: CSR, matched: Array | None) -> None:
        self._rows = matched
        self._columns = None if matched is None else self._or_natural(None)
        if self._orderer is not None:
            self._columns = order = self._orderer.permutation(self._permuted(A))
            self._rows = order if matched is None else matched[order]

    def _permuted(self, A: CSR) -> CSR:
        return A if self._rows is None else permute(A, self._rows, self._or_natural(self._columns))

    def _or_natural(self, order: Array | None) -> Array:
        return np.arange(self.size, dtype=INDEX) if order is None else order

    def _name_row(self, row: int) -> str:
        """A row of the permuted matrix, as the caller numbers it."""
        return f"row {row if self._rows is None else self._rows[row]} (counting from 0)"

    def _transposed_sweeps(self) -> tuple[Sweep, Sweep]:
        if self.symmetric and not self.is_complex:
            return self._sweeps
        lower, upper = map(strict_triangle, self._sweeps)
        pivots = pivots_of(self._sweeps[1])
        entries = scale_columns(lower, pivots) + scale_rows(pivots, upper)
        return lay_out(Factors.join(entries.T, pivots), self.symmetric, False)

    @property
    def row_order(self) -> Array:
        return read_only(self._or_natural(self._orders[0]))

    @property
    def column_order(self) -> Array:
        return read_only(self._or_natural(self._orders[1]))

    @property
    def L(self) -> Any:
        """The lower factor: with a unit diagonal, or for `icc` the Cholesky factor."""
        forward, backward = self._sweeps
        unit = _with_unit_diagonal(strict_triangle(forward))
        return scale_columns(unit, np.sqrt(pivots_of(backward))) if self._cholesky else unit

    @property
    def U(self) -> Any:
        """The upper factor."""
        if self._cholesky:
            return sparse.csr_array(self.L.conj().T)
        backward = self._sweeps[1]
        unit = _with_unit_diagonal(strict_triangle(backward))
        return scale_rows(pivots_of(backward) / self._scale, unit)

    def describe(self) -> list[str]:
        return [f"{self.nnz:,} entries, fill {self._fill:.2f}, {describe_layout(*self._sweeps)}"]


def _with_unit_diagonal(triangle: Any) -> Any:
    # A sum of matrices would lose the stored zeros, which belong to the index set.
    entries, diagonal = triangle.tocoo(), np.arange(triangle.shape[0], dtype=INDEX)
    positions = np.r_[entries.row, diagonal], np.r_[entries.col, diagonal]
    return sparse.csr_array((np.r_[entries.data, np.ones(diagonal.size)], positions), entries.shape)
