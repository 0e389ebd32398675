"""The solver in use, and where krylith chose it, the rivals that may take over.

A candidate's trial is the start of the solve. A referee drops it once its own rate forecasts more
work than a rival needs, and the next goes on from the best x so far. Only counts decide.
"""

import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.core.unused import refuse_misspelt
from krylith.ksp.base import KSP
from krylith.ksp.outcome import Outcome
from krylith.ksp.reasons import CAUSES, FINAL
from krylith.mat.canonical import require_still_finite
from krylith.pc.auto.candidate import TRIAL, Candidate
from krylith.pc.auto.preconditioner import call_understudy, cheapest_workable
from krylith.pc.auto.ranking import Ranking
from krylith.pc.base import PC
from krylith.pc.build import set_up
from krylith.solving.assembly import Assembly, preconditioner_options
from krylith.solving.formats import Matrices
from krylith.solving.reuse import Ledger

#: As many solves again are all that the past promises, so a rival must win by this factor.
_CLEAR_WIN = 1.5
#: A conversion of the matrix pays for itself within so many products.
_CONVERSION_PAYS = 60
#: With no rival left, a solve ends after so many steps if it is that many times short of its goal.
_LAST_STEPS, _HOPELESS = 300, 100


class Contest:
    """A named preconditioner has no rivals, but may be kept through updates."""

    def __init__(self, matrices: Matrices, options: Options) -> None:
        self.matrices, self._options = matrices, preconditioner_options(matrices.A, options)
        self.is_automatic = options.chosen("pc") in (None, "auto")
        #: The method that is iterating now, for a display of progress.
        self.running: KSP | None = None
        #: The time of the set-ups made during solves, for the caller to take.
        self.setup_seconds = 0.0
        #: Whether a postponed update has failed, which leaves no preconditioner.
        self.is_broken = False
        self._ledger, self._solves = Ledger(), 0
        self._ranking: Ranking | None = None
        self._notes: list[str] = []
        #: The steps that the running method had left, when the referee last looked.
        self._promised = math.inf
        if self.is_automatic:
            self._advance(required=True)
            return
        preconditioner = self._options.create("pc", "")
        refuse_misspelt(options)
        A = matrices.A if preconditioner.is_exact else matrices.for_iterating()
        self.current = Assembly(A, set_up(preconditioner, matrices.P, A), self._options, None)

    @property
    def ranking(self) -> Ranking:
        if self._ranking is None:
            self._ranking = Ranking(self.matrices.P, self._options)
            self._ranking.notes = self._notes
        return self._ranking

    def describe(self) -> list[str]:
        if self._ranking and (self._notes or self.matrices.P.has_entries):
            return self._ranking.describe()
        return ["Chosen for an earlier matrix."] * bool(self._notes)

    def _bind(self, candidate: Candidate, preconditioner: PC) -> None:
        # A mere scaling is too often dropped to be worth a conversion at its start.
        is_trial = candidate.only_scales and not candidate.returns
        if candidate.forecast.applications > TRIAL and not is_trial:
            self.matrices.for_iterating()
        preconditioner.bind(self.matrices.P, self.matrices.A)

    def _advance(self, required: bool = False) -> bool:
        """Turn to the cheapest candidate left; returns whether there was one."""
        started, self.running = perf_counter(), None
        try:
            found = cheapest_workable(self.ranking, self._options, self._bind, required)
        except BaseException:
            self._ranking = None  # After an interruption, all must still be there next time.
            raise
        if found:
            self.current = Assembly(self.matrices.A, found[1], self._options, found[0])
            self._ledger.renewed()
        self.setup_seconds += 0 if required else perf_counter() - started
        return found is not None

    def update(self, matrices: Matrices) -> bool:
        """Give the present choice new values. False if it was automatic and cannot take them."""
        method = self.current.method
        wish = method.reuse_preconditioner or ("auto" if self.is_automatic else "false")
        may_keep = wish == "auto" and self._is_alike(matrices) and self._ledger.may_keep(method)
        if may_keep or wish == "true" or not method.preconditioner.is_exact:
            matrices.for_iterating()
        try:
            self.current.update(matrices.A, matrices.P, may_keep)
        except FactorizationError:
            if not self.is_automatic:
                raise
            return False
        self.matrices, self._ranking, self._solves = matrices, None, 0
        return True

    def _is_alike(self, matrices: Matrices) -> bool:
        old, new = self.matrices.P, matrices.P
        if self.current.method.steps_fixed or not (old.has_entries and new.has_entries):
            return False
        return old.nnz == new.nnz and not (
            self.current.method.needs_symmetry and not new.is_hermitian
        )

    def expect(self, solves: int) -> None:
        """Spread set-ups over the solves so far and those to come, and move on if that pays."""
        earlier, self._solves = self._solves, self._solves + solves
        if not self.is_automatic or self._solves.bit_length() in (1, earlier.bit_length()):
            return
        method, candidate = self.current.method, self.current.candidate
        if method.preconditioner.is_exact or method.steps_fixed or not candidate:
            return
        self.ranking.solves = self._solves
        steps = self._ledger.fresh_steps * method.applications_per_step
        cost = steps * self.ranking.step_cost(candidate)
        if self.ranking.least_cost(cost / _CLEAR_WIN) < cost / _CLEAR_WIN:
            self._notes.append(
                f"For {self._solves:,} solves, a dearer set-up than {candidate.pc} pays."
            )
            self._shelve(candidate, steps)
            self._advance()

    def _shelve(self, candidate: Candidate, applications: float) -> None:
        """Keep a dropped candidate with what it has shown, in case its rivals prove worse."""
        if not candidate.returns and not candidate.forecast.exact and applications < math.inf:
            forecast = candidate.forecast._replace(applications=applications, chance=1)
            self.ranking.add(replace(candidate, forecast=forecast, basis="its rate", returns=True))

    def solve(self, b: Array, x: Array, from_zero: bool, transposed: bool) -> Outcome:
        """Solve in place, in rounds that share the one iteration limit."""
        method = self.running = self.current.method_for(x, transposed)
        if method.steps_fixed or not (self.is_automatic or self._is_stale):
            outcome = method.solve(b, x, from_zero)
            self._ledger.solved(outcome.iterations, False)
            return outcome
        rounds: list[Outcome] = []
        spent, earlier = 0, None
        while True:
            self._promised = math.inf
            method.test.take_over(earlier, method.max_it - spent, self._referee)
            try:
                outcome = method.solve(b, x, from_zero)
            finally:
                method.test.take_over(None, method.max_it, None)
            rounds.append(outcome)
            spent, earlier, from_zero = spent + outcome.iterations, method.test, False
            self._ledger.solved(outcome.iterations, self._is_stale)
            if outcome.converged or spent == method.max_it or outcome.cause in FINAL:
                break
            if not self._replace(outcome):
                if outcome.cause == "dropped":
                    message = CAUSES["exhausted"].format(p=method.prefix)
                    rounds[-1] = outcome._replace(reason="DIVERGED_BREAKDOWN", message=message)
                break
            method = self.running = self.current.method_for(x, transposed)
        return _joined(rounds)

    @property
    def _is_stale(self) -> bool:
        method = self.current.method
        return method.preconditioner.is_stale and method.reuse_preconditioner != "true"

    @property
    def _is_the_best_of_p(self) -> bool:
        """Where P is not A, no rival improves on its exact inverse."""
        return (
            self.matrices.P is not self.matrices.A and self.current.method.preconditioner.is_exact
        )

    def _referee(self, steps: int, left: float) -> bool:
        """Whether the running method, which has so many steps left, is still the best bet."""
        method, candidate = self.current.method, self.current.candidate
        self._promised = left
        if self._is_stale:
            return self._ledger.still_pays(method, steps, left)
        if not candidate or self._is_the_best_of_p or steps * method.applications_per_step < TRIAL:
            return True
        ranking = self.ranking
        step = ranking.step_cost(candidate) * method.applications_per_step
        trial = candidate.rival_worth_trial(method.name, steps * step, ranking.solves)
        # A forecast recedes as an iteration goes on, the more the longer it has run.
        bar = min((left + min(steps, left)) * step, trial)
        least = ranking.least_cost(bar)
        if least == math.inf:
            return steps < _LAST_STEPS or left < _HOPELESS * method.max_it
        if least >= bar and left > _CONVERSION_PAYS and left * step < least:
            self._convert()
        return least >= bar

    def _convert(self) -> None:
        method, before = self.current.method, self.matrices.A
        if self.running is method and self.matrices.for_iterating() is not before:
            method.exchange_format(self.matrices.A)

    def _replace(self, outcome: Outcome) -> bool:
        """After a round that did not converge, prepare another; returns whether there is one."""
        method, candidate = self.current.method, self.current.candidate
        require_still_finite(method.A)
        if self._is_stale:
            return self._renew()
        if not candidate or self._is_the_best_of_p:
            return False
        ranking, applications = self.ranking, self._promised * method.applications_per_step
        if outcome.cause == "dropped":
            forecast = ranking.in_products(applications * ranking.step_cost(candidate))
            fate = f"was dropped, since its rate forecast {forecast} more"
            if ranking.least_cost(0) < math.inf:
                self._shelve(candidate, 2 * applications)
        else:
            fate = f"failed with {outcome.reason}"
            if outcome.reason == "DIVERGED_INDEFINITE_MAT" and not outcome.cause:
                ranking.rule_out_definite()
        self._notes.append(f"After {outcome.iterations:,} iterations, {candidate.pc} {fate}.")
        call_understudy(ranking, candidate)
        return self._advance()

    def _renew(self) -> bool:
        started, current = perf_counter(), self.current
        self._ledger.lost()
        self._ledger.renewed()
        try:
            current.update(self.matrices.A, self.matrices.P, False)
        except FactorizationError:
            if not self.is_automatic:
                self.is_broken = True
                raise
            return self._advance(required=True)
        self.setup_seconds += perf_counter() - started
        return True


def _joined(rounds: list[Outcome]) -> Outcome:
    if len(rounds) == 1:
        return rounds[0]
    # Each round begins where the last one ended.
    history = [each.residuals[:-1] for each in rounds[:-1]] + [rounds[-1].residuals]
    iterations = sum(each.iterations for each in rounds)
    return rounds[-1]._replace(iterations=iterations, residuals=np.concatenate(history))
