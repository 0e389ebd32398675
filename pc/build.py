"""Inner solvers, found by name in the registry."""

from typing import Any

from krylith.core.options import Options
from krylith.mat.base import Mat
from krylith.mat.build import build_companion, build_matrix, require_square
from krylith.pc.base import Inverse
from krylith.pc.solver_base import SolverBase


def build_inner(source: Any, options: Options, P: Any = None) -> SolverBase:
    """The solver that these prefixed options describe, set up for a matrix, or for it and P."""
    method = options.create("ksp", "preonly")
    preconditioner = method.preconditioner_options().create("pc", "none")
    A = build_matrix(source, options, method.default_format)
    require_square(A)
    method.attach(A, set_up(preconditioner, build_companion(P, A), A))
    return method


def set_up(preconditioner: Inverse, P: Mat, A: Mat | None = None) -> Any:
    """The preconditioner, built from P; across ranks, one that is serial inside a wrapper."""
    if P.space.reducer.ranks > 1 and not preconditioner.distributed:
        from krylith.pc.domain.around import around

        preconditioner = around(preconditioner)
    preconditioner.bind(P, A)
    return preconditioner
