"""A solve that turns to surer automatic choices when one stagnates or breaks down."""

from time import perf_counter

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.ksp.base import KSP
from krylith.ksp.outcome import Outcome
from krylith.ksp.reasons import FINAL
from krylith.mat.base import Mat
from krylith.mat.canonical import require_still_finite
from krylith.solving.assembly import Assembly, assemblies

#: The last choice goes on for as long as each round leaves less than this share.
_PROGRESS = 0.9
_EXHAUSTED = (
    "No automatic choice lowered the residual further. The matrix may be singular with b outside "
    "its range: check the boundary conditions, or raise -ksp_rtol if it is only ill-conditioned."
)


class Escalation:
    """The solver in use, and those that may follow it. A named preconditioner has none."""

    def __init__(self, A: Mat, P: Mat, options: Options) -> None:
        self._options, self.P = options, P
        self._later = assemblies(A, P, options)
        self.current: Assembly = next(self._later)
        #: The method that is iterating now, for a display of progress.
        self.running: KSP | None = None
        self._setup_seconds = 0.0

    def update(self, A: Mat, P: Mat) -> bool:
        """Give the present choice new values. False if it was automatic and cannot take them."""
        plan = self.current.plan
        try:
            self.current.update(A, P)
        except FactorizationError:
            if plan is None:
                raise
            return False
        self.P, self._later = P, assemblies(A, P, self._options) if plan else iter(())
        return True

    def solve(
        self, b: Array, x: Array, from_zero: bool, transposed: bool
    ) -> tuple[list[Outcome], float]:
        """Solve in place. Returns each column's outcome, and the seconds of any new set-up."""
        self._setup_seconds, self._transposed = 0.0, transposed
        method = self.running = self.current.method_for(x, transposed)
        if self.current.plan is None or method.steps_fixed:
            if x.ndim == 1:
                return [method.solve(b, x, from_zero)], 0.0
            return method.solve_columns(b, x, from_zero), 0.0
        if x.ndim == 1:
            return [self._persist(b, x, from_zero)], self._setup_seconds
        at_once = self.current.one_step if from_zero and method is self.current.method else None
        tried = at_once.solve_columns(b, x, True) if at_once else [None] * x.shape[1]
        outcomes = [
            outcome if outcome and outcome.converged else self._persist(rhs, column, from_zero)
            for rhs, column, outcome in zip(b.T, x.T, tried, strict=True)
        ]
        return outcomes, self._setup_seconds

    def _persist(self, b: Array, best: Array, from_zero: bool) -> Outcome:
        """Solve in rounds, each from the best iterate so far, within the one iteration limit."""
        history: list[Array] = []
        spent, least, stretch = 0, np.inf, 1
        while True:
            method = self.running = self.current.method_for(best, self._transposed)
            assert self.current.plan is not None
            x = best if from_zero else best.copy()
            patience = stretch * self.current.plan.patience
            method.test.limit_to(int(min(method.max_it - spent, patience)))
            outcome = method.solve(b, x, from_zero)
            if outcome.converged and not history:
                if x is not best:
                    best[:] = x
                return outcome
            if not history:
                least = method.norm(b if from_zero else b - method.A @ best)
            history.append(outcome.residuals[bool(history) :])
            spent += outcome.iterations
            advanced = outcome.residual_norm < _PROGRESS * least
            if outcome.converged or outcome.residual_norm < least:
                best[:], least = x, outcome.residual_norm
            elif from_zero:
                best[:] = 0
            from_zero = False
            if outcome.converged or spent == method.max_it or outcome.cause in FINAL:
                break
            if self._advance():
                continue
            if not advanced or outcome.reason != "DIVERGED_ITS":
                if outcome.reason == "DIVERGED_ITS":
                    outcome = outcome._replace(reason="DIVERGED_BREAKDOWN")
                if outcome.reason == "DIVERGED_BREAKDOWN" or not self._options.chosen("ksp"):
                    outcome = outcome._replace(message=_EXHAUSTED)
                break
            stretch *= 2
        residuals = np.concatenate(history)
        return outcome._replace(iterations=spent, residuals=residuals, residual_norm=least)

    def _advance(self) -> bool:
        started, self.running = perf_counter(), None
        require_still_finite(self.current.method.A)
        try:
            following = next(self._later, None)
        except BaseException:
            # An interrupted generator is spent; the choices must still be there next time.
            self._later = assemblies(self.current.method.A, self.P, self._options)
            raise
        self.current = following or self.current
        self._setup_seconds += perf_counter() - started
        return following is not None
