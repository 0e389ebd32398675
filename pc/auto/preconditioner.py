"""A preconditioner chosen by a look at the matrix."""

import math
from collections.abc import Iterator

from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.core.unused import refuse_misspelt
from krylith.mat.base import Mat
from krylith.pc.auto.plans import Plan, plans
from krylith.pc.base import PC
from krylith.pc.forwarding import Forwarding


def workable(A: Mat, options: Options, system_matrix: Mat | None) -> Iterator[tuple[Plan, PC]]:
    """Each plan in turn whose preconditioner can be set up, with that preconditioner."""

    def built(plan: Plan) -> tuple[Plan, PC]:
        preconditioner = options.nested("", plan.options).instantiate("pc", plan.pc)
        if options.depth == 0:
            refuse_misspelt(options)
        preconditioner.bind(A, system_matrix)
        return plan, preconditioner

    failure, any_worked = None, False
    for plan in plans(A, options):
        try:
            yield built(plan)
            any_worked = True
        except (FactorizationError, MemoryError) as error:
            failure = error.with_traceback(None)
    if not any_worked:
        if failure and options.depth == 0 and options.demands.exact:
            raise failure
        yield built(Plan("none", patience=math.inf))


class Auto(Forwarding):
    """The likely fastest that can be set up. Outermost, it gives way to surer ones if it fails."""

    distributed = True

    def setup(self, A: Mat) -> None:
        _, chosen = next(workable(A, self.options, self.system_matrix))
        self.children.append(chosen)
        self.stand_for(chosen)
