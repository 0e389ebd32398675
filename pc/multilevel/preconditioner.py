"""The options of the multilevel ILU, and the choice among its attempts."""

import math
from contextlib import suppress

from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.mat.properties.definiteness import may_be_positive_definite
from krylith.pc.forwarding import Forwarding
from krylith.pc.multilevel.elimination import OverBudget
from krylith.pc.multilevel.hierarchy import Hierarchy, Overgrown, build_hierarchy
from krylith.pc.multilevel.probes import shows_indefinite, trial_for
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.retries import can_loosen, retries
from krylith.pc.multilevel.settings import Form, Settings

_FIRST_DROP = 1e-3


class MultilevelILU(Forwarding):
    """Inverse-based multilevel incomplete LU, for hard general and indefinite matrices.

    Where a trial solve fails, the set-up changes those of drop, cap and kappa that are not given.

    References
    ----------
    Bollhöfer and Saad, SIAM J. Sci. Comput. 27 (2006).
    """

    drop = Option(
        None, "Drop tolerance. By default 1e-3, tightened if too poor.", kind=float, minimum=0
    )
    kappa = Option(10.0, "Defer a row that takes an inverse factor's norm past this.", minimum=1)
    cap = Option(1.0, "Scales the limit on each row's fill; 0 for no limit.", minimum=0)
    schur_drop = Option(1.0, "Scales the dropping in Schur complements; 0 for none.", minimum=0)
    schur = Option("s", "The version of the Schur complement.", choices=("s", "t", "m"))
    drop_rule = Option(
        "estimate",
        "Weigh an entry by the inverse factor's running estimate, or by its bound kappa.",
        choices=("estimate", "bound"),
    )
    coupling = Option(
        "factors",
        "Keep L_E and U_F, or apply E and F with one more solve.",
        choices=("factors", "original"),
    )
    max_fill = Option(None, "Store at most this many times the entries of A.", kind=float, above=0)
    ordering = Option("amd", "The ordering of each level.")

    def setup(self, A: Mat) -> None:
        self._ordering = self.options.instantiate("ordering", self.ordering)
        self._notes: list[str] = []
        self._build(A.to_csr(), Problem.of(A.to_csr(), self._ordering))

    def update(self, A: Mat) -> None:
        kept = self._problem.with_values_of(A.to_csr())
        self._notes = ["kept the matching and ordering of the previous matrix"] if kept else []
        self._build(A.to_csr(), kept or Problem.of(A.to_csr(), self._ordering))

    def _build(self, A: CSR, problem: Problem) -> None:
        self._problem = problem
        self.symmetric = problem.form is Form.HERMITIAN and problem.rows is None
        self.indefinite = self.symmetric and not may_be_positive_definite(A)
        first = Settings(
            drop=_FIRST_DROP if self.drop is None else self.drop,
            cap=self.cap,
            schur_drop=self.schur_drop,
            kappa=self.kappa,
            schur=self.schur,
            drop_rule=self.drop_rule,
            coupling=self.coupling,
            budget=math.inf if self.max_fill is None else max(self.max_fill * A.nnz, A.rows),
        )
        attempts = self._search(A, first)
        if self.drop is None or attempts > 1:
            chosen = self._hierarchy.settings
            self._notes.append(
                f"chose drop {chosen.drop:g}, cap {chosen.cap:g} and kappa {chosen.kappa:g} "
                f"after {attempts} attempt{'s' * (attempts > 1)}"
            )

    def _search(self, A: CSR, first: Settings) -> int:
        """Factor until a trial solve is fast enough, and keep the best. Returns the attempts."""
        given = self.given - {"drop"} if self.drop is None else self.given | {"drop"}
        trial, is_loosenable = trial_for(A, "drop" in given), can_loosen(first, given)
        best, least, attempts = None, math.inf, 1
        with suppress(Overgrown):
            self._factor(first, may_give_up=is_loosenable)
            if self._hierarchy.settings.at_max_fill or ("drop" in given and not is_loosenable):
                return attempts
            best, least = self._hierarchy, trial.residual(A, self)
        if least <= trial.rtol:
            return attempts
        for settings in retries(self._problem, first, given, least if best else None):
            attempts += 1
            try:
                self._factor(settings)
            except (FactorizationError, MemoryError):
                if best is None:
                    raise
                break
            residual, at_max_fill = trial.residual(A, self), self._hierarchy.settings.at_max_fill
            if best is None or residual < least:
                best, least = self._hierarchy, residual
            if least <= trial.rtol or at_max_fill:
                break
        assert best is not None
        self._install(best)
        return attempts

    def _factor(self, settings: Settings, may_give_up: bool = False) -> None:
        """Build and install the levels, dropping harder until they keep within -pc_max_fill."""
        while True:
            try:
                hierarchy = build_hierarchy(self._problem, settings, self._ordering, may_give_up)
                break
            except OverBudget:
                settings = settings.harder()
        if self.symmetric and not self.indefinite and not hierarchy.is_positive:
            # Negative pivots stay only where they are proved to be the matrix's own.
            self._install(hierarchy.made_positive())
            self.indefinite = shows_indefinite(self._problem.matrix, self)
            if not self.indefinite:
                return
        self._install(hierarchy)

    def _install(self, hierarchy: Hierarchy) -> None:
        self._hierarchy, self.nnz = hierarchy, hierarchy.nnz
        self.action = hierarchy.inverse(self._problem.rows)
        self.action.bind(self._problem.matrix)

    def describe(self) -> list[str]:
        entries, settings = max(self._problem.matrix.nnz, 1), self._hierarchy.settings
        form = self._problem.form.value + ("" if self._problem.rows is None else " once matched")
        lines = [f"{form}, {self.nnz:,} entries, fill {self.nnz / entries:.2f}", *self._notes]
        if settings.at_max_fill:
            lines.append(f"max_fill was reached: dropped harder, with drop {settings.drop:g}")
        for number, level in enumerate(self._hierarchy.levels, 1):
            fill = level.nnz / entries
            lines.append(f"level {number}: size {level.size:,}, {level.summary()}, fill {fill:.2f}")
        return lines
