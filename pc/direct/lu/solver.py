"""The component `lu`."""

from typing import TYPE_CHECKING

from krylith.core.errors import OptionError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.cost import Forecast
from krylith.pc.direct.base import DirectSolver
from krylith.pc.direct.factors import Factors
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.factorizer import Factorizer
from krylith.pc.direct.lu.zeros import with_mirrored_zeros

if TYPE_CHECKING:
    from krylith.pc.direct.lu.superlu import SuperLU


class LU(DirectSolver):
    """Sparse LU with threshold pivoting, in block triangular form.

    Very sparse blocks are eliminated row by row, and the others in dense fronts. A matching
    first puts large entries on the diagonal, where the given one will not do. An update keeps
    the analysis, and the pivots for as long as they are strong.

    References
    ----------
    J. R. Gilbert and T. Peierls, Sparse partial pivoting in time proportional to arithmetic
    operations, SIAM J. Sci. Stat. Comput. 9 (1988).

    T. A. Davis and E. Palamadai Natarajan, Algorithm 907: KLU, a direct sparse solver for
    circuit simulation problems, ACM Trans. Math. Software 37 (2010).

    Examples
    --------
    >>> krylith.solve([[0, 2], [1, 3]], [2, 4], "-ksp preonly -pc lu").x.round(12)
    array([1., 1.])
    """

    variant = Option(
        "auto",
        "Row by row, in dense fronts, or by SuperLU; auto goes by the work of each block.",
        choices=("auto", "left", "multifrontal", "superlu"),
    )
    ordering = Option(
        "auto", "The fill-reducing ordering; auto takes amd or nd, and colamd implies superlu."
    )
    pivot_threshold = Option(
        0.01, "A pivot is at least this share of the largest candidate.", minimum=0, maximum=1
    )
    _factorizer: "Factorizer | SuperLU"
    _forecast_for: CSR | None = None
    _matrix: CSR | None = None

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        """Measured only if asked for, since it takes a tenth as long as a sparse update."""
        return self._matrix is not None and self._matrix.is_hermitian

    def forecast(self, A: Mat) -> Forecast | None:
        """None for a matrix whose pattern makes it singular."""
        matrix = A.to_csr()
        self._start(matrix)
        try:
            forecast = self._factorizer.forecast(matrix)
        except ZeroPivot:
            return None
        self._forecast_for = matrix
        return forecast

    def factor(self, A: CSR) -> Inverse:
        self._matrix = A
        foreseen, self._forecast_for = self._forecast_for, None
        is_update = foreseen is None and self._knows_pattern(A)
        if not is_update and foreseen is not A:
            self._start(A)
        try:
            factors = self._factorizer.factor(A)
        except ZeroPivot as zero:
            raise self._singular(zero.row) from None
        self._may_be_singular = self._factorizer.is_suspect
        return factors

    def _start(self, A: CSR) -> None:
        """Forget all that was known of another pattern."""
        self._analysed, is_colamd = None, self.ordering.lower() == "colamd"
        if is_colamd and self.variant not in ("auto", "superlu"):
            raise OptionError(
                f"-{self.prefix}pc_ordering colamd is SuperLU's own, and does not go with "
                f"-{self.prefix}pc_variant {self.variant}. Leave one of them out."
            )
        settings = self.ordering, self.pivot_threshold, self.options
        if is_colamd or self.variant == "superlu":
            from krylith.pc.direct.lu.superlu import SuperLU

            self._factorizer = SuperLU(*settings)
        else:
            self._factorizer = Factorizer(A, self.variant, *settings)
        self._analysed = A

    def whole_factors(self, A: CSR, for_inverse: bool) -> Factors:
        """Supernodal factors of all of A, the matrix of the last set-up; made anew if need be.

        Those for the inverse cover its diagonal and its entries on A's pattern, which factors
        with a matching do not do of themselves.
        """
        if for_inverse and self._factorizer.moved_rows:
            A = with_mirrored_zeros(A)
        elif self._factorizer.is_whole:
            return self.factors
        ordering = "auto" if self.ordering.lower() == "colamd" else self.ordering
        whole = Factorizer(A, "multifrontal", ordering, self.pivot_threshold, self.options)
        try:
            factors = whole.factor(A)
        except ZeroPivot as zero:
            raise self._singular(zero.row) from None
        factors.bind(A)
        return factors

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        first, *others = self._factorizer.describe()
        return [f"{first}, {self.nnz:,} entries", *others, *super().describe()]
