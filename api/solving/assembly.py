"""An outermost method with its matrix and preconditioner, built from options."""

from collections.abc import Iterator
from functools import cached_property

from krylith.core.arrays import Array
from krylith.core.options import Options
from krylith.core.unused import refuse_misspelt
from krylith.ksp.base import KSP
from krylith.ksp.monitors import watcher_for
from krylith.mat.base import Mat
from krylith.mat.properties.definiteness import may_be_positive_definite
from krylith.pc.auto.plans import Plan
from krylith.pc.auto.preconditioner import workable
from krylith.pc.base import Inverse
from krylith.pc.build import set_up
from krylith.solving.reporting import options_string


class Assembly:
    """A method that is ready to solve. `plan` is the automatic choice behind it, if any."""

    def __init__(
        self, A: Mat, preconditioner: Inverse, options: Options, plan: Plan | None
    ) -> None:
        self.options, self.plan = options, plan
        self.method: KSP = options.create("ksp", self._default_method(A, preconditioner))
        self.method.attach(A, preconditioner)

    def _default_method(self, A: Mat, preconditioner: Inverse) -> str:
        if chosen := self.options.chosen("ksp") or (self.plan and self.plan.ksp):
            return chosen
        if preconditioner.symmetric and not preconditioner.indefinite:  # noqa: SIM102
            if may_be_positive_definite(A):
                return "cg" if preconditioner.fixed else "fcg"
        return "fgmres"

    @property
    def text(self) -> str:
        chosen = {"ksp": self.method.name, "pc": self.method.preconditioner.name}
        text = options_string(self.options, chosen | dict(self.plan.options if self.plan else {}))
        return self.method.preconditioner.restated(text)

    def update(self, A: Mat, P: Mat) -> None:
        """Take new values. The method stays, with what it has learnt, unless A rules it out."""
        preconditioner = self.method.preconditioner
        self.method.refresh(A, P)
        self.__dict__.pop("one_step", None)
        if (name := self._default_method(A, preconditioner)) != self.method.name:
            self.method = self.options.create("ksp", name)
            self.method.attach(A, preconditioner)

    def method_for(self, x: Array, transposed: bool) -> KSP:
        return self.method.twin(transposed, x.dtype.kind == "c")

    @cached_property
    def one_step(self) -> KSP | None:
        """`preonly` around a direct solver that we chose: many columns then share its factors.

        None if the caller named the method, or follows its iterations.
        """
        followed = self.method.converged_reason or watcher_for(self.method)
        if not (self.plan and self.plan.is_direct) or self.options.chosen("ksp") or followed:
            return None
        method = self.options.instantiate("ksp", "preonly")
        method.attach(self.method.A, self.method.preconditioner)
        return method


def assemblies(A: Mat, P: Mat, options: Options) -> Iterator[Assembly]:
    """What the options name; or where they name no preconditioner, each choice in turn."""
    if options.chosen("ksp"):
        method = options.create("ksp", "")  # A bad value is refused before the costly part.
        demands = method.preconditioner_options().demands
        restarts = method.never_rises and not method.step_limit and A.space.reducer.ranks == 1
        options = options.under(demands._replace(reports_progress=restarts))
    if options.chosen("pc") in (None, "auto"):
        return (Assembly(A, built, options, plan) for plan, built in workable(P, options, A))
    preconditioner = options.create("pc", "")
    refuse_misspelt(options)
    return iter([Assembly(A, set_up(preconditioner, P, A), options, None)])
