"""The direct solver that the options name, or else the cheapest that a matrix allows."""

from contextlib import suppress

from krylith.core.errors import FactorizationError, OptionError
from krylith.core.options import Options
from krylith.core.unused import refuse_misspelt
from krylith.mat.csr import CSR
from krylith.mat.properties.definiteness import may_take_cholesky
from krylith.pc.direct.base import DirectSolver

METHODS = ("cholesky", "ldlt", "lu")


def named_method(options: Options) -> str | None:
    name = options.chosen("pc")
    if name in (None, "auto"):
        return None
    if name not in METHODS:
        raise OptionError(
            f"krylith.factor takes -pc cholesky, ldlt or lu, not {name}. "
            "Build any other with krylith.preconditioner."
        )
    return name


def factored(A: CSR, options: Options, method: str | None) -> DirectSolver:
    """The solver, set up for A. Without a method it tries Cholesky's wherever that could do."""
    if method is None:
        if may_take_cholesky(A):
            with suppress(FactorizationError):
                return factored(A, options, "cholesky")
        method = "ldlt" if A.near_symmetry else "lu"
    solver: DirectSolver = options.instantiate("pc", method)
    if options.entries:
        refuse_misspelt(options)
    solver.bind(A)
    return solver
