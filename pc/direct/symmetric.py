"""What cholesky and ldlt share: the symbolic phase, null pivots and the inertia."""

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.ordering.graph import Graph, graph_of
from krylith.pc.cost import Forecast
from krylith.pc.direct.analysis import Prediction, choose_order
from krylith.pc.direct.base import SUSPICIOUS_PIVOT, DirectSolver
from krylith.pc.direct.factors import Inertia
from krylith.pc.direct.kernels import SymmetricKernels, forecast_of

#: A pivot this small beside its diagonal entry may be all rounding.
ROUNDED_ZERO = 1e-10


class SymmetricSolver(DirectSolver):
    """The base of the factorizations that read one triangle.

    Attributes
    ----------
    inertia : Inertia
        How many eigenvalues have each sign; None for a matrix that is not Hermitian.
    null_rows : array
        The rows whose pivots ``-pc_null_pivot`` set aside.
    predicted_nnz : int
        The entries of the factor by the symbolic phase, without padding or delays.
    """

    ordering = Option("auto", "The fill-reducing ordering; auto takes amd or nd by their work.")
    null_pivot = Option(
        0.0,
        "Set aside pivots this small beside their row, such as 1e-10: a generalized inverse.",
        minimum=0,
        below=1,
    )
    #: Whether the numeric phase chooses its pivots.
    _pivoting = False
    #: The least pivot of the last matrix that passed the test of singularity.
    _passed = np.inf

    @property
    def _singular_cure(self) -> str:
        return (
            f"Declare its null space with -{self.prefix}mat_nullspace, set null pivots aside with "
            f"-{self.prefix}pc ldlt -{self.prefix}pc_null_pivot 1e-10, or use -ksp minres."
        )

    @property
    def _memory_cure(self) -> str:
        reorder = "" if self.ordering in ("auto", "nd") else f"-{self.prefix}pc_ordering nd, or "
        return f"Use {reorder}an iterative method with -pc amg, -pc icc or -pc multilevel_ilu."

    def _takes(self, A: CSR) -> bool:
        """Whether one triangle stands for A."""
        raise NotImplementedError

    def _finding(self, weight: float = 1) -> str:
        return f"symmetric order by {self.ordering} at {weight}"

    def _predict(self, pattern: CSR, weight: float = 1) -> tuple[Graph, Prediction]:
        """The order, which a forecast may have found already."""
        if foreseen := pattern.findings.pop(self._finding(weight), None):
            return foreseen
        graph = graph_of(pattern)
        return graph, choose_order(pattern, graph, self.ordering, self.options, weight)

    def forecast(self, A: Mat) -> Forecast | None:
        """It finds the order, which the set-up of either solver then takes. None for a matrix
        that is not symmetric."""
        matrix = A.to_csr()
        if not self._takes(matrix):
            return None
        foreseen = matrix.findings[self._finding()] = self._predict(matrix)
        return forecast_of(matrix, foreseen[1], 1 + self._pivoting)

    def _analyse(self, A: CSR, cover: CSR) -> None:
        """Prepare for A, from a pattern that covers A's."""
        self._passed = np.inf
        graph, self._prediction = self._predict(cover)
        arguments = graph, self._prediction, self._pivoting, self._memory_cure
        self._kernels, self._analysed = SymmetricKernels(A, *arguments), A

    def _weigh(self, weakest: float) -> None:
        """Whether to test for singularity, from the least pivot beside its row. An update is
        spared while that pivot is like the one that passed the test, and well above rounding."""
        passed = min(SUSPICIOUS_PIVOT, max(self._passed / 4, ROUNDED_ZERO / 10))
        self._may_be_singular = not (self.null_pivot or weakest > passed)
        self._on_trial = weakest if self._may_be_singular else self._passed

    def setup(self, A: Mat) -> None:
        super().setup(A)
        self._passed = self._on_trial

    @property
    def predicted_nnz(self) -> int:
        return self._prediction.entries

    def _asymmetric(self, A: CSR, cure: str) -> FactorizationError:
        entries, (i, j) = A.scipy_view(), sorted(A.symmetry.worst)
        kind = "Hermitian" if A.is_complex else "symmetric"
        return FactorizationError(
            f"The matrix is not {kind}: in row {i} (counting from 0), A[{i}, {j}] is "
            f"{entries[i, j]:.15g} and A[{j}, {i}] is {entries[j, i]:.15g}. Use {cure}."
        )

    @property
    def inertia(self) -> Inertia | None:
        self.catch_up()
        return self._inertia()

    def _inertia(self) -> Inertia | None:
        if not self.symmetric:
            return None
        positive, negative, zero = self.factors.inertia()
        # Each spring on the declared null space turned a zero into its own sign.
        softened = int(np.count_nonzero(self._springs < 0))
        stiffened = len(self._springs) - softened
        return Inertia(positive - stiffened, negative - softened, zero + len(self._springs))

    @property
    def null_rows(self) -> Array:
        self.catch_up()
        return np.sort(self.factors.null_rows())

    def describe(self) -> list[str]:
        if self.factors is None:
            return []
        lines = [
            f"ordered by {self._prediction.ordering}: {self.predicted_nnz:,} entries and "
            f"{self._prediction.operations:.3g} operations predicted",
            f"{self.nnz:,} entries stored in {self.factors.lower.count:,} supernodes",
        ]
        if inertia := self._inertia():
            lines.append("inertia: {:,} positive, {:,} negative, {:,} zero".format(*inertia))
        return lines + super().describe()
