"""An outermost method with its matrix and preconditioner, built from options."""

from functools import cached_property

from krylith.core.arrays import Array
from krylith.core.options import Options
from krylith.ksp.base import KSP
from krylith.mat.base import Mat
from krylith.mat.properties.definiteness import may_be_positive_definite
from krylith.pc.auto.candidate import Candidate
from krylith.pc.base import Inverse
from krylith.solving.reporting import options_string


class Assembly:
    """A method that is ready to solve. `candidate` is the automatic choice behind it, if any."""

    def __init__(
        self, A: Mat, preconditioner: Inverse, options: Options, candidate: Candidate | None
    ) -> None:
        self.options, self.candidate = options, candidate
        self._named = options.chosen("ksp")
        self._take(A, preconditioner, self._named or (candidate and candidate.ksp))

    def _take(self, A: Mat, preconditioner: Inverse, name: str | None) -> None:
        if not name or (name == "cg" and not self._named and not preconditioner.fixed):
            name = _suitable_method(A, preconditioner)
        self.method: KSP = self.options.instantiate("ksp", name)
        self.method.attach(A, preconditioner)

    @cached_property
    def text(self) -> str:
        chosen = {"ksp": self.method.name, "pc": self.method.preconditioner.name}
        settings = dict(self.candidate.options if self.candidate else {})
        return self.method.preconditioner.restated(options_string(self.options, chosen | settings))

    def update(self, A: Mat, P: Mat, may_keep: bool) -> None:
        """Take new values. The method stays, with what it has learnt, unless A rules it out."""
        method = self.method
        method.refresh(A, P, may_keep)
        if self._named or (self.candidate and not method.needs_symmetry):
            return
        if (name := _suitable_method(A, method.preconditioner)) != method.name:
            self._take(A, method.preconditioner, name)
            vars(self).pop("text", None)

    def method_for(self, x: Array, transposed: bool) -> KSP:
        return self.method.twin(transposed, x.dtype.kind == "c")


def _suitable_method(A: Mat, preconditioner: Inverse) -> str:
    suits_cg = preconditioner.symmetric and not preconditioner.indefinite
    if suits_cg and may_be_positive_definite(A):
        return "cg" if preconditioner.fixed else "fcg"
    return "fgmres"


def preconditioner_options(A: Mat, options: Options) -> Options:
    """The options with the demands of the method that they name, if any."""
    if not options.chosen("ksp"):
        return options
    method = options.create("ksp", "")  # A bad value is refused before the costly part.
    demands = method.preconditioner_options().demands
    restarts = method.never_rises and not method.step_limit and A.space.reducer.ranks == 1
    return options.under(demands._replace(reports_progress=restarts))
