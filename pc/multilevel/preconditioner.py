"""The options of the multilevel ILU, and the choice among its attempts."""

import math
from dataclasses import replace

from krylith.core.errors import FactorizationError
from krylith.core.option import Option
from krylith.mat.base import Mat
from krylith.mat.csr import CSR
from krylith.pc.forwarding import Forwarding
from krylith.pc.multilevel.attempts import first_attempt, next_attempt
from krylith.pc.multilevel.hierarchy import Deferral, Hierarchy, build_hierarchy, deferrals
from krylith.pc.multilevel.numbering import Numbering
from krylith.pc.multilevel.probes import shows_indefinite, trial_for
from krylith.pc.multilevel.problem import Problem
from krylith.pc.multilevel.settings import Form, NegativePivot, OverBudget, Settings

_FIRST_DROP, _TIGHT_KAPPA, _LOOSE_KAPPA = 1e-3, 10.0, 1e4
#: Beside a tolerance above this, the noise of assembly is no asymmetry.
_COARSE_DROP = 1e-6
#: From this cap on, factors are better in the order of minimum degree than in a lean one.
_LEAN_CAP = 0.25
#: The last resort leaves a few small eigenvalues, which a longer restart finds. So many slow
#: cycles are no reason to repeat it.
_GRACE = 2


class MultilevelILU(Forwarding):
    """Inverse-based multilevel incomplete LU, for hard general and indefinite matrices.

    Where it converges too slowly it is built again, and changes only options that were not given.

    Attributes
    ----------
    levels : list
        For each level, the `rows` and `columns` that it deferred, and their `schur_complement`.

    References
    ----------
    Bollhöfer and Saad, SIAM J. Sci. Comput. 27 (2006).
    """

    drop = Option(
        None, "Drop tolerance. By default 1e-3, tightened if too poor.", kind=float, minimum=0
    )
    kappa = Option(
        None,
        "Defer a row that takes an inverse factor's estimated norm past this. By default 1e4.",
        kind=float,
        minimum=1,
    )
    cap = Option(
        None,
        "Scales the limit on each row's fill; 0 for no limit. By default as the matrix needs.",
        kind=float,
        minimum=0,
    )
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
    max_fill = Option(
        None,
        "Store at most this many times the entries of A, if need be by a larger tolerance.",
        kind=float,
        above=0,
    )
    ordering = Option("auto", "The ordering of each level; auto takes amd, or a cheaper one.")

    def setup(self, A: Mat) -> None:
        ordering = None
        if self.ordering != "auto":
            ordering = self.options.instantiate("ordering", self.ordering)
        self._numbering = Numbering(ordering)
        chosen = {name for name in ("drop", "cap", "kappa") if getattr(self, name) is not None}
        self._given = chosen | (self.given & {"drop_rule", "schur_drop"})
        # The bound weighs entries by kappa, and under a loose one would drop hardly any.
        is_bound = self.drop_rule == "bound"
        asked = Settings(
            drop=_FIRST_DROP if self.drop is None else self.drop,
            cap=self.cap or 0,
            schur_drop=self.schur_drop,
            kappa=self.kappa or (_TIGHT_KAPPA if is_bound else _LOOSE_KAPPA),
            schur=self.schur,
            drop_rule=self.drop_rule,
            coupling=self.coupling,
        )
        # Only under a method that reports a slow solve is it safe to begin with too little.
        may_be_lean = self._is_watched and asked.drop >= _FIRST_DROP and chosen <= {"drop"}
        numbering = Numbering(ordering, may_be_lean and not is_bound and self.schur != "t")
        problem = Problem.of(A.to_csr(), numbering, is_lenient=asked.drop >= _COARSE_DROP)
        self._notes: list[str] = []
        self._begin(A.to_csr(), problem, first_attempt(asked, problem, self._given))

    def update(self, A: Mat) -> None:
        kept, last = self._problem.with_values_of(A.to_csr()), self._hierarchy.settings
        if kept is None or last.at_max_fill:
            self.setup(A)
            return
        self._notes = ["kept the matching and ordering of the previous matrix"]
        definite = kept.may_lose_definiteness and bool(last.drop) and not last.share
        self._begin(A.to_csr(), kept, replace(last, shift=0, definite=definite))

    @property
    def _is_watched(self) -> bool:
        return bool(self.options.demands.reports_progress)

    def _begin(self, A: CSR, problem: Problem, settings: Settings) -> None:
        self._problem, self._attempts, self._has_failed = problem, 0, False
        self.symmetric = problem.form is Form.HERMITIAN and problem.rows is None
        self.indefinite = self.symmetric and not problem.may_be_definite
        budget = math.inf if self.max_fill is None else max(self.max_fill * A.nnz, A.rows)
        self._factor(replace(settings, budget=budget))
        if not self._is_watched:
            self._search(A)

    def strengthen(self, steps_left: float) -> bool:
        if self._grace and self._is_watched:
            self._grace -= 1
            return False
        settings = next_attempt(self._hierarchy, self._problem, self._given, steps_left)
        if settings is None or self._has_failed:
            return False
        try:
            if self._problem.arrangement.outlook.is_lean and not 0 < settings.cap < _LEAN_CAP:
                self._problem = self._problem.renumbered(self._numbering)
            self._factor(settings)
        except (FactorizationError, MemoryError):
            self._has_failed = True
        return not self._has_failed

    def _search(self, A: CSR) -> None:
        """Factor until a trial solve is fast enough, and keep the best."""
        if next_attempt(self._hierarchy, self._problem, self._given, math.inf) is None:
            return
        trial = trial_for(A, "drop" in self._given)
        best, least = self._hierarchy, trial.residual(A, self)
        while least > trial.rtol and self.strengthen(math.inf):
            if (residual := trial.residual(A, self)) < least:
                best, least = self._hierarchy, residual
        self._install(best)

    def _factor(self, settings: Settings) -> None:
        """Build and install the levels, dropping harder until they keep within -pc_max_fill."""
        self._attempts += 1
        while True:
            try:
                hierarchy = build_hierarchy(self._problem, settings, self._numbering, self.options)
                break
            except OverBudget:
                settings = settings.harder()
            except NegativePivot:
                settings = settings.shifted()
        if self.symmetric and (settings.shift or not hierarchy.is_positive):
            hierarchy = self._signed(hierarchy)
        if settings.shift and self.indefinite:
            self._attempts -= 1
            self._factor(replace(settings, shift=0, definite=False))
        else:
            self._install(hierarchy)

    def _signed(self, hierarchy: Hierarchy) -> Hierarchy:
        """Negative pivots stay only where the method takes them, and they are the matrix's own."""
        if self.options.demands.positive:
            return hierarchy.made_positive()
        if self._is_watched or self.indefinite:
            return hierarchy
        self._install(positive := hierarchy.made_positive())
        self.indefinite = shows_indefinite(self._problem.matrix, self)
        return hierarchy if self.indefinite else positive

    def _install(self, hierarchy: Hierarchy) -> None:
        self._hierarchy, self.nnz = hierarchy, hierarchy.nnz
        self._grace = _GRACE if 0 < hierarchy.settings.share < 1 else 0
        self.action = hierarchy.inverse(self._problem.rows)
        self.action.bind(self._problem.matrix)

    @property
    def levels(self) -> list[Deferral]:
        """The deferred `rows` and `columns` of each level, and their `schur_complement`.

        The complements are not kept, so each access factors the matrix again.
        """
        return deferrals(self._problem, self._hierarchy.settings, self._numbering, self.options)

    def describe(self) -> list[str]:
        entries, settings = max(self._problem.matrix.nnz, 1), self._hierarchy.settings
        form = self._problem.form.value + ("" if self._problem.rows is None else " once matched")
        lines = [f"{form}, {self.nnz:,} entries, fill {self.nnz / entries:.2f}", *self._notes]
        if self.drop is None or self._attempts > 1:
            lines.append(
                f"chose drop {settings.drop:g}, cap {settings.cap:g} and kappa {settings.kappa:g} "
                f"after {self._attempts} attempt{'s' * (self._attempts > 1)}"
            )
        if settings.at_max_fill:
            lines.append(f"max_fill was reached: dropped harder, with drop {settings.drop:g}")
        if settings.shift:
            lines.append(f"shifted by {settings.shift:g} times the diagonal, to stay definite")
        for number, level in enumerate(self._hierarchy.levels, 1):
            fill = level.nnz / entries
            lines.append(f"level {number}: size {level.size:,}, {level.summary()}, fill {fill:.2f}")
        return lines
