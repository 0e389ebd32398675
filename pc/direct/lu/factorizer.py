"""The LU of matrices with one pattern, with the cheapest preparation that proves stable."""

from contextlib import suppress
from typing import Any

import numpy as np

from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.mat.csr import CSR
from krylith.pc.cost import Forecast
from krylith.pc.direct.base import SUSPICIOUS_PIVOT
from krylith.pc.direct.fronts import ZeroPivot
from krylith.pc.direct.lu.diagonal import Diagonal, given_diagonal, matched_diagonal
from krylith.pc.direct.lu.kernels import Kernel, LeftLooking, Multifrontal
from krylith.pc.direct.lu.plan import Plan, forecast_of, make_plan
from krylith.pc.direct.lu.staircase import Staircase, large_blocks
from krylith.pc.direct.lu.zeros import nonzeros_of
from krylith.pc.direct.probe import probe
from krylith.pc.direct.singular import SUSPICIOUS_GROWTH


def _magnifies(factors: Any, diagonal: Diagonal) -> bool:
    """Whether the scaled matrix is ill conditioned; A itself often looks so for its scaling."""
    x, growth = probe(factors, 1 / diagonal.row_scale)
    if growth < SUSPICIOUS_GROWTH:
        return False
    sizes = abs(x)
    return not growth * (sizes / diagonal.column_scale).max() < SUSPICIOUS_GROWTH * sizes.max()


class Factorizer:
    """Keeps the plan and the kernel for the pattern of A. Its methods raise ZeroPivot.

    Under the variant "multifrontal" the factors are those of the whole stored pattern: there
    are no blocks, and no zero is left out.
    """

    def __init__(
        self, A: CSR, variant: str, ordering: str, threshold: float, options: Options
    ) -> None:
        self._variant, self._ordering = variant, ordering
        self._threshold, self._options = threshold, options
        self._nonzeros = None if variant == "multifrontal" else nonzeros_of(A)
        self._plan: Plan | None = None
        self._kernel: Kernel | None = None
        self._has_factors = False
        #: What a forecast chose for the values that the next `factor` gets.
        self._foreseen: Diagonal | None = None
        self.pivoted_anew = 0
        #: Whether the last factors call for the test of singularity.
        self.is_suspect = True

    @property
    def is_whole(self) -> bool:
        """Whether the factors are supernodal ones of all of A."""
        return isinstance(self._kernel, Multifrontal) and self._nonzeros is None

    @property
    def moved_rows(self) -> int:
        """How many rows a matching has moved."""
        assert self._plan
        return int(np.count_nonzero(self._plan.rows != np.arange(len(self._plan.rows))))

    def forecast(self, A: CSR) -> Forecast:
        A = self._entries(A)
        self._foreseen = given_diagonal(A) or matched_diagonal(A)
        return forecast_of(self._plan_for(A, self._foreseen), A)

    def factor(self, A: CSR) -> Any:
        A = self._entries(A)
        factors, is_update = None, self._has_factors
        self._has_factors = False  # until this call has come to its end
        if is_update:
            assert self._kernel
            try:
                factors = self._kernel.refactor(A, self._threshold)
            except ZeroPivot:
                factors = None
        if factors is None:
            self.pivoted_anew += is_update
            factors, diagonal = self._pivot(A)
            factors.bind(A)
            self.is_suspect = A.rows > 0 and _magnifies(factors, diagonal)
        else:
            self.is_suspect = not factors.weakest_pivot > SUSPICIOUS_PIVOT
        self._has_factors = True
        return factors

    def _entries(self, A: CSR) -> CSR:
        if self._nonzeros is None:
            return A
        if (entries := self._nonzeros.of(A)) is not None:
            return entries
        # The zeros hold places for values to come, so from now on they count.
        self._nonzeros = self._plan = self._kernel = None
        self._has_factors = False
        return A

    def _pivot(self, A: CSR) -> tuple[Any, Diagonal]:
        diagonal, self._foreseen = self._foreseen or given_diagonal(A), None
        if diagonal and not diagonal.is_matched:
            with suppress(ZeroPivot):  # A poor scaling can cancel a row of a regular matrix.
                if (factors := self._attempt(A, diagonal)) is not None:
                    return factors, diagonal
            diagonal = None
        diagonal = diagonal or matched_diagonal(A)
        factors = self._attempt(A, diagonal)
        if factors is None and self._variant != "multifrontal":
            # The values left the range of the floating-point numbers. Fronts scale them first.
            self._variant, self._plan = "multifrontal", None
            factors = self._attempt(A, diagonal)
        if factors is None:
            raise FactorizationError("The entries overflow when scaled. Rescale the matrix.")
        return factors, diagonal

    def _attempt(self, A: CSR, diagonal: Diagonal) -> Any:
        plan = self._plan_for(A, diagonal)
        if self._kernel is None:
            self._kernel = self._kernel_for(A, plan)
        return self._kernel.factor(A, diagonal, self._threshold)

    def _plan_for(self, A: CSR, diagonal: Diagonal) -> Plan:
        if self._plan is None or not np.array_equal(self._plan.rows, diagonal.rows):
            self._plan = self._kernel = None
            split = self._variant != "multifrontal"
            self._plan = make_plan(A, diagonal, split, self._ordering, self._options)
        return self._plan

    def _kernel_for(self, A: CSR, plan: Plan) -> Kernel:
        entries, operations = plan.prediction.entries, plan.prediction.operations
        if self._variant == "multifrontal":
            return Multifrontal(A, plan)
        if self._variant == "auto" and plan.is_frontal:
            if len(plan.block_starts) == 2:
                return Multifrontal(A, plan)
            if len(large := large_blocks(plan)):
                return Staircase(A, plan, large)
        return LeftLooking(A, plan.rows, plan.order, plan.block_starts, entries, operations)

    def describe(self) -> list[str]:
        assert self._plan
        moved, blocks = self.moved_rows, len(self._plan.block_starts) - 1
        return [
            f"ordered by {self._plan.prediction.ordering}",
            *[f"a matching moved {moved:,} rows"] * bool(moved),
            f"{blocks:,} diagonal block{'s' * (blocks != 1)}, {self._kernel}",
            *[f"updates that needed new pivots: {self.pivoted_anew:,}"] * bool(self.pivoted_anew),
        ]
