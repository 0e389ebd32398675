"""A preconditioner chosen by its forecast."""

from collections.abc import Callable
from dataclasses import replace

from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.core.unused import refuse_misspelt
from krylith.mat.base import Mat
from krylith.pc.auto.candidate import Candidate
from krylith.pc.auto.families import typical
from krylith.pc.auto.ranking import Ranking
from krylith.pc.base import PC
from krylith.pc.forwarding import Forwarding

#: A preconditioner on its own is taken to serve as long as so many solves would use it.
#: Up to so many entries its set-up hardly counts beside the iterations that exactness saves.
_SOLVES, _MODEST, _SOLVES_IF_MODEST = 3, 200_000, 30
#: Sets a candidate's component up, for P and the system's matrix in the format that suits it.
Binder = Callable[[Candidate, PC], None]


def cheapest_workable(
    ranking: Ranking, options: Options, bind: Binder, required: bool
) -> tuple[Candidate, PC] | None:
    """The cheapest candidate left that can be set up; if one is `required`, at worst none."""
    while candidate := ranking.take():
        forecast = ranking.in_products(ranking.cost(candidate))
        try:
            built = _built(candidate, options, bind)
        except (FactorizationError, MemoryError) as error:
            if options.depth == 0 and options.demands.exact and not candidate.understudy:
                raise
            ranking.notes.append(f"{candidate.pc} could not be set up. {error}")
            if isinstance(error, FactorizationError):
                call_understudy(ranking, candidate)
            continue
        ranking.notes.append(
            f"Took {candidate.pc} as the cheapest, forecast at {forecast} from {candidate.basis}."
        )
        return candidate, built
    if not required:
        return None
    candidate = typical(ranking.A, "none", None, 1000, 1)
    return candidate, _built(candidate, options, bind)


def call_understudy(ranking: Ranking, failed: Candidate) -> None:
    if failed.understudy:
        ranking.add(replace(failed.understudy, forecast=failed.forecast, basis=failed.basis))
        failed.understudy = None


def _built(candidate: Candidate, options: Options, bind: Binder) -> PC:
    component, candidate.component = candidate.component, None
    component = component or options.nested("", candidate.options).instantiate("pc", candidate.pc)
    if options.depth == 0:
        refuse_misspelt(options)
    bind(candidate, component)
    return component


class Auto(Forwarding):
    """The one that is forecast to cost least. Outermost, it is judged by its rate as it runs."""

    distributed = True

    def setup(self, A: Mat) -> None:
        ranking = Ranking(A, self.options)
        ranking.solves = _SOLVES_IF_MODEST if A.nnz <= _MODEST else _SOLVES
        ranking.keep_only_reliable()

        def bind(_: Candidate, component: PC) -> None:
            component.bind(A, self.system_matrix)

        found = cheapest_workable(ranking, self.options, bind, required=True)
        assert found is not None
        self.children.append(found[1])
        self.stand_for(found[1])
