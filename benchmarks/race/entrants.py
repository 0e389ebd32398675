"""The peers by name: which of them suit a system, and what PETSc is told."""

import numpy as np
from scipy import sparse

#: Marks an iteration that stops on the preconditioned residual, as PETSc's do by default.
PRECONDITIONED = "*"

_MUMPS = "-ksp_type preonly -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 200"
#: A cheaper hierarchy than PETSc's default, which is slow on 3-D problems.
_BOOMERAMG = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "agg_nl": 1}


def petsc_options(name: str) -> str:
    """For "MUMPS LU", "MUMPS LDLT", or a method and a preconditioner such as "cg+icc"."""
    if name.startswith("MUMPS"):
        return f"{_MUMPS} -pc_type {'lu' if name.endswith('LU') else 'cholesky'}"
    method, pc = name.removesuffix(PRECONDITIONED).split("+")
    norm = "unpreconditioned"
    if name.endswith(PRECONDITIONED):
        # FGMRES preconditions on the right, and so has no such residual.
        method, norm = "gmres" if method == "fgmres" else method, "preconditioned"
    words = [f"-ksp_type {method} -pc_type {pc} -ksp_norm_type {norm}"]
    if (method, pc) == ("cg", "hypre"):
        words += [f"-pc_hypre_boomeramg_{key} {value}" for key, value in _BOOMERAMG.items()]
    return " ".join([*words, "-ksp_rtol 1e-8 -ksp_max_it 3000"])


def is_iterative(name: str) -> bool:
    return "+" in name


def suited_to(A: sparse.csr_matrix) -> list[str]:
    """Iterations come first: their work is bounded, and their time then bounds the others'."""
    is_symmetric = abs(A - A.T).sum() <= 1e-12 * abs(A).sum()
    forms = ["LDLT", "LU"] if is_symmetric else ["LU"]
    general = [*(f"PARDISO {form}" for form in forms), "KLU", "UMFPACK", "SuperLU"]
    if np.iscomplexobj(A):
        return general  # the PETSc that is installed is real
    if is_symmetric and A.diagonal().min() > 0:
        others = ["PARDISO Cholesky", "PARDISO LDLT", "MUMPS LDLT", "bcgs+ilu"]
        return ["cg+icc", "cg+jacobi", "CHOLMOD", "cg+hypre", "cg+gamg", *others]
    return ["bcgs+ilu", "bcgs+jacobi", *general, f"MUMPS {forms[0]}", "fgmres+hypre"]
