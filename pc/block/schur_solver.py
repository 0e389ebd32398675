"""The solver of the second field, where that field's matrix is the Schur complement."""

from typing import Any

import numpy as np

from krylith.core.arrays import Array
from krylith.core.errors import InputError, OptionError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.mat.algebra import Share
from krylith.mat.base import Mat
from krylith.mat.canonical import canonical
from krylith.mat.structure import with_values
from krylith.pc.base import Inverse
from krylith.pc.block import schur
from krylith.pc.block.field import Field, Nature
from krylith.pc.block.schur import Blocks
from krylith.pc.block.schur_formulas import Commutator, Formula, MassAndLaplacian
from krylith.pc.composition.exact import exact_solver
from krylith.pc.composition.inner import InnerSolvers, iterates, true_inverse
from krylith.pc.solver_base import SolverBase

# PETSc's names, read under the second field's prefix.
_PETSC_OPTIONS = {
    "pc_lsc_scale_diag": Option(False, "Scale the commutator by the diagonal of B."),
    "mat_schur_complement_ainv_type": Option(
        "diag", "What stands for B in selfp.", choices=("diag", "lump")
    ),
}
#: The source that only the automatic choice takes.
FITTED = "a fitted formula"
#: Up to so many rows, forming S costs less than the iterations that convection would.
_FEW_CONSTRAINTS = 600


def suited_source(
    system: Blocks, blocks: Blocks, B: Field, B_solver: Inverse, positive: bool
) -> str:
    """For a saddle point, by the nature of its first field."""
    if B.nature == Nature.MASS:
        return "selfp"
    is_viscous = B.nature == Nature.DIFFUSION and schur.is_gradient(blocks)
    if is_viscous and not B.carries_smooth_vectors(B_solver):
        return FITTED
    few = system.C.reducer.ranks == 1 and system.C.entries.rows <= _FEW_CONSTRAINTS
    if few and not system.is_hermitian and schur.solves_exactly(B_solver, B.system):
        return "full"
    # The commutator has the signs of B, which a method that needs definiteness cannot take.
    if schur.is_zero(blocks.C) and not positive:
        return "lsc"
    return FITTED if positive or B.nature == Nature.DIFFUSION else "selfp"


class SchurSolver:
    """Builds and updates a solver, such that inverse(S) is near `sign` times `solver`.

    The S of a saddle point is negative definite. The solver is given -S, so that those
    for positive definite matrices can serve.

    Parameters
    ----------
    options : Options
        The second field's.
    source : str or matrix
        What the preconditioner is built from: the value of -pc_schur_precondition.
    automatic : bool
        Whether the source is our choice. A commutator is then scaled, unless the options say,
        and a matrix is taken with the sign of S.
    """

    solver: SolverBase

    def __init__(
        self, options: Options, source: Any, solvers: InnerSolvers, automatic: bool
    ) -> None:
        self.options, self._solvers, self.automatic = options, solvers, automatic
        self._given = None if isinstance(source, str) else source
        self.source = source if self._given is None else "user"
        if self.source == "user" and self._given is None:
            raise OptionError(
                "The caller's matrix is missing. Give the matrix itself as the value of "
                "pc_fieldsplit_schur_precondition, in a dict of options."
            )
        self._formula: Formula | None = None
        if self.source == "lsc" or options.chosen("pc") == "lsc":
            if options.chosen("pc") not in (None, "lsc"):
                raise OptionError(
                    f"The commutator takes the place of -{options.prefix}pc. "
                    f"Choose its inner solver with -{options.prefix}lsc_pc."
                )
            self.source = "lsc"
        if self.source in ("lsc", FITTED):
            self.solver = options.create("ksp", "preonly")
            inner = self.solver.preconditioner_options()
            self._formula = (
                MassAndLaplacian(inner)
                if self.source == FITTED
                else Commutator(true_inverse(inner), self._read("pc_lsc_scale_diag", automatic))
            )

    def _read(self, name: str, default: Any = None) -> Any:
        option, found = _PETSC_OPTIONS[name], self.options.find([name])
        if found:
            return option.parse(found[1].value, f"-{found[1].name}")
        return option.default if default is None else default

    def take(
        self,
        system: Blocks,
        blocks: Blocks,
        B: Field,
        B_solver: Inverse,
        null_part: Array | None,
    ) -> None:
        """Set up or update for the S of `system`, with a preconditioner from `blocks`.

        `null_part` holds the second field's rows of A's null vectors.
        """
        options, self.nnz = self.options, 0
        self.sign = sign = schur.likely_sign(system)
        B_solver = self._solver_within(B, B_solver)
        approximation = self._approximation(system, blocks, B_solver)
        if approximation and self.source == "full":
            operator, self.nnz = schur.explicit(approximation, sign), approximation.entries.nnz
        else:
            operator = schur.matrix_free(system, B_solver, sign)
        operator.options = options
        operator.nullspace = self._null_space(null_part, system.C)
        null_basis = operator.null_basis()
        if null_basis is None:
            null_basis = _free_constant(system)
        if self._formula:
            self._formula.take(blocks, operator, sign, null_basis)
            self.solver.attach(operator, self._formula)
            self._solvers.in_use.append(self.solver)
        elif approximation is None:
            self.solver = self._solvers(operator, options)
        else:
            self._approximate(operator, approximation, blocks, null_basis)

    def _approximate(self, S: Mat, matrix: Share, blocks: Blocks, null_basis: Array | None) -> None:
        own_sign, hermitian = schur.sign_of(matrix), blocks.is_hermitian and self._given is None
        field = Field(schur.signed(matrix, own_sign).pinned(null_basis), hermitian, S)
        self.solver = field.solver(self._solvers, self.options)
        if not (iterates(self.options) or (self.automatic and self.source == "a11")):
            # The operator is never applied, and the approximation stands for S as given.
            self.sign = own_sign

    def _solver_within(self, B: Field, default: Inverse) -> Inverse:
        """The solver for B inside S: the first field's, unless it is overridden or too rough."""
        # Under -pc ksp, the prefix inner_ is taken.
        prefix = "schur_inner_" if self.options.chosen("pc") == "ksp" else "inner_"
        exact = self.source == "full" and B.share.reducer.ranks == 1
        if not self.options.mentions(prefix) and not (
            exact and not schur.solves_exactly(default, B.system)
        ):
            return default
        options = true_inverse(self.options)
        if exact:
            return self._solvers(B.system, options.nested(prefix, {"pc": exact_solver(B.system)}))
        return B.solver(self._solvers, options.nested(prefix))

    def _approximation(self, system: Blocks, blocks: Blocks, B_solver: Inverse) -> Share | None:
        if self.source == "full":
            return schur.formed(system, B_solver)
        if self.source == "selfp":
            lumped = self._read("mat_schur_complement_ainv_type") == "lump"
            return schur.diagonal_approximation(blocks, lumped)
        if self.source == "user":
            return _checked(self._given, blocks.C)
        return blocks.C if self.source == "a11" else None

    def _null_space(self, null_part: Array | None, C: Share) -> Any:
        if self.options.mentions("mat_nullspace"):
            return self.options.instantiate("mat", "csr").nullspace
        if null_part is None:
            return "none"
        squares, combinations = np.linalg.eigh(C.total(null_part.conj().T @ null_part))
        return null_part @ combinations[:, squares > 1e-14]


def _free_constant(blocks: Blocks) -> Array | None:
    """The constant, if nothing fixes it: the pressure of an enclosed flow."""
    for block in (blocks.F, blocks.C):
        sums, sizes = block.total(
            [abs(block.view.sum(axis=1)).sum(), block.entries.row_sizes().sum()]
        )
        if sums > 1e-12 * sizes:
            return None
    return np.ones((blocks.C.entries.rows, 1), blocks.C.entries.dtype)


def _checked(given: Any, C: Share) -> Share:
    name, shape = "The matrix for the Schur complement", C.view.shape
    matrix = canonical(given, name)
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, and the second field {shape}.")
    if matrix.is_complex and not C.entries.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real one.")
    return C.with_columns(with_values(matrix, np.asarray(matrix.data, C.entries.dtype)), shape[0])
