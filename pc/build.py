"""Inner solvers, found by name in the registry."""

from typing import Any

from krylith.core.options import Options
from krylith.mat.build import build_companion, build_matrix, require_square
from krylith.pc.solver_base import SolverBase


def build_inner(source: Any, options: Options, P: Any = None) -> SolverBase:
    """The solver that these prefixed options describe, set up for a matrix, or for it and P."""
    method = options.create("ksp", "preonly")
    preconditioner = method.preconditioner_options().create("pc", "none")
    A = build_matrix(source, options, method.default_format)
    require_square(A)
    preconditioner.bind(build_companion(P, A), A)
    method.attach(A, preconditioner)
    return method
