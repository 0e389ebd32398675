"""The candidates for one matrix, cheapest first. A forecast is sharpened only if that matters."""

import math
from dataclasses import replace

from krylith.core import registry
from krylith.core.option import declared_options
from krylith.core.options import Options, spellings
from krylith.mat.base import Mat
from krylith.mat.properties.definiteness import may_take_cholesky
from krylith.pc.auto import families
from krylith.pc.auto.candidate import Candidate, product_cost
from krylith.pc.auto.families import LOWER_BOUND

_ESTIMATE, _ANALYSIS = "the widths of the graph", "its ordering"
#: Up to this order a factorization takes no time, whatever it fills.
_SMALL = 1000
#: A direct solver that would take more operations than this is never tried.
_MOST_OPERATIONS = 1e14
#: The ordering is worth its price beside a rival that costs so many times as much.
_WORTH_ORDERING = 2
#: The estimate is worth its price beside a rival within this factor of the lower bound.
_WORTH_ESTIMATING = 10
#: The estimate from the graph may be too high by this factor, on circuits and networks.
_OVERRATING = 100


class Ranking:
    """What is left to try, and notes on what has been.

    `solves` is the number of solves over which a set-up is spread.
    """

    def __init__(self, A: Mat, options: Options) -> None:
        self.A, self._options = A, options
        self.solves = 1.0
        self.notes: list[str] = []
        self._pool: list[Candidate] = []
        self._complete, self._ordering_cost = True, 0.0
        self._fill()

    def _fill(self) -> None:
        A, options, demands = self.A, self._options, self._options.demands
        if A.space.reducer.ranks > 1:
            self._pool += families.across_processes(A, options)
        elif A.has_entries and A.rows:
            entries = A.to_csr()
            definite = self._definite = may_take_cholesky(entries)
            if demands.positive and not definite and entries.is_hermitian:
                self._pool += families.positive_for_indefinite(entries)
            elif definite or not demands.symmetric:
                self._pool.append(families.direct(entries, definite))
            self._complete = demands.exact or (demands.positive and not definite)
            if A.rows > _SMALL or not self._pool or options.mentions("pc_"):
                self._add_iterative()
        self._narrow()

    def _add_iterative(self) -> None:
        if not self._complete:
            self._complete = True
            self._pool += families.iterative(self.A.to_csr(), self._options, self._definite)
            self._pool += families.plugins(self.A, self._options)

    def _narrow(self) -> None:
        """Keep those that take the -pc_ options given, if there are any such."""
        prefix = self._options.prefix
        given = {key[len(prefix) :] for key in self._options.entries if key.startswith(prefix)}
        if given := {key for key in given if key.startswith("pc_")} - {"pc_type", *families.DATA}:
            chains = [self._from_first_that_takes(each, given) for each in self._pool]
            self._pool = [each for each in chains if each] or self._pool

    def _from_first_that_takes(self, each: Candidate | None, given: set[str]) -> Candidate | None:
        while each:
            declared = declared_options(registry.load("pc", each.pc))
            if given <= {name for option in declared for name in spellings("pc", each.pc, option)}:
                break
            each = each.understudy
        return each

    def keep_only_reliable(self) -> None:
        """For a use in which nothing can be tried out."""
        self._pool = [each for each in self._pool if each.forecast.chance >= 0.7] or self._pool

    def rule_out_definite(self) -> None:
        """The matrix has proved indefinite."""
        if self.A.space.reducer.ranks == 1:
            self._pool = [
                replace(each.understudy, forecast=each.forecast, basis=each.basis)
                if each.pc == "cholesky" and each.understudy
                else each
                for each in self._pool
                if each.ksp != "cg" or each.pc == "cholesky"
            ]

    def add(self, candidate: Candidate) -> None:
        self._pool.append(candidate)

    def step_cost(self, candidate: Candidate) -> float:
        return 1 if self.A.space.reducer.ranks > 1 else candidate.step_cost(self.A)

    def cost(self, candidate: Candidate) -> float:
        if self.A.space.reducer.ranks > 1:
            return candidate.forecast.applications
        return candidate.expected_cost(self.A, self.solves)

    def in_products(self, cost: float) -> str:
        products = cost / (1 if self.A.space.reducer.ranks > 1 else product_cost(self.A))
        return f"{products:,.0f}" if products < 1e9 else "countless"

    def least_cost(self, bar: float) -> float:
        """The cost of the cheapest candidate, sharp enough to tell whether it is below `bar`."""
        while self._pool:
            best = min(self._pool, key=self.cost)
            if self.cost(best) >= bar or best.basis != LOWER_BOUND:
                return self.cost(best)
            if rival := self._rival_suffices(best):
                return self.cost(rival)
            self._estimate(best)
        return math.inf if self._complete else 0

    def take(self) -> Candidate | None:
        """Remove the cheapest candidate, and return it."""
        if not self._pool:
            self._add_iterative()
        while self._pool:
            best = min(self._pool, key=self.cost)
            if best.basis == LOWER_BOUND and (rival := self._rival_suffices(best)):
                best = rival
            elif self._sharpen(best):
                continue
            self._pool.remove(best)
            if best.forecast.setup.dense <= _MOST_OPERATIONS or self._options.demands.exact:
                return best
        return None

    def _rival(self, candidate: Candidate) -> Candidate | None:
        others = [each for each in self._pool if each is not candidate]
        return min(others, key=self.cost, default=None)

    def _rival_suffices(self, direct: Candidate) -> Candidate | None:
        """A near-certain rival that is close to the lower bound, on a matrix that fills much."""
        rival = self._rival(direct)
        if not rival or rival.returns or self.A.nnz < 1e6:
            return None
        # A grid is sure to fill, so there a likely rival will do.
        is_safe = rival.forecast.chance >= (0.8 if rival.pace < 1 else 0.9)
        return rival if is_safe and self.cost(rival) <= 3 * self.cost(direct) else None

    def _sharpen(self, best: Candidate) -> bool:
        """Improve the forecast that the choice most depends on; returns whether there was one."""
        rival = self._rival(best)
        is_close = rival and self.cost(rival) < _WORTH_ESTIMATING * self.cost(best)
        if is_close and best.basis == LOWER_BOUND:
            self._estimate(best)
            return True
        if rival and best.basis in (LOWER_BOUND, _ESTIMATE):
            self._analyse(best)
            return True
        for each in self._pool:
            if each.basis == _ESTIMATE and each is not best:
                cost = self.cost(best) * self.solves
                if _WORTH_ORDERING * self._ordering_cost < cost > self.cost(each) / _OVERRATING:
                    self._analyse(each)
                    return True
        return False

    def _estimate(self, candidate: Candidate) -> None:
        factors = 1 + (candidate.pc == "lu")
        candidate.forecast, ordering = families.from_widths(self.A.to_csr(), factors)
        candidate.basis, self._ordering_cost = _ESTIMATE, ordering.cost

    def _analyse(self, candidate: Candidate) -> None:
        options = self._options.nested("", candidate.options)
        candidate.component = component = options.instantiate("pc", candidate.pc)
        candidate.forecast = component.forecast(self.A) or candidate.forecast
        candidate.basis = _ANALYSIS

    def describe(self) -> list[str]:
        """The notes, and the forecasts of those that were not tried."""
        others = [
            f"Not needed: {each.pc}, forecast at {self.in_products(self.cost(each))} from "
            f"{each.basis}."
            for each in sorted(self._pool, key=self.cost)
            if not each.returns and not each.options
        ]
        return ["Chosen by cost, counted in products with the matrix:", *self.notes, *others]
