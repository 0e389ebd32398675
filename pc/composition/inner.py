"""Inner solvers from one update to the next."""

from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.pc.build import build_inner
from krylith.pc.forwarding import Forwarding
from krylith.pc.solver_base import SolverBase


def renewed(
    previous: SolverBase | None, A: Mat, options: Options, P: Mat | None = None
) -> SolverBase:
    """`previous`, updated; or a new solver, if the size or the default choice has changed."""
    if previous is None or not A.space.reducer.all(
        (previous.size, previous.options.defaults.get("pc")) == (A.rows, options.defaults.get("pc"))
    ):
        return build_inner(A, options, P)
    previous.rebind(A, P)
    return previous


def iterates(options: Options) -> bool:
    """Whether the method that these options choose multiplies by its matrix."""
    return options.create("ksp", "preonly").step_limit != 1


def true_inverse(options: Options) -> Options:
    """For a solve that must keep the signs of its matrix, whatever the outer method needs."""
    return options.under(options.demands._replace(positive=False))


class InnerSolvers:
    """Solvers by prefix. Asking for a prefix again updates its solver."""

    def __init__(self) -> None:
        self._known: dict[str, SolverBase] = {}
        #: Those asked for since this list was last emptied.
        self.in_use: list[SolverBase] = []

    def __call__(self, A: Mat, options: Options, P: Mat | None = None, part: int = 0) -> SolverBase:
        """The solver for A, or for it and P. `part` tells apart several with one prefix."""
        key = f"{options.prefix}{part}"
        self._known[key] = solver = renewed(self._known.pop(key, None), A, options, P)
        self.in_use.append(solver)
        return solver


class Composed(Forwarding):
    """A formula in inner solvers, which `compose` writes anew for each matrix."""

    distributed = True

    def compose(self, A: Mat) -> None:
        """Ask `solvers` for the parts. Store `action`, and its own `nnz` and `symmetric`."""
        raise NotImplementedError

    def setup(self, A: Mat) -> None:
        self.solvers = InnerSolvers()
        self.update(A)

    def update(self, A: Mat) -> None:
        self.nnz, self.symmetric = 0, False
        self.solvers.in_use.clear()
        self.compose(A)
        solvers = self.solvers.in_use
        self.children = list(solvers)
        self.symmetric = self.symmetric and all(solver.symmetric for solver in solvers)
        self.fixed = all(solver.fixed for solver in solvers)
        self.nnz += sum(solver.nnz for solver in solvers)
