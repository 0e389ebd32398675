"""A last level that a sparse direct solver factors completely."""

from dataclasses import dataclass

from krylith.core.demands import Demands
from krylith.core.errors import FactorizationError
from krylith.core.options import Options
from krylith.mat.csr import CSR
from krylith.pc.base import Inverse
from krylith.pc.multilevel.settings import Form


@dataclass(frozen=True)
class CompleteLevel:
    solver: Inverse
    matrix: CSR
    options: Options
    is_positive: bool

    @property
    def size(self) -> int:
        return self.solver.size

    @property
    def nnz(self) -> int:
        return self.solver.nnz

    def made_positive(self) -> "CompleteLevel":
        if self.is_positive:
            return self
        solver = _solver("ldlt", self.matrix, self.options.under(Demands(True, positive=True)))
        return CompleteLevel(solver, self.matrix, self.options, True)

    def inverse(self, below: Inverse | None) -> Inverse:
        return self.solver

    def summary(self) -> str:
        return f"complete, by {self.solver.name}"


def factor_completely(
    A: CSR, form: Form, options: Options, **defaults: str
) -> CompleteLevel | None:
    """None for a singular matrix, or one that takes too much memory."""
    # A prefix of its own keeps the options of the levels above from the direct solver.
    options = options.nested("last_", {"pc_refine": 0, **defaults}).under(Demands())
    try:
        solver = _solver("lu" if form is Form.GENERAL else "ldlt", A, options)
    except (FactorizationError, MemoryError):
        return None
    is_positive = form is Form.HERMITIAN and not solver.inertia.negative  # type: ignore[attr-defined]
    return CompleteLevel(solver, A, options, is_positive)


def _solver(name: str, A: CSR, options: Options) -> Inverse:
    solver: Inverse = options.instantiate("pc", name)
    solver.bind(A)
    return solver
