"""The solver of the second field, where that field's matrix is the Schur complement."""

from typing import Any

import numpy as np
from scipy.linalg import svd

from krylith.core.arrays import Array
from krylith.core.errors import InputError, OptionError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.mat.canonical import canonical, from_scipy
from krylith.mat.csr import CSR
from krylith.mat.nullspace import pinned
from krylith.mat.structure import with_values
from krylith.pc.base import Inverse
from krylith.pc.block import schur
from krylith.pc.block.commutator import Commutator
from krylith.pc.block.field_solvers import FieldSolvers, inner_options
from krylith.pc.block.schur import Blocks
from krylith.pc.composition.exact import exact_solver

# PETSc's names, read under the second field's prefix.
_PETSC_OPTIONS = {
    "pc_lsc_scale_diag": Option(False, "Scale the commutator by the diagonal of B."),
    "mat_schur_complement_ainv_type": Option(
        "diag", "What stands for B in selfp.", choices=("diag", "lump")
    ),
}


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
    scaled : bool
        Whether a commutator is scaled by the diagonal of B, unless the options say.
    """

    def __init__(self, options: Options, source: Any, solvers: FieldSolvers, scaled: bool) -> None:
        self._options, self._solvers = options, solvers
        self._given = None if isinstance(source, str) else source
        self.source = source if self._given is None else "user"
        if self.source == "user" and self._given is None:
            raise OptionError(
                "The caller's matrix is missing. Give the matrix itself as the value of "
                "pc_fieldsplit_schur_precondition, in a dict of options."
            )
        self._commutator = None
        if self.source == "lsc" or options.chosen("pc") == "lsc":
            if options.chosen("pc") not in (None, "lsc"):
                raise OptionError(
                    f"The commutator takes the place of -{options.prefix}pc. "
                    f"Choose its inner solver with -{options.prefix}lsc_pc."
                )
            self.source = "lsc"
            self._commutator = Commutator(options, self._read("pc_lsc_scale_diag", scaled))

    def _read(self, name: str, default: Any = None) -> Any:
        option, found = _PETSC_OPTIONS[name], self._options.find([name])
        if found:
            return option.parse(found[1].value, f"-{found[1].name}")
        return option.default if default is None else default

    def take(self, blocks: Blocks, B: CSR, B_solver: Inverse, null_part: Array | None) -> None:
        """Set up or update. `null_part` holds the second field's rows of A's null vectors."""
        options, sign = self._options, schur.likely_sign(blocks)
        B_solver = self._solver_within(B, B_solver)
        approximation = self._approximation(blocks, B_solver)
        self.nnz = approximation.nnz if approximation and self.source == "full" else 0
        if approximation and self.source == "full":
            operator = schur.explicit(approximation, sign)
        else:
            operator = schur.matrix_free(blocks, B_solver, sign)
        operator.options = options
        operator.nullspace = self._null_space(null_part)
        null_basis = operator.null_basis()
        self.sign = sign
        if self._commutator:
            self._commutator.take(blocks, operator, sign, null_basis)
            self.solver = self._solvers.around(options, operator, self._commutator)
        elif approximation is None:
            self.solver = self._solvers.for_operator(options, operator, operator)
        else:
            own_sign = schur.sign_of(approximation.diagonal())
            positive = pinned(from_scipy(own_sign * approximation.to_scipy()), null_basis)
            self.solver = self._solvers.for_operator(options, operator, positive)
            if getattr(self.solver, "step_limit", None) == 1:
                # The operator is never applied, and the approximation stands for S as given.
                self.sign = own_sign

    def _solver_within(self, B: CSR, default: Inverse) -> Inverse:
        """The solver for B inside S: the first field's, unless it is overridden or too rough."""
        # Under -pc ksp, the prefix inner_ is taken.
        prefix = "schur_inner_" if self._options.chosen("pc") == "ksp" else "inner_"
        exact = self.source == "full"
        if not self._options.mentions(prefix) and (not exact or schur.solves_exactly(default, B)):
            return default
        if exact:
            options = self._options.nested(prefix, {"pc": exact_solver(B)})
        else:
            options = inner_options(self._options, prefix)
        return self._solvers.for_matrix(options, B)

    def _approximation(self, blocks: Blocks, B_solver: Inverse) -> CSR | None:
        if self.source == "selfp":
            lumped = self._read("mat_schur_complement_ainv_type") == "lump"
            return schur.diagonal_approximation(blocks, lumped)
        if self.source == "full":
            return schur.formed(blocks, B_solver)
        if self.source == "user":
            return _checked(self._given, blocks.C)
        return blocks.C if self.source == "a11" else None

    def _null_space(self, null_part: Array | None) -> Any:
        if self._options.mentions("mat_nullspace"):
            return self._options.instantiate("mat", "csr").nullspace
        if null_part is None:
            return "none"
        vectors, lengths, _ = svd(null_part, full_matrices=False)
        return vectors[:, lengths > 1e-8]


def _checked(given: Any, C: CSR) -> CSR:
    name = "The matrix for the Schur complement"
    matrix = canonical(given, name)
    if matrix.shape != C.shape:
        raise InputError(f"{name} has shape {matrix.shape}, and the second field {C.shape}.")
    if matrix.is_complex and not C.is_complex:
        raise InputError(f"{name} is complex and A is real. Give a real one.")
    return with_values(matrix, np.asarray(matrix.data, C.dtype))
