"""The inner solvers of a block preconditioner, kept from one update to the next."""

from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.build import build_matrix
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.build import build_inner
from krylith.pc.solver_base import SolverBase


def inner_options(outer: Options, prefix: str | tuple[str, ...]) -> Options:
    """The options of an inner solver, whose preconditioner by default suits its matrix.

    A string that tunes the preconditioner without naming it counts on PETSc's default, ilu.
    """
    tuned = outer.nested(prefix).mentions("pc_")
    return outer.nested(prefix, {"pc": "ilu" if tuned else "auto"})


def _preconditioner(options: Options) -> Inverse:
    return options.create("ksp", "preonly").preconditioner_options().create("pc", "none")


class FieldSolvers:
    """Solvers by prefix. Asking for a prefix again updates its solver."""

    def __init__(self) -> None:
        self._known: dict[str, SolverBase] = {}
        #: Those asked for since this list was last emptied.
        self.in_use: list[SolverBase] = []

    def for_matrix(self, options: Options, matrix: CSR) -> SolverBase:
        if solver := self._known.get(options.prefix):
            solver.rebind(matrix)
        return self._keep(solver or build_inner(matrix, options))

    def for_operator(self, options: Options, operator: Mat, approximation: Mat) -> SolverBase:
        """A method on `operator`, whose preconditioner is built from `approximation`."""
        known = self._known.get(options.prefix)
        preconditioner = known.preconditioner if known else _preconditioner(options)
        if approximation is not operator:
            approximation = build_matrix(approximation, options, "csr")
            # A null space under this prefix is the operator's.
            approximation.nullspace = "none"
        preconditioner.bind(approximation)
        return self.around(options, operator, preconditioner)

    def around(self, options: Options, operator: Mat, preconditioner: Inverse) -> SolverBase:
        """A method on `operator`, with a preconditioner that is set up."""
        solver = self._known.get(options.prefix) or options.create("ksp", "preonly")
        solver.attach(operator, preconditioner)
        return self._keep(solver)

    def forget(self, options: Options) -> None:
        """Have the next solver under this prefix built anew."""
        self._known.pop(options.prefix, None)

    def _keep(self, solver: SolverBase) -> SolverBase:
        self._known[solver.prefix] = solver
        self.in_use.append(solver)
        return solver
