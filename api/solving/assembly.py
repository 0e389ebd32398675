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
        self.method: KSP = options.instantiate("ksp", self._method_name(A, preconditioner))
        self.method.attach(A, preconditioner)

    def _method_name(self, A: Mat, preconditioner: Inverse, is_new_matrix: bool = False) -> str:
        planned = self.candidate.ksp if self.candidate else None
        # A candidate's cg was meant for the first P, and holds only while that is the matrix.
        is_doubtful = is_new_matrix or preconditioner.system_matrix or not preconditioner.fixed
        if planned == "cg" and is_doubtful:
            planned = None
        return self._named or planned or _suitable_method(A, preconditioner)

    @cached_property
    def text(self) -> str:
        chosen = {"ksp": self.method.name, "pc": self.method.preconditioner.name}
        settings = dict(self.candidate.options if self.candidate else {})
        return self.method.preconditioner.restated(options_string(self.options, chosen | settings))

    def update(self, A: Mat, P: Mat, may_keep: bool) -> None:
        """Take new values. The method stays, with what it has learnt, unless A rules it out."""
        preconditioner = self.method.preconditioner
        self.method.renew_preconditioner(A, P, may_keep)
        if (name := self._method_name(A, preconditioner, True)) != self.method.name:
            self.method = self.options.instantiate("ksp", name)
            vars(self).pop("text", None)
        self.method.attach(A, preconditioner)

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
